"""Events, simulated exactly: the direct engine runs from each change of a trigger to the next."""

from webng.engines.events.engine import EventEngine
from webng.engines.events.triggers import why_not

__all__ = ["EventEngine", "why_not"]
