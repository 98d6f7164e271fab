"""Observers: functions that see the run on the host after each chunk, and return a reason to stop or None."""

from collections.abc import Callable, Hashable

import jax
import numpy as np

from jaxsched.core._state import State, members_in
from jaxsched.search._budget import Budget
from jaxsched.search._history import Run
from jaxsched.search._progress import Progress
from jaxsched.search._setup import Setup
from jaxsched.storage import _archive
from jaxsched.storage._writer import Contents, Writer
from jaxsched.toolbox import _checks

Observer = Callable[[Run], str | None]


class Checkpoint:
    """Keeps one run in the file of `writer`, if there is one."""

    def __init__(self, writer: Writer | None, setup: Setup, is_from_file: bool) -> None:
        self._writer, self._site, self._origin = writer, setup.site, setup.origin
        self._saved = _progress(setup.resumed) if is_from_file and setup.resumed else None
        if writer and self._site.least(is_from_file) != -self._site.least(-is_from_file):
            raise ValueError(f"only some processes see {writer.path}: use a shared file system")
        if writer and (setup.resumed is None or setup.has_generations_to_make()):
            writer.refuse_if_taken()

    def __call__(self, run: Run) -> None:
        if self._writer and self._site.least(self._writer.seconds_until_due()) <= 0:
            self.save(run)

    def save(self, run: Run) -> None:
        def contents() -> Contents:
            arrays = _archive.state_arrays(self._site.whole(run.state))
            arrays |= _archive.group("summary", run.summary._asdict())
            return self._origin._asdict(), arrays | _archive.group("history", run.history.columns())

        if self._writer and self._saved != _progress(run):
            self._writer.refuse_if_taken()
            self._writer.write(contents, not self._site.spans_processes or not jax.process_index())
            self._saved = _progress(run)


def _progress(run: Run) -> Hashable:
    return run.generation, run.summary.best_cost.item(), run.evaluations


def drawing(bar: Progress, budget: Budget) -> Observer:
    def draw(run: Run) -> None:
        text = f"generation {run.generation}, best {run.summary.best_cost.item():.10g}"
        bar.update(budget.share_used(run.generation, run.evaluations), text)

    return draw


def refusing_an_endless_run(setup: Setup) -> Observer:
    name, first = type(setup.algorithm).__name__, members_in(setup.layout)
    return lambda run: setup.rules.refuse_endless(name, run.generation, run.evaluations - first)


class Callback:
    """A user's `function(state)`, if there is one, which is due after `every` so many generations."""

    def __init__(self, function: Callable[[State], object] | None, every: int) -> None:
        if function is not None:
            _checks.takes("callback", function, "state")
        self._function, self._every = function, _checks.count("callback_every", every)

    def capped(self, run: Run, count: int) -> int:
        """Return how many of `count` more generations come before the next call."""
        if self._function is None:
            return count
        return min(count, self._every - run.generation % self._every)

    def observer(self, setup: Setup, checkpoint: Checkpoint) -> Observer:
        """If the function says stop in one process, all stop. If it raises, the run is saved first."""

        def call(run: Run) -> str | None:
            if self._function is None or run.generation % self._every:
                return None
            try:
                stops = _is_true(self._function(setup.site.whole(run.state)))
            except Exception:
                if not setup.site.spans_processes:  # The others would not join in.
                    checkpoint.save(run)
                raise
            return None if setup.site.least(not stops) else "callback"

        return call


def _is_true(answer: object) -> bool:
    if hasattr(answer, "shape") and np.prod(answer.shape) != 1:
        found = _checks.described(answer)
        raise _checks.WrongKind(
            f"callback must return True to stop, or else False or None, not {found}"
        )
    return bool(answer)
