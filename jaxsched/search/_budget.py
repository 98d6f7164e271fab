"""The time of one call: when it is up, and how it is cut into chunks."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

from jaxsched.core import _clock
from jaxsched.search._chunks import MAX_GENERATIONS
from jaxsched.search._stop import StopRules

# A chunk is short enough for Ctrl-C and the clock, and long enough that the host costs nothing.
_CHUNK_SECONDS = 0.1
_OWED_SECONDS = 0.3


class Budget:
    """The stop `rules` of one call of `solve`, on a clock. With `is_default`, it chooses the algorithm."""

    def __init__(self, rules: StopRules, is_default: bool) -> None:
        self.rules, self._began = rules, _clock.now()
        self.setup_seconds: float | None = None  # It is known once the generations begin.
        # With no rule given, the ten seconds begin only with the first generation.
        is_running = rules.seconds is not None and not rules.are_defaults
        self._end = self._began + (rules.seconds or 0) if is_running else math.inf
        self.owes_a_generation = is_default and bool(rules.seconds)
        # The result of a race depends on the clock anyway, so it may use whatever is quickest.
        self.is_race = self.owes_a_generation and not rules.has_budget
        self.stops_at_bound = is_default or (not rules.has_budget and rules.patience is None)

    def elapsed(self) -> float:
        return _clock.now() - self._began

    def seconds_left(self) -> float:
        return self._end - _clock.now()

    def clock_for_the_start(self) -> _clock.Clock | None:
        seconds = self.rules.seconds
        return None if seconds is None else _clock.Clock(self._began + seconds)

    def begin_generations(self) -> None:
        """Note that all is compiled and the first population is made."""
        self.setup_seconds, seconds = self.elapsed(), self.rules.seconds or 0
        if self.rules.are_defaults:
            self._end = _clock.now() + seconds
        elif self.is_race:
            # If compiling took all the time, run a little past it: the first moments gain the most.
            self._end = max(self._end, _clock.now() + min(_OWED_SECONDS, (seconds - 1) / 10))

    def share_used(self, generation: int, evaluations: int) -> float:
        seconds = (self.rules.seconds or 0) - self.seconds_left()
        return self.rules.share_used(generation, evaluations, seconds)

    def warn_if_spent_on_setup(self) -> None:
        limit, setup = self.rules.seconds, self.setup_seconds or self.elapsed()
        if limit and not self.rules.are_defaults and setup > max(0.8 * limit, 1):
            warnings.warn(
                f"compilation and the first population took {setup:.1f} s of seconds={limit:g}, so there "
                "was little search. Give more time, or call again now that it is compiled; "
                "js.cache_programs() keeps the programs for later processes",
                stacklevel=4,
            )


class Counted(Protocol):
    @property
    def generation(self) -> int: ...


Some = TypeVar("Some", bound=Counted)


class Pace:
    """The loop on the host, which `solve`, its copies on other cores and a study's batches all run."""

    def __init__(self) -> None:
        self._count = 1  # Of generations in the next chunk.
        self.seconds = 0.0  # In all chunks so far.

    def chunks(
        self,
        advance: Callable[[Some, int], Some],
        run: Some,
        seconds_left: Callable[[], float] = lambda: math.inf,
        at_least_one: bool = False,
    ) -> Iterator[Some]:
        """Yield the run after each `advance(run, most generations)`, until the time is up.

        Each chunk is sized by the last, to take about a tenth of a second.
        """
        while (left := seconds_left()) > 0 or at_least_one:
            began, before, at_least_one = _clock.now(), run.generation, False
            run = advance(run, self._count)
            spent = max(_clock.now() - began, 1e-9)
            fitting = min(_CHUNK_SECONDS, left - spent) * (run.generation - before) / spent
            self._count = int(max(1, min(fitting, 4 * self._count, MAX_GENERATIONS)))
            self.seconds += spent
            yield run
