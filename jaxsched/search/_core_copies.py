"""Copies of a race on the CPU's other cores, which trade their best individuals or fronts with it.

Each runs the same compiled chunks at its own pace. Only the main search has a history and a
checkpoint, so neither depends on the number of cores.
"""

import functools
import threading
from concurrent.futures import Future

import jax
import jax.numpy as jnp
import numpy as np

from jaxsched.core._state import State
from jaxsched.devices import _threads
from jaxsched.devices._jax_internals import less_optimised
from jaxsched.sampling import _random
from jaxsched.search._budget import Budget, Pace
from jaxsched.search._chunks import Search
from jaxsched.search._engine import Compiler, Loop
from jaxsched.search._history import FRONT_COLUMN, Run
from jaxsched.search._migrants import Migrant, received
from jaxsched.search.programs._memory import capacity, program_bytes
from jaxsched.toolbox._arrays import jit


@jit()
def _receive(search: Search, state: State, migrant: Migrant) -> State:
    """The copies count their generations apart, so the migrant's best is new as of now."""
    return received(search, state, migrant._replace(improved_at=state.generation), jnp.bool(True))


class CoreCopies:
    """The helpers of the main search, if it may have any. They end when the compiler's stack closes."""

    def __init__(self, compiler: Compiler, budget: Budget) -> None:
        self._compiler, self._setup, self._budget = compiler, compiler.setup, budget
        self._helpers: list[Future[None]] = []
        self._over, self._lock = threading.Event(), threading.Lock()
        self._leader: Migrant | None = None  # The best that any has told of.
        self._uncounted = 0  # Evaluations that the main search has not heard of.
        search, layout, site = self._setup.search, self._setup.layout, self._setup.site
        may_copy = budget.is_race and site.is_cpu and not site.is_chosen
        self._cores = _threads.available() if may_copy else 1
        if self._cores > 1:  # This compiles beside the loop, so that the copies lose no time to it.
            arguments, options = (search, layout, Migrant.of(layout)), less_optimised()
            self._receive = compiler.begun(compiler.traced(_receive, *arguments, options=options))

    @property
    def threads(self) -> int:
        return 1 + len(self._helpers)

    def begin(self, loop: Loop, run: Run) -> None:
        """Start copies of `run`, each with random numbers of its own, on as many cores as memory allows."""
        if self._cores == 1 or self._budget.seconds_left() <= 0:
            return
        room = capacity(self._setup.site.devices) / (2 * max(1, program_bytes(loop.program)))
        submit = self._compiler.stack.enter_context(_threads.pool(self._cores))
        self._compiler.stack.callback(self._over.set)
        count = int(max(1, min(self._cores, room))) - 1
        for seed in _random.generator(run.state.key).integers(0, 2**32, (count, 2), np.uint32):
            copy = run._replace(state=run.state.replace(key=_random.typed(jax.device_put(seed))))
            self._helpers.append(submit(functools.partial(self._help, loop, copy)))

    def traded(self, run: Run) -> Run:
        """Return the main search with what the others have found and counted, or raise their error."""
        if not self._helpers:
            return run
        for helper in (x for x in self._helpers if x.done() and not x.cancelled()):
            helper.result()
        with self._lock:
            evaluations, self._uncounted = self._uncounted, 0
        return self._exchanged(run).with_more_evaluations(evaluations)

    def _exchanged(self, run: Run) -> Run:
        """Take what the others have left, and leave what `run` has then found."""
        with self._lock:
            leader, is_front = self._leader, run.state.archive is not None
            if leader is not None and (is_front or leader.best_cost.item() < run.summary.best_cost):
                run = _with_state(run, self._receive(self._setup.search, run.state, leader))
            self._leader = Migrant.of(run.state)
        return run

    def _help(self, loop: Loop, run: Run) -> None:
        patient = self._setup.limits.without_patience()  # Only the main search may give up.

        def advance(run: Run, count: int) -> Run:
            after = loop.advance(run._replace(history=None), patient, count)  # type: ignore[arg-type]
            with self._lock:
                self._uncounted += after.evaluations - run.evaluations
            return self._exchanged(after)

        for latest in Pace().chunks(advance, run, self._budget.seconds_left):
            if self._over.is_set() or patient.reason(latest.summary):
                return


def _with_state(run: Run, state: State) -> Run:
    best, cost, improved_at = jax.device_get(Migrant.of(state)[:3])
    history = run.history.with_last("best", cost)
    if state.archive is not None:
        history = history.with_last(FRONT_COLUMN, np.asarray(state.archive.size))
    summary = run.summary._replace(best=best, best_cost=cost, improved_at=improved_at)
    return Run(state, summary, history)
