"""How far a run has come: the whole state of its schedule."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from webng.ensemble.control.exploration import Exploration
from webng.ensemble.learning.design import PROGRESS_UNIT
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
    lent: bool = False
    """Whether the bins are still those of a neighbour."""
    rounds: int = 0
    last_round: bool = False
    """Whether the bins are final, and the replicas are only settling in them."""
    log_rates: list[float] = field(default_factory=list)
    settled: bool | None = None
    """None if the user chose how long to learn, or not to."""
    steps: tuple[float, float] = 0.0, 0.0
    """The last round's tau, and the variance of its steps in log h."""
    least_tau: float = 0.0
    events: int = 0
    segments: int = 0
    """These two count from `began`."""
    spent: float = 0.0
    """The work before that, of which `explored` went on exploring."""
    explored: float = 0.0
    probes: int = 0
    """How many more there may be, of the nudges for sensitivities."""
    precision: float = math.inf
    looked_at: int = 0
    limit: int | None = None
    goal: float | None = None
    """The number of measuring iterations and the precision at which the user wants to stop."""
    finished: bool = False

    def note_steps(self, tau: float, variance: float) -> None:
        """Steps of about a cell that a shorter tau did not shorten are jumps between the cells, and no tau will."""
        earlier_tau, earlier = self.steps
        if variance > PROGRESS_UNIT:
            self.least_tau = 0.0
        elif tau < 0.8 * earlier_tau and variance > earlier * math.sqrt(tau / earlier_tau):
            self.least_tau = tau
        self.steps = tau, variance
