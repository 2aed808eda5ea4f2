"""Exact leaps: species that decay at first order advance in closed form, and the rest by thinning."""

from webng.engines.leap.engine import LeapEngine, segment_cost
from webng.engines.leap.gain import gains
from webng.engines.leap.split import why_not

__all__ = ["LeapEngine", "gains", "segment_cost", "why_not"]
