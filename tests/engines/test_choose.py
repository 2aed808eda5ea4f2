import pytest

from webng.engines.choose import choose_engine, make_engine
from webng.errors import InputError
from webng.model.load import load_model


def test_auto_leaps_only_where_that_gains(bngl):
    assert choose_engine(load_model(bngl / "exmisa.bngl")) == ("direct", [])
    assert choose_engine(load_model(bngl / "pluripotency.bngl")) == ("leap", [])


def test_refusals(bngl):
    network = load_model(bngl / "futile_cycle.bngl")
    with pytest.raises(InputError, match="leap engine cannot run this network"):
        choose_engine(network, "leap")
    with pytest.raises(InputError, match="no engine 'fast'"):
        choose_engine(network, "fast")
    with pytest.raises(InputError, match="cannot fork"):
        make_engine(network, "bng", boosts={0: 10.0})


def test_what_cannot_be_compiled_falls_back_aloud(write_model):
    network = load_model(write_model({"A": 0}, ["0 -> A() f()"], functions=["f() = mratio(1,2,time())"]))
    name, (warning,) = choose_engine(network, "direct")
    assert name == make_engine(network).name == "bng" and "mratio" in warning
