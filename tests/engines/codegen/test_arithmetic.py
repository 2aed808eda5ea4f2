"""Compiled formulas, ranges and random numbers against NumPy and plain Python."""

import itertools

import numpy as np
import pytest
from llvmlite import ir

from webng.engines.codegen.builder import FLOAT, INTEGER, Code
from webng.engines.codegen.draws import Generator, begin_log, finish_log, seed
from webng.engines.codegen.formulas import Formulas
from webng.engines.codegen.machine import Compiled
from webng.engines.codegen.spans import Spans
from webng.model.formulas.evaluate import evaluate
from webng.model.formulas.expression import Call, Constant, Linear, Time
from webng.model.formulas.operators import ONE_ARGUMENT, OPERATORS

ARITY = dict.fromkeys([*ONE_ARGUMENT, "neg", "not", "floor"], 1) | {"if": 3, "mratio": 3}


def compute(write, inputs, outputs, width=1):
    """Compile `write(code, *inputs)`, which returns `outputs` values, and map it over the columns."""
    inputs = np.ascontiguousarray(inputs, float)
    size, module = inputs.shape[1], ir.Module()
    code = Code(module, "map", INTEGER, {"inputs": [FLOAT], "results": [FLOAT]})
    given, found = (each.wide(width) for each in code.parameters.values())
    with code.count(0, size // width) as step:
        values = write(code, *(given[step * width + row * size] for row in range(len(inputs))))
        for row, value in enumerate(values):
            found[step * width + row * size] = value
    code.give(0)
    results = np.empty((outputs, size))
    Compiled(str(module), "map", 2)(inputs.ctypes.data, results.ctypes.data)
    return results


@pytest.mark.parametrize("width", [1, 4])
def test_every_operator_means_what_it_does_in_numpy(width):
    points = np.array(list(itertools.product([-2.5, -1, 0, 0.3, 0.5, 1, 4, np.nan], repeat=3)))
    x = [Linear(((place, 1.0),)) for place in range(3)]
    expressions = [Call(name, tuple(x[: ARITY.get(name, 2)])) for name in OPERATORS]
    expressions += [Call("^", (x[0], Constant(power))) for power in (1.0, 2.0, 7.0, 2.5, -2.0)]
    expressions += [Linear(()), Linear(((0, 2.0), (1, -0.5), (2, 1.0)))]

    def write(code, *counts):
        return map(Formulas(code, counts.__getitem__).value, expressions)

    for expression, found in zip(expressions, compute(write, points.T, len(expressions), width), strict=True):
        np.testing.assert_allclose(found, evaluate(expression, points), rtol=1e-12, err_msg=str(expression))


def test_a_range_holds_every_value_in_its_span():
    rng = np.random.default_rng(1)
    first = rng.integers(-16, 16, 300) / 4
    last = first + rng.choice([0.25, 0.5, 2, 8], 300)
    others = Call("-", (Constant(1), Time())), Call("*", (Time(), Time()))
    expressions = [Call(name, (Time(), *others)[: ARITY.get(name, 2)]) for name in OPERATORS if name != "mratio"]
    expressions += [Call("^", (Time(), Constant(power))) for power in (2, 3, 0.5, -1, -2)]

    def write(code, *span):
        return [end for each in expressions for end in Spans(code, None, *span).range(each)]

    ranges = compute(write, [first, last], 2 * len(expressions)).reshape(-1, 2, 300)
    for expression, (low, high) in zip(expressions, ranges, strict=True):
        for part in np.linspace(0, 1, 33):
            value = evaluate(expression, np.zeros((300, 1)), first + part * (last - first))
            holds = (value >= low) & (value <= high) | np.isclose(value, low, 1e-14) | np.isclose(value, high, 1e-14)
            assert (holds | ~np.isfinite(value)).all(), expression


def test_the_logarithm():
    near = np.logspace(-15.9, -0.01, 5000)
    x = np.concatenate([near, 1 - near, [2.0**-53, 1 - 2.0**-53]])
    found = compute(lambda code, x: [finish_log(*begin_log(x))], [x], 1)[0]
    np.testing.assert_allclose(found, -np.log(x), rtol=1e-15)


def test_consecutive_keys_give_unrelated_uniforms_of_52_bits():
    def write(code, key):
        generator = Generator(seed(key.convert("fptosi", INTEGER)))
        return [generator.uniform() for _ in range(4)]

    size = 50_000
    draws = compute(write, [np.arange(size + 1)], 4)
    correlations = np.corrcoef(np.vstack([draws[:, 1:], draws[:, :-1]])) - np.eye(8)
    assert np.abs(correlations).max() < 4.5 / size**0.5
    bits = (draws * 2**52).astype(np.int64)[..., np.newaxis] >> np.arange(52) & 1
    assert np.abs(bits.mean(axis=1) - 0.5).max() < 4.5 * 0.5 / size**0.5
