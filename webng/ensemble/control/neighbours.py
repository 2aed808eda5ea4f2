"""Beginning a `rate` run where one at nearby parameters ended. It lends its bins and replicas, and none of its sums."""

from __future__ import annotations

from dataclasses import dataclass, replace

from webng.ensemble.bins.bins import Bins
from webng.ensemble.control.checkpoints import position_in
from webng.ensemble.control.schedule import Schedule
from webng.ensemble.plan import Plan
from webng.ensemble.records import NO_PARENT, Bundle
from webng.ensemble.replicas import Replicas
from webng.model.conservation import conservation_laws
from webng.model.network import Network


@dataclass(frozen=True)
class Neighbour:
    species: tuple[str, ...]
    checkpoint: Bundle
    bins: Bundle

    @property
    def plan(self) -> Plan:
        return Plan.from_json(self.checkpoint.values["plan"])

    def suits(self, plan: Plan, network: Network) -> bool:
        """Whether its replicas are states of this network, and its bins are what this run would learn."""
        other, laws = self.plan, conservation_laws(network)
        learns = plan.learn and plan.explore is None and not (plan.own_bins or plan.moving or network.events)
        alike = [
            (each.question, each.engine, each.names, each.coords, [pair[0] for pair in each.boosts])
            for each in (plan, other)
        ]
        return (
            learns
            and alike[0] == alike[1]
            and self.species == network.species
            and bool((self.checkpoint.arrays["states"] @ laws.T == laws @ network.initial).all())
        )

    def begin(self, schedule: Schedule) -> None:
        """Its bins get one round in place of exploration, which goes on as usual if that leaves a goal unreached."""
        sampler, at, other = schedule.sampler, schedule.at, self.plan
        plan = sampler.plan.with_tau(other.tau)
        sampler.use_plan(replace(plan, bins=other.bins, replicas=other.replicas, explorers=other.explorers))
        sampler.replicas = Replicas.of(self.checkpoint.arrays)
        sampler.replicas.rows[:] = NO_PARENT
        sampler.use_bins(Bins.from_bundle(self.bins))
        sampler.deal()
        at.lent, at.log_rates = True, position_in(self.checkpoint).log_rates
        at.due = sampler.mode.round_length()
