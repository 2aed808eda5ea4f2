"""Events, simulated exactly: the direct engine runs from each change of a trigger to the next."""

from webng.engines.events.engine import EventEngine, by_the_clock, eventful_steps
from webng.engines.events.triggers import why_not

__all__ = ["EventEngine", "by_the_clock", "eventful_steps", "why_not"]
