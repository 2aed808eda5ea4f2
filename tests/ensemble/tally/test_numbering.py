import numpy as np

from webng.ensemble.tally.numbering import numbered, united


def test_pairs_are_numbered_as_they_first_occur_however_the_rows_are_cut():
    given = np.random.default_rng(1).integers(20_000, size=60_000) * 2**20
    pairs, places = numbered(given[:0], given)
    assert (pairs == given[np.sort(np.unique(given, return_index=True)[1])]).all() and (pairs[places] == given).all()
    again, later = numbered(numbered(given[:0], given[:777])[0], given[777:])
    assert (again == pairs).all() and (later == places[777:]).all()


def test_lists_are_united_in_order():
    pairs, places = united([np.array([9, 2]), np.zeros(0, int), np.array([5, 9])])
    assert pairs.tolist() == [2, 5, 9] and [next(places).tolist() for _ in range(3)] == [[2, 0], [], [1, 2]]
