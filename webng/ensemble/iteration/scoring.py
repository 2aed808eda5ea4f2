"""The loop carries scores without knowing it: they are further columns of the states, and further coordinates."""

from __future__ import annotations

import numpy as np

from webng.engines.direct.scores import TOOK_THE_FORK, UNIT, score_columns
from webng.ensemble.iteration.tables import Rules


def with_scores(rules: Rules, coordinates: int, parameters: int) -> Rules:
    """The rules for states that hold the scores of this many parameters."""
    more, places = score_columns(parameters), np.arange(parameters)
    changes = np.pad(rules.changes, [(0, 0), (0, more)])
    changes[:, -1] = TOOK_THE_FORK
    return rules._replace(
        initial=np.pad(rules.initial, (0, more)),
        changes=changes,
        terms=np.vstack([rules.terms, np.column_stack([coordinates + places, len(rules.initial) + places])]),
        coefficients=np.append(rules.coefficients, np.full(parameters, UNIT)),
    )
