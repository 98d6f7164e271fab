"""Runs that differ only in rates and seeds, side by side in one program."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core import _clock
from jaxsched.core._algorithm import Algorithm, stepped
from jaxsched.core._front import Front, front_of
from jaxsched.core._objective import each_of
from jaxsched.core._problem import Problem
from jaxsched.core._state import State, first_costs
from jaxsched.devices import _threads
from jaxsched.devices._jax_internals import ON_ONE_CORE, WIDE_VECTORS
from jaxsched.devices._programs import Program, program_of
from jaxsched.devices._site import Site
from jaxsched.search._budget import Pace
from jaxsched.search._chunks import Rows, summary_for
from jaxsched.search._history import Columns, evaluations_row
from jaxsched.search._record import Record
from jaxsched.search._stop import Limits
from jaxsched.studies._conditions import Conditions
from jaxsched.studies._curves import Outcome, are_marks, last_before_mark, thinned
from jaxsched.toolbox._arrays import PyTree, Tree, jit, update_slice, while_loop
from jaxsched.toolbox._numbers import by_words

_MOST_ROWS = 128  # Of the curves, in one chunk.


class Start(NamedTuple):
    """What one run starts from; or, with a leading axis, a batch of them."""

    algorithm: Algorithm
    seed: np.ndarray  # Two words.


class Ended(NamedTuple):
    lane: int
    outcome: Outcome  # With the search's own cost.
    state: State | None  # On the host, if `Batches.keeps_states`.


class Chunk(NamedTuple):
    states: State
    ended: Array  # `[runs]`
    rows: Rows  # `[rows, runs, columns]`. Only the first `length` are filled.
    length: Array
    left: Array  # Of the generations that were asked for.


@jit()
def first_state(problem: Problem, start: Start, initial: Array | None = None) -> State:
    return start.algorithm.init(jnp.asarray(start.seed), problem, initial)


@jit()
def first_states(problem: Problem, starts: Start, initial: Array | None = None) -> State:
    return _for_each(lambda start: first_state(problem, start, initial), len(starts.seed))(starts)


@jit()
def later_states(
    problem: Problem,
    algorithms: Algorithm,
    record: Record,
    states: State,
    is_live: Array,
    limits: Limits,
    count: Array,
) -> Chunk:
    """Make up to `count` generations, until a live run ends. There is a row for each mark and the end.

    A run that has ended goes on unseen, since holding it still would take a pass over every state.
    """
    each = functools.partial(_for_each, runs=len(is_live))
    step = each(lambda algorithm, state: stepped(algorithm, state, problem))
    have_ended = each(lambda *run: limits.end(summary_for(*run)))

    @each
    def rows_of(algorithm: Algorithm, state: State) -> Rows:
        row = {"generation": state.generation, "best": state.best_cost}
        row |= evaluations_row(summary_for(algorithm, state)) | record.of(state)
        return jax.tree.map(lambda table: table[0], Rows.of(row))

    def goes_on(states: State, left: Array) -> Array:
        return (left > 0) & ~(have_ended(algorithms, states) & is_live).any()

    def to_next_mark(chunk: Chunk) -> Chunk:
        now = chunk.states.generation[0]
        last = jnp.where((now == 0) & (chunk.length == 0), -1, last_before_mark(now))
        states, left = while_loop(
            lambda x: goes_on(*x) & (x[0].generation[0] <= last),
            lambda x: (step(algorithms, x[0]), x[1] - 1),
            (chunk.states, chunk.left),
        )
        rows = jax.tree.map(
            lambda rows, x: update_slice(rows, chunk.length, x[None]),
            chunk.rows,
            rows_of(algorithms, states),
        )
        return Chunk(states, chunk.ended, rows, chunk.length + 1, left)

    shapes = jax.eval_shape(rows_of, algorithms, states)
    empty = jax.tree.map(lambda x: jnp.zeros((_MOST_ROWS, *x.shape), x.dtype), shapes)
    chunk = while_loop(
        lambda x: (x.length == 0) | (x.length < _MOST_ROWS) & goes_on(x.states, x.left),
        to_next_mark,
        Chunk(states, is_live, empty, jnp.int32(0), count),
    )
    return chunk._replace(ended=have_ended(algorithms, chunk.states) & is_live)


def _for_each(function: Callable[..., Tree], runs: int) -> Callable[..., Tree]:
    """Return its `vmap`. One run does without, so that it keeps its branches and its contiguous slices."""
    if runs > 1:
        return jax.vmap(function)

    def alone(*arguments: PyTree) -> Tree:
        result = function(*jax.tree.map(lambda x: x[0], arguments))
        return jax.tree.map(lambda x: x[None], result)

    return alone


class _Batch(NamedTuple):
    """A batch after a chunk, with that chunk's figures on the host."""

    states: State
    is_live: np.ndarray  # Which runs go on,
    ended: np.ndarray  # and which have ended in this chunk.
    rows: Columns
    generation: int


