import numpy as np
import pytest
from scipy import sparse

from webng import chains
from webng.chains.spectrum import gap_counts


def ladder(ups, downs):
    matrix = np.diag(ups, 1) + np.diag(downs, -1)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def wells(links, size=6, seed=0):
    """Blocks of well-mixed states; `links[a][b]` is the chance of going from any state of a to one of b."""
    rng = np.random.default_rng(seed)
    matrix = np.kron(np.array(links, float), np.full((size, size), 1 / size))
    for start in range(0, len(matrix), size):
        block, rows = rng.random((size, size)) + 0.5, slice(start, start + size)
        matrix[rows, rows] = block / block.sum(axis=1, keepdims=True) * (1 - matrix[start].sum())
    return matrix


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_tiny_probabilities_keep_their_relative_accuracy(form):
    ups, downs = np.full(20, 1e-9), np.full(20, 0.5)
    chain, ratio = form(ladder(ups, downs)), 2e-9
    weights = ratio ** np.arange(21) * (1 - ratio)
    np.testing.assert_allclose(chains.stationary(chain), weights, rtol=1e-12)
    exact = (np.cumsum(weights)[:-1] / (weights[:-1] * ups)).sum()
    assert chains.passage_times(chain, np.array([20]))[0] == pytest.approx(exact, rel=1e-12)
    committor = np.cumsum(np.append(0, ratio ** -np.arange(20.0)))
    found = chains.committors(chain, [np.array([0]), np.array([20])])
    np.testing.assert_allclose(found[:, 1], committor / committor[-1], rtol=1e-12)


def test_a_target_that_may_be_missed_takes_for_ever():
    chain = np.array([[0, 0.5, 0.5, 0], [0, 1, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]])
    assert chains.passage_times(chain, np.array([3])).tolist() == [np.inf, np.inf, 1, 0]


def test_the_modes_agree_with_lapack_on_an_easy_chain():
    matrix = wells([[0, 0.01, 0], [0, 0, 0.02], [0.03, 0, 0]])
    modes = chains.slow_modes(matrix, chains.stationary(matrix), 4)
    expected = sorted(1 - np.linalg.eigvals(matrix), key=abs)[1:3]
    np.testing.assert_allclose(np.sort_complex(modes.rates[:2]), np.sort_complex(expected), rtol=1e-9)
    assert modes.rates[0].imag
    assert chains.phenotype_counts(modes, chains.stationary(matrix), modes.per_step()) == [3]


def test_rates_twenty_decades_apart_and_their_sets():
    matrix = wells([[0, 1e-25, 0], [3e-25, 0, 1e-4], [0, 1e-2, 0]])
    weights = chains.stationary(matrix)
    modes = chains.slow_modes(matrix, weights, 6)
    np.testing.assert_allclose(modes.rates[:2].real, [1e-25 + 3e-25 / 1.01, 1.01e-2], rtol=1e-6)
    assert chains.phenotype_counts(modes, chains.stationary(matrix), modes.per_step()) == [3, 2]
    sets = chains.metastable_sets(modes, weights, 3)
    assert sorted(core.tolist() for core in sets.cores) == np.arange(18).reshape(3, 6).tolist()
    rates = chains.core_rates(matrix, weights, sorted(sets.cores, key=min))[0]
    np.testing.assert_allclose(rates, [[0, 1e-25, 0], [3e-25, 0, 1e-4], [0, 1e-2, 0]], rtol=1e-9)


@pytest.mark.parametrize(
    ("timescales", "counts"),
    [([1.2e5, 95, 50, 12, 12, 3, 2.5], [6, 4, 2]), ([1, 1 / 2, 1 / 3, 1 / 4], []), ([4e4, 0.7, 0.5], [2])],
)
@pytest.mark.parametrize("tau", [0.01, 1.0])
def test_gaps_do_not_depend_on_the_lag(timescales, counts, tau):
    assert gap_counts(tau / np.array(timescales, complex)) == counts


def test_a_gap_must_also_be_there_to_the_relaxation_time():
    decays = 1 / np.array([20, 2, 1], complex)
    assert (gap_counts(decays, relaxation=2)[-1], gap_counts(decays, relaxation=15)) == (2, [])


def test_a_level_floor_has_a_gap_but_no_phenotypes():
    matrix = ladder(np.full(40, 0.3), np.full(40, 0.3))
    weights = chains.stationary(matrix)
    modes = chains.slow_modes(matrix, weights, 6)
    assert gap_counts(modes.per_step()) == [2]
    assert chains.metastable_sets(modes, weights, 2).blur == pytest.approx(1 - 8 / np.pi**2, abs=0.01)
    assert chains.phenotype_counts(modes, weights, modes.per_step()) == [1]


@pytest.mark.parametrize(("entry", "lifetime", "count"), [(1e-6, 3, 2), (1e-6, 300, 3)])
def test_a_brief_stop_on_the_way_is_no_phenotype(entry, lifetime, count):
    matrix = wells([[0, entry, 0], [0.5 / lifetime, 0, 0.5 / lifetime], [0, entry, 0]])
    weights = chains.stationary(matrix)
    modes = chains.slow_modes(matrix, weights, 6)
    assert chains.phenotype_counts(modes, weights, modes.per_step(), relaxation=10)[0] == count


def test_a_coarse_chain_may_have_a_phenotype_whose_gap_is_blurred():
    matrix = wells([[0, 1e-6, 0], [1e-6, 0, 1e-4], [0, 0.05, 0]])
    weights = chains.stationary(matrix)
    modes = chains.slow_modes(matrix, weights, 6)
    assert chains.phenotype_counts(modes, weights, modes.per_step(), relaxation=10) == [2]
    assert [chains.most_sets(modes, weights, modes.per_step(), relaxation) for relaxation in (10, 30)] == [3, 2]


@pytest.mark.filterwarnings("error")
def test_a_set_with_no_weight_is_no_fault():
    matrix = wells([[0, 1e-3], [1e-3, 0]])
    modes = chains.slow_modes(matrix, chains.stationary(matrix), 2)
    sets = chains.metastable_sets(modes, np.repeat([1 / 6, 0], 6), 2)
    assert np.bincount(sets.of_states).tolist() == [6, 6]
    assert np.isfinite(sets.blur)


def test_any_order_of_a_sparse_chain_gives_the_same_answers_and_a_thrifty_one_the_least_work():
    rng, count = np.random.default_rng(1), 400
    starts = np.repeat(np.arange(count), 3)
    ends = np.column_stack([(np.arange(count) + 1) % count, rng.integers(5, size=(count, 2))]).ravel()
    ends[::40] = rng.integers(count, size=len(ends[::40]))
    rates = sparse.csr_array((rng.random(len(starts)), (starts, ends)), (count, count))
    rates = rates + sparse.eye_array(count, k=1) / 10
    generator = np.diag(rates.sum(axis=1) + 0.01) - rates.toarray()
    rewards, sizes = rng.random((count, 2)), []
    for order in np.arange(count), rng.permutation(count), chains.thrifty_order(*rates.nonzero(), count):
        leaky = chains.Leaky(rates[order][:, order], np.ones(count, bool), 0.01)
        np.testing.assert_allclose(leaky.expected(rewards[order]), np.linalg.solve(generator, rewards)[order], 1e-9)
        inflow = rewards[:, 0]
        np.testing.assert_allclose(leaky.occupied(inflow[order]), np.linalg.solve(generator.T, inflow)[order], 1e-9)
        sizes.append(leaky._factors.places[leaky._factors.sides[-1]])
    assert sizes[2] < min(sizes[0] / 10, sizes[1])
