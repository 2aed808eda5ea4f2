"""The windows of time over which the sparse kernel bounds time-dependent rates.

A window is halved when its bound is infinite or a candidate is rejected, and doubled when it runs out. Its
length costs time, never accuracy: the bounds hold over any window.
"""

from webng.engines.codegen.builder import Memory, Value
from webng.engines.direct.bounds import Bounds

FEWEST_WINDOWS = 32
"""Rates are checked at each window's start, so a segment has at least this many looks for a negative one."""
RESOLUTION = 2.0**-50
"""The shortest window, as a fraction of the time. Over it a rate is taken to be constant."""
LONGEST = 1e307
"""Windows stay finite even where the duration is not, so that they can be halved."""


class Windows:
    """The present window of a replica whose model time is `start` plus `clock`."""

    def __init__(self, bounds: Bounds, clock: Memory, start: Value, duration: Value) -> None:
        self._bounds, self._code, self._clock = bounds, bounds.code, clock
        self._start, self._duration = start, duration
        self._longest = self._code.intrinsic("minnum", duration / FEWEST_WINDOWS, LONGEST)
        self._length = self._code.variable((self._longest < LONGEST).choose(self._longest, 1.0))
        self.end = self._code.variable(0.0)
        self._open()

    def now(self) -> Value:
        return self._start + self._clock.value

    def _shortest(self) -> Value:
        return (self._code.intrinsic("fabs", self._start) + self._clock.value + 1e-200) * RESOLUTION

    def can_shrink(self) -> Value:
        """Whether the bounds are over a span of time, and not values at one instant."""
        return self._bounds.span[0].value < self._bounds.span[1].value

    def resize(self, factor: float) -> None:
        """Open a new window at the present time, and renew the bounds for it."""
        self._length.set(self._code.intrinsic("minnum", self._length.value * factor, self._longest))
        self._open()
        self._bounds.renew(self._bounds.tables.clock)

    def _open(self) -> None:
        code, shortest = self._code, self._shortest()
        self._length.set(code.intrinsic("maxnum", self._length.value, shortest))
        self.end.set(code.intrinsic("minnum", self._clock.value + self._length.value, self._duration))
        self._bounds.span[0].set(self.now())
        self._bounds.span[1].set((self._length.value > shortest).choose(self._start + self.end.value, self.now()))
