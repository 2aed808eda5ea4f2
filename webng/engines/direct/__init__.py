"""Gillespie's exact stochastic simulation, compiled for the network at hand."""

from webng.engines.direct.engine import DirectEngine, why_not

__all__ = ["DirectEngine", "why_not"]
