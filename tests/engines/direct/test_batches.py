"""A row's outcome depends on that row alone."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from webng.engines.base import ARRIVED, TIME_UP
from webng.engines.direct import DirectEngine, lanes, sparse
from webng.model.formulas.expression import Call, Constant, Time
from webng.model.load import load_model
from webng.model.regions.region import parse_region


@pytest.fixture(scope="module")
def exmisa(bngl):
    return load_model(bngl / "exmisa.bngl")


def table(end):
    return np.column_stack([end.states, end.elapsed.view(np.int64), end.stop, end.events])


def mixed_batch(network, size=150, longest=1.5):
    rng = np.random.default_rng(1)
    states = np.tile(network.initial, (size, 1))
    return [
        states,
        np.arange(size, dtype=np.uint64),
        rng.uniform(0, longest, size),
        rng.integers(-1, 2, size),
        rng.random(size),
    ]


def watching(network, kernel):
    regions = [parse_region(text, network) for text in ("a >= 6", "b <= 14")]
    return DirectEngine(network, regions, {0: 1.5, 3: 2.0}, kernel)


def assert_independent(engine, batch):
    copies = [each.copy() for each in batch]
    whole = table(engine.advance(*batch))
    assert all((each == copy).all() for each, copy in zip(batch, copies, strict=True))
    assert (table(engine.advance(*(each[::-1] for each in batch))) == whole[::-1]).all()
    with ThreadPoolExecutor(2) as pool:
        alone = pool.map(lambda row: table(engine.advance(*(each[[row]] for each in batch))), range(len(whole)))
    assert (np.vstack(list(alone)) == whole).all()
    return whole


def test_order_neighbours_and_threads_change_nothing(exmisa, kernel):
    stops = set(assert_independent(watching(exmisa, kernel), mixed_batch(exmisa))[:, -2])
    assert {TIME_UP, ARRIVED} < stops


def test_nor_do_they_with_time_dependent_rates(exmisa):
    *others, last = exmisa.reactions
    timed = replace(exmisa, reactions=(*others, replace(last, rate=Call("exp", (Call("sin", (Time(),)),)))))
    assert_independent(watching(timed, None), mixed_batch(timed))


def test_nor_does_the_tree_that_the_last_replica_left(bngl):
    network = load_model(bngl / "pluripotency.bngl")
    engine = DirectEngine(network)
    batch = mixed_batch(network, longest=0.05)
    batch[3][:] = -1
    batch[0] = engine.advance(*batch).states
    assert engine.kernel == "sparse"
    assert_independent(engine, batch)


def test_pauses_do_not_show_in_the_lanes(exmisa, monkeypatch):
    expected = table(watching(exmisa, "lanes").advance(*mixed_batch(exmisa)))
    monkeypatch.setattr(lanes, "ROUNDS_PER_CALL", 7)
    assert (table(watching(exmisa, "lanes").advance(*mixed_batch(exmisa))) == expected).all()


def test_pauses_of_the_sparse_kernel_depend_on_the_row_alone(exmisa, network, simulate, monkeypatch):
    monkeypatch.setattr(sparse, "TRIALS_PER_CALL", 40)
    assert_independent(watching(exmisa, "sparse"), mixed_batch(exmisa))
    births = simulate(network({"A": 0}, ("", "A", 200)), "sparse", 1.0, 400).events
    assert abs(births.mean() - 200) < 4 * (200 / 400) ** 0.5
    assert abs(births.var() / 200 - 1) < 4 * (2 / 400) ** 0.5


def test_a_replica_in_its_region_arrives_at_once(exmisa, kernel, simulate):
    for duration in (0.0, 1.0):
        end = simulate(exmisa, kernel, duration, 3, [parse_region("b > a", exmisa)])
        assert (table(end) == [*exmisa.initial, 0, ARRIVED, 0]).all()


def test_an_empty_batch(exmisa, kernel, simulate):
    assert table(simulate(exmisa, kernel, 1.0, 0)).shape == (0, len(exmisa.species) + 3)


@pytest.mark.parametrize("rows", [[], [("AA", "", 1)], [("A", "", 0)]])
@pytest.mark.parametrize("duration", [0.0, 3.0, np.inf])
def test_nothing_can_happen(network, kernel, simulate, rows, duration):
    for count in (0, 1):
        end = simulate(network({"A": count}, *rows), kernel, duration, 3)
        assert (end.states == count).all() and (end.elapsed == duration).all()
        assert (end.stop == TIME_UP).all() and not end.events.any()


def test_a_rate_that_ends_does_not_hold_up_an_endless_segment(network, simulate):
    pulse = Call("<", (Time(), Constant(50.0)))
    end = simulate(network({"A": 0}, ("", "A", pulse)), None, np.inf, 400)
    assert np.isinf(end.elapsed).all() and abs(end.events.mean() - 50) < 4 * (50 / 400) ** 0.5
