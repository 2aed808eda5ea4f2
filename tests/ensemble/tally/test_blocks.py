import numpy as np
import pytest

from webng.analysis.measurement import Measurement
from webng.store.reader import RunFile

JOBS = {
    "switches": ("run", "exmisa.bngl", {}, "lagged"),
    "relaxation": ("run", "ring.bngl", {}, "moments"),
    "labelled": ("rate", "schlogl.bngl", {"source": "x<=85", "target": "x>=130"}, "passages"),
    "recycled": ("rate", "schlogl.bngl", {"target": "x>=130"}, "passages"),
    "moving": ("rate", "schlogl.bngl", {"target": "x>=130", "moving": True}, "passages"),
    "sweeps": ("reach", "futile_cycle.bngl", {"target": "product<=35", "by": 100, "tau": 10}, "curve"),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_running_sums_of_a_checkpoint_equal_those_of_the_rows_in_the_file(sample, bngl, models, job):
    mode, model, given, special = JOBS[job]
    folder = models if job == "relaxation" else bngl
    result = sample(mode, folder / model, bins=24, replicas=16, explore=200, iterations=333, **given)
    with RunFile(result.path) as run:
        assert "tally" in run.checkpoint().values
        kept = Measurement.of(run)
        for sums in kept.tally.running:  # the ages, which the rows do not hold
            for name in [name for name in sums if name.startswith("age")]:
                del sums[name]
        running, replayed = kept.tally.to_bundle(), kept.rebased(run, kept.tally.basis).tally.to_bundle()
    assert running.arrays[special].any()
    assert running.values == replayed.values
    assert running.arrays.keys() == replayed.arrays.keys()
    for name, array in running.arrays.items():
        np.testing.assert_array_equal(array, replayed.arrays[name], err_msg=name)
