"""Exact leaps: species that decay at first order advance in closed form, and the rest by thinning."""

from webng.engines.leap.engine import LeapEngine
from webng.engines.leap.gain import gains
from webng.engines.leap.split import why_not

__all__ = ["LeapEngine", "gains", "why_not"]
