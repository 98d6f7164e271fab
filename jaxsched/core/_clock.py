"""The clock, and a time limit for a heuristic that starts a search."""

import dataclasses
import math
import time

CELLS_A_SECOND = 1.5e9  # Of a flow shop on a CPU core, roughly.
_GRACE_SECONDS = 1.0

now = time.perf_counter  # The driver reads the time only here, so that a test can set it.


@dataclasses.dataclass
class Clock:
    """A heuristic gets a second at least, so that compilation alone cannot spoil a cheap start."""

    end: float = math.inf  # By `now`.
    _first_look: float | None = None

    def seconds_left(self) -> float:
        self._first_look = self._first_look or now()
        return max(self.end, self._first_look + _GRACE_SECONDS) - now()

    def anew(self) -> "Clock":
        """Return a copy to look at, which leaves this one's second untouched."""
        return Clock(self.end)

    def is_over(self) -> bool:
        return self.seconds_left() <= 0
