"""How far a run has come: the whole state of its schedule."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from webng.ensemble.control.exploration import Exploration
from webng.ensemble.records import EXPLORE


@dataclass
class Position:
    """It is kept at each checkpoint."""

    phase: int = EXPLORE
    began: int = 0
    """The iteration at which the present phase, or round of learning, began."""
    due: int = 0
    """The iteration before which the next decision is taken."""
    exploration: Exploration = field(default_factory=Exploration)
    rounds: int = 0
    last_round: bool = False
    """Whether the bins are final, and the replicas are only settling in them."""
    log_rates: list[float] = field(default_factory=list)
    settled: bool | None = None
    """None if the user chose how long to learn, or not to."""
    events: int = 0
    segments: int = 0
    """These two count from `began`."""
    spent: float = 0.0
    """The work before that, of which `explored` went on exploring."""
    explored: float = 0.0
    precision: float = math.inf
    looked_at: int = 0
    limit: int | None = None
    goal: float | None = None
    """The number of measuring iterations and the precision at which the user wants to stop."""
    finished: bool = False