@dataclasses.dataclass
class Batches:
    """Runs batches of `width` on `site`, which is one device, from any thread."""

    problem: Problem
    record: Record
    conditions: Conditions
    layout: State  # Of one run.
    site: Site
    width: int
    keeps_states: bool
    _pace: Pace = dataclasses.field(default_factory=Pace)  # Later batches keep the first one's.

    def compile(self, example: Start) -> list[Program]:
        """Return the two programs for this width, once they are compiled."""
        starts, site = self._stacked([example]), self.site
        states = jax.tree.map(lambda x: site.abstract((self.width, *x.shape), x.dtype), self.layout)
        rules, initial = self.conditions
        self._limits = site.replicated(rules.limits(self.layout.costs.dtype, None))
        data = self.problem, starts.algorithm, self.record
        later = *data, states, np.ones(self.width, bool), self._limits, np.int32(0)
        # A timed run has one core, and XLA must not lend it that of another.
        options = site.is_cpu, ON_ONE_CORE if self.conditions.is_timed else WIDE_VECTORS
        self._start = program_of(first_states, (self.problem, starts, initial), *options)
        self._advance = program_of(later_states, later, *options)
        waiting = [x for x in (self._start, self._advance) if not x.is_compiled]
        _threads.side_by_side(Program.compile, waiting, _threads.available())
        return [self._start, self._advance]

    def run(
        self, runs: Sequence[Start], seconds: float | None = None
    ) -> Iterator[tuple[list[Ended], float]]:
        """Yield after each chunk the runs that have ended, and how many runs' work the others have done.

        `seconds` stands in for the time of a timed run.
        """
        starts, is_live = self._stacked(runs), np.arange(self.width) < len(runs)
        (rules, initial), began = self.conditions, _clock.now()
        first = _Batch(self._start(self.problem, starts, initial), is_live, ~is_live, {}, 0)
        worst, marks, marked = np.asarray(first_costs(first.states)).max(1).tolist(), [], -1
        advance = functools.partial(self._chunk, starts.algorithm)
        if (seconds := rules.seconds if seconds is None else seconds) is None:
            chunks = self._pace.chunks(advance, first)
        else:
            chunks = _timed(advance, first, began, seconds)
        for batch in chunks:
            states, is_live, ended, rows, generation = batch
            is_new = are_marks(rows["generation"][:, 0]) & (rows["generation"][:, 0] > marked)
            marks += [{name: x[is_new] for name, x in rows.items()}] * is_new.any().item()
            marked, done = generation, []
            if ended.any():
                parts = marks + [{name: x[-1:] for name, x in rows.items()}] * (not is_new[-1])
                curves = {name: np.concatenate([x[name] for x in parts]) for name in rows}
                for lane in np.flatnonzero(ended).tolist():
                    curve = thinned({name: x[:, lane] for name, x in curves.items()})
                    best, front = np.asarray(states.best)[lane].copy(), self._front(states, lane)
                    outcome = Outcome(curve["best"][-1].item(), best, worst[lane], curve, front)
                    state = _lane(states, lane) if self.keeps_states else None
                    done.append(Ended(lane, outcome, state))
            counts = rows["evaluations"][-1, is_live].tolist()
            yield done, sum(rules.share_used(marked, x, _clock.now() - began) for x in counts)
            if not counts:
                return
            name = type(starts.algorithm).__name__
            rules.refuse_endless(name, marked, min(counts) - len(self.layout.costs))

    def _front(self, states: State, lane: int) -> Front | None:
        if states.archive is None:
            return None
        archive = jax.tree.map(lambda x: np.asarray(x)[lane], states.archive)
        return front_of(archive, each_of(self.problem.objective))

    def _chunk(self, algorithms: Algorithm, batch: _Batch, count: int) -> _Batch:
        arguments = self.record, batch.states, batch.is_live, self._limits, np.int32(count)
        chunk = self._advance(self.problem, algorithms, *arguments)
        ended, rows, length = jax.device_get(chunk[1:4])
        columns = rows.columns(length)
        generation = int(columns["generation"][-1, 0])
        return _Batch(chunk.states, batch.is_live & ~ended, ended, columns, generation)

    def _stacked(self, runs: Sequence[Start]) -> Start:
        """A short batch repeats some runs, so that all have one shape and one compilation."""
        filled = (runs[lane % len(runs)] for lane in range(self.width))
        return self.site.replicated(jax.tree.map(functools.partial(by_words, _stack), *filled))


def _timed(
    advance: Callable[[_Batch, int], _Batch], first: _Batch, began: float, seconds: float
) -> Iterator[_Batch]:
    """Yield the chunks of a run that ends `seconds` after it `began`, with a time in each of their rows."""

    def clocked(batch: _Batch, count: int) -> _Batch:
        before = _clock.now() - began
        after = advance(batch, count if before < seconds else 0)
        now = _clock.now() - began
        # The device has no clock, so the generations of a chunk count as equally long.
        span = batch.generation, after.generation
        times = np.interp(after.rows["generation"], span, (before, now))
        if now >= seconds:
            after = after._replace(is_live=~batch.is_live, ended=batch.is_live)
        return after._replace(rows=after.rows | {"seconds": times})

    # Only `clocked` may end the run, so some time is always left.
    return Pace().chunks(clocked, first, lambda: max(began + seconds - _clock.now(), 1e-9))


def _lane(states: State, lane: int) -> State:
    """Return one run's state on the host, without the key and the algorithm's own arrays."""
    return jax.tree.map(lambda x: np.array(np.asarray(x)[lane]), states.replace(key=None, own=None))


def _stack(*leaves: np.ndarray) -> np.ndarray:
    return np.stack(leaves)
