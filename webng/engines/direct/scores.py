"""The lanes kernel with scores: the derivatives of a path's log likelihood by the logarithms of parameters.

A score is the sum of d ln(a) over the events, less the integral of the derivative of the total propensity. It is
taken at the natural rates, since forks leave the weight of every path as it is.

Scores ride in further columns of the states, in fixed point: the scores, the jumps that the last event drawn would
add to them, and a mark that says what to do on going on.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from webng.engines.base import ARRIVED, TIME_UP
from webng.engines.codegen.builder import FLOAT, INTEGER, TRUTH, Value
from webng.engines.codegen.formulas import add_up
from webng.engines.direct.batch import Program
from webng.engines.direct.lanes import MOST_EVENT_COST, Group, LanesKernel, event_cost
from webng.engines.direct.step import State
from webng.model.formulas.evaluate import depends_on_time
from webng.model.formulas.expression import Expression
from webng.model.network import Network, Region

Slopes = Sequence[Mapping[int, Expression]]
"""By parameter and reaction, d ln(propensity) / d ln(parameter)."""

UNIT = 2.0**-30
TOOK_THE_FORK, ENDED = 1, 2
"""Marks. The first is the caller's, on a child that takes a boosted reaction. After the second, scores restart."""


def why_unscored(network: Network) -> str | None:
    if network.events or depends_on_time(network):
        return "it has events, or rates that depend on time()"
    return "it has too many reactions" if event_cost(network) > 10 * MOST_EVENT_COST else None


def score_columns(parameters: int) -> int:
    return 2 * parameters + 1 if parameters else 0


def scored_program(network: Network, regions: Sequence[Region], boosts: Mapping[int, float], slopes: Slopes) -> Program:
    return Program(_ScoredKernel(network, regions, boosts, slopes).write(), 2 * event_cost(network))


class _ScoredKernel(LanesKernel):
    def __init__(self, network: Network, regions: Sequence[Region], boosts: Mapping[int, float], slopes: Slopes):
        super().__init__(network, regions, boosts)
        self.width += score_columns(len(slopes))
        self.scores, self.jumps = self.columns(FLOAT, len(slopes)), self.columns(FLOAT, len(slopes))
        self.slopes = [{id(network.reactions[index]): slope for index, slope in each.items()} for each in slopes]

    def draw_event(self, lanes: Group) -> None:
        """Reactions of one channel leave the same path, so its jump is their mean slope, which is the less noisy."""
        code, state = self.code, State(self.code, [lanes[count] for count in self.counts])
        zero, total, before = code.value(0.0), lanes[self.sums[-1]], lanes[self.clock]
        point, earlier, drawn = lanes[self.uniform] * total, code.value(False, TRUTH), [zero]
        drifts, jumps = ([[zero] for _ in self.slopes] for _ in range(2))
        for (reactions, _), column in zip(self.channels, self.sums[1:], strict=True):
            reached = point < lanes[column]
            fired, earlier = reached ^ earlier, reached
            rates = {id(each): state.propensity(each) for each in reactions}
            drawn.append(fired.choose(add_up(list(rates.values())), 0.0))
            for slopes, drift, jump in zip(self.slopes, drifts, jumps, strict=True):
                if shared := [key for key in rates if key in slopes]:
                    drift.append(add_up([state.times(rates[key], slopes[key]) for key in shared]))
                    jump.append(fired.choose(drift[-1], 0.0))
        super().draw_event(lanes)
        later, width = lanes[self.clock], add_up(drawn)
        waited = (later < lanes[self.duration]).choose(later, lanes[self.duration]) - before
        happens, inverse = lanes[self.target] < total, (width > 0).choose(1 / width, 0.0)
        for score, pending, drift, jump in zip(self.scores, self.jumps, drifts, jumps, strict=True):
            lanes[pending] = step = inverse * add_up(jump)
            lanes[score] += happens.choose(step, 0.0) - waited * add_up(drift)

    def load(self, lane: Value, row: Value) -> None:
        super().load(lane, row)
        own, count = self.batch.states + row * self.width + len(self.counts), len(self.scores)
        mark = own[2 * count]
        for place, score in enumerate(self.scores):
            kept = own[place] + mark.equals(TOOK_THE_FORK).choose(own[count + place], 0)
            score[lane] = mark.equals(ENDED).choose(0, kept).convert("sitofp", FLOAT) * UNIT

    def retire(self, lane: Value, reason: Value, elapsed: Value, last_round: Value) -> None:
        own = self.batch.states + self.row[lane] * self.width + len(self.counts)
        for place, column in enumerate([*self.scores, *self.jumps]):
            own[place] = (column[lane] / UNIT).convert("fptosi", INTEGER)
        own[2 * len(self.scores)] = (reason.equals(TIME_UP) | reason.equals(ARRIVED)).choose(ENDED, 0)
        super().retire(lane, reason, elapsed, last_round)
