"""How propensities depend on parameters."""

import numpy as np
import pytest

import webng
from webng.model.derivatives import differentiate
from webng.model.formulas.evaluate import evaluate
from webng.model.formulas.expression import Constant
from webng.model.load import load_model

MODEL = """
begin parameters
  k 1
  half 10
  squared 2*k^2
  start 5
  total 4
  threshold 7
  steps 3
  off 0
  idle 2
end parameters
begin seed species
  X() start
  G() total
  H() 0
end seed species
begin observables
  Molecules x X()
end observables
begin functions
  make() k*x^2/(half^2 + x^2)
  gate() if(x > threshold, 2, 1)*rint(steps + 0.5)
end functions
begin reaction rules
  0 -> X() make()
  X() -> 0 squared
  G() -> H() gate()
  H() -> G() total
end reaction rules
"""


def derivatives(model, wrt=None, from_initial=False):
    return differentiate(load_model(model), lambda changed: load_model(model, changed), wrt, from_initial)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    (path := tmp_path_factory.mktemp("derivatives") / "model.bngl").write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def found(model):
    return derivatives(model)


def test_the_chain_rule_goes_through_derived_parameters_and_functions(found):
    assert found.elasticities.keys() == {"k", "half"}
    assert found.elasticities["k"] == {0: Constant(1), 1: Constant(2)}
    x = np.arange(1.0, 40)
    slopes = evaluate(found.elasticities["half"][0], np.column_stack([x, x, x]))
    assert slopes == pytest.approx(-2 * 100 / (100 + x**2), rel=1e-6)


def test_what_is_not_covered_is_listed_with_its_reason(found):
    assert {each.parameter: each.reason for each in found.not_covered} == {
        "start": "it only sets an initial amount",
        "total": "it also sets an initial amount",
        "threshold": "a rate depends on it by a jump",
        "steps": "a rate depends on it by a jump",
        "off": "it is 0",
        "idle": "no rate changes with it near its value",
    }


def test_a_derived_parameter_may_be_asked_for(model):
    assert derivatives(model, ["squared"]).elasticities == {"squared": {1: Constant(1)}}


def test_sbml_parameters_and_volumes(tmp_path):
    (model := tmp_path / "pairs.ant").write_text(
        "compartment cell = 1; substanceOnly species Y in cell = 0; species X in cell = 0\n"
        "J0: -> X; cell*birth\nJ1: X -> Y; cell*loss*X*X\nbirth = 10/2; k = 3; loss := k^2"
    )
    found = derivatives(model)
    states = np.array([[4, 4]])
    values = {
        name: {index: evaluate(slope, states)[0] for index, slope in slopes.items()}
        for name, slopes in found.elasticities.items()
    }
    assert values.keys() == {"birth", "k", "cell"}
    for name, expected in {"birth": {0: 1}, "k": {1: 2}, "cell": {0: 1, 1: -1}}.items():
        assert values[name] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("wrt", "message"), [("hlaf", "no parameter hlaf.*half"), (" ,", "one parameter or more")])
def test_a_bad_list_of_parameters(model, wrt, message):
    with pytest.raises(webng.InputError, match=message):
        webng.exact(model, wrt=wrt)


def test_a_model_without_parameters(write_model):
    with pytest.raises(webng.InputError, match="Name the rate constants"):
        webng.exact(write_model({"X": 0}, ["0 <-> X() 1, 1"]), sensitivities=True)
