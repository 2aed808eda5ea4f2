import re

import pytest

EVALUATED = """\
begin parameters
    1 Kd    10  # Constant
    2 kon   1  # Constant
    3 koff  10  # ConstantExpression
    4 A0    100  # ConstantExpression
    5 twice 2*kon  # ConstantExpression
end parameters
begin species
    1 A() A0
    2 B() 0
end species
begin reactions
    1 1 2 koff #_R1
    2 2 1 twice #_R2
end reactions
"""


def idle(network):
    return re.findall(r"--set (\w+)=\S+ changes nothing", " ".join(network.warnings))


def test_values_that_a_net_file_has_evaluated_are_named(load):
    assert load(EVALUATED, "m.net").warnings == ()
    network = load(EVALUATED, "m.net", Kd=20)
    assert idle(network) == ["Kd"]
    assert "cannot reach koff, A0:" in network.warnings[1]
    (warning,) = load(EVALUATED, "m.net", kon=2, koff=20).warnings
    assert "cannot reach A0:" in warning
    assert load(EVALUATED, "m.net", koff=20, A0=5).warnings == ()


def test_only_settings_with_no_effect_are_reported(bngl_text, load):
    working = ["rate", "seed", "radius", "added", "half", "local", "chosen", "derived"]
    idling = ["unused", "unmatched", "overwritten", "unchosen", "overridden", "unread"]
    text = bngl_text(
        ['setConcentration("@cell:B()",4)', 'addConcentration("@cell:B()","added")'],
        parameters=[
            *(f"{name} 1" for name in [*working[:-1], *idling, "on", "same"]),
            "derived 2*overridden",
            "size radius^3",
        ],
        compartments=["cell 3 size"],
        species=["A()@cell 2*seed", "B()@cell overwritten"],
        observables=["Molecules a A()"],
        functions=["f() if(on,chosen,unchosen)*a", "g(x) local*a(x)", "h() unread*a"],
        rules=[
            "A() + B() -> A() rate*same",
            "A() -> 0 Sat(derived,half)",
            "B() -> 0 f()",
            "%x:A() -> %x:A() + B()@cell g(x)",
            "Z() -> 0 unmatched",
        ],
    )
    assert idle(load(text, same=1, **dict.fromkeys([*working, *idling], 3))) == idling


@pytest.mark.parametrize("name", ["energy", "barrier", "phi"])
def test_energies_count(bngl_text, load, name):
    blocks = {"energy patterns": ["A(s~1) energy"], "molecule types": ["A(s~0~1)"]}
    rules = ["A(s~0) <-> A(s~1) Arrhenius(phi,barrier)"]
    text = bngl_text(parameters=["energy 1", "barrier 1", "phi 0.5"], species=["A(s~0) 1"], rules=rules, **blocks)
    assert load(text, **{name: 0.25}).warnings == ()
