import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from webng.ensemble.interleaving import joined, parcels, placements
from webng.ensemble.iteration.tables import Rows
from webng.ensemble.records import NO_PARENT
from webng.parallel.executor import grouped
from webng.store.packing import ChunkPacker


class Unpacked(ChunkPacker):
    def pack(self, part):
        return part


def numbered_rows(ensemble, sizes, rng):
    """Each row's weight names it, and its duration names its parent."""
    rows, iterations = Rows.empty(sizes.sum(), 2), np.repeat(np.arange(len(sizes)), sizes)
    rows.weight[:] = 10_000 * iterations + 100 * ensemble + np.concatenate(list(map(np.arange, sizes)))
    rows.parent[:] = np.where(iterations, rng.integers(NO_PARENT, sizes[iterations - 1]), NO_PARENT)
    rows.duration[:] = 10_000 * (iterations - 1) + 100 * ensemble + rows.parent
    rows.coordinates[:] = rows.weight[:, None] + [1, 2]
    return rows


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 5), st.integers(1, 6), st.integers(0, 15), st.integers(1, 9), st.integers(0, 99))
def test_rows_reach_their_places_with_their_parents(ensembles, iterations, filled, shares, seed):
    rng, packer = np.random.default_rng(seed), Unpacked(16, filled, {})
    sizes = rng.integers(1, 30, (ensembles, iterations))
    cut = [parcels(numbered_rows(each.ensemble, each.sizes, rng), each) for each in placements(sizes, packer, shares)]
    parts = [joined(packer, each[::-1]) for each in grouped(cut).values()]
    weight, parent, duration, ensemble, coordinates = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("weight", "parent", "duration", "ensemble", "coordinates")
    )
    assert len(weight) == sizes.sum() and (np.diff(weight) > 0).all()
    assert (ensemble == weight % 10_000 // 100).all() and (coordinates == weight[:, None] + [1, 2]).all()
    earlier = np.searchsorted(weight, weight // 10_000 * 10_000 - 10_000)
    assert (weight[earlier + parent] == duration)[parent != NO_PARENT].all()
    assert not ((filled + np.cumsum([len(part.weight) for part in parts[:-1]])) % 16).any()
