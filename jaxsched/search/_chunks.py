"""A chunk: the generations of one compiled call, with their rows of the history."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._algorithm import Algorithm, stepped
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices._programs import Jitted
from jaxsched.search import _history
from jaxsched.search._history import COLUMNS, FRONT_COLUMN, Columns, History, Run, Summary
from jaxsched.search._record import Record
from jaxsched.search._stop import Limits
from jaxsched.toolbox._arrays import jit, update_slice, while_loop

MAX_GENERATIONS = 1024  # In one chunk.

Row = dict[str, Array]


class Search(NamedTuple):
    """What every program of a search takes first."""

    problem: Problem
    algorithm: Algorithm
    record: Record


class Steps(NamedTuple):
    """The two functions of a search, under `jit`. They take what `started` and `advanced` take."""

    start: Jitted
    advance: Jitted


@functools.partial(jax.tree_util.register_dataclass, data_fields=["tables"], meta_fields=["names"])
@dataclasses.dataclass(frozen=True)
class Rows:
    """A history on the device. Columns of one dtype share a table, so that one fusion writes them."""

    tables: list[Array]  # `[generations, columns]`
    names: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, row: Row) -> Self:
        by_dtype = collections.defaultdict(list)
        for name in sorted(row):
            by_dtype[row[name].dtype].append(name)
        names = tuple(map(tuple, by_dtype.values()))
        return cls([jnp.stack([row[name] for name in group])[None] for group in names], names)

    def columns(self, length: int) -> Columns:
        """Return the first `length` rows on the host. Those of a batch have a second axis, of runs."""
        tables = (np.moveaxis(np.asarray(x)[:length], -1, 0).copy() for x in self.tables)
        names, columns = itertools.chain(*self.names), itertools.chain(*tables)
        return _history.with_words_joined(dict(zip(names, columns, strict=True)))


class Chunk(NamedTuple):
    state: State
    summary: Summary
    rows: Rows  # Only the first `length` are filled.
    length: Array


def generations(
    step: Callable[[State], State],
    report: Callable[[State], tuple[Summary, Row]],
    state: State,
    limits: Limits,
    count: Array,
) -> Chunk:
    """Return the chunk of `count` generations, or fewer if a stop rule is met. `count` is not static."""

    def running(chunk: Chunk) -> Array:
        is_first = chunk.length == 0  # The host has tested the rules before that one.
        return (chunk.length < count) & (is_first | ~limits.end(chunk.summary))

    def generation(chunk: Chunk) -> Chunk:
        state = step(chunk.state)
        summary, row = report(state)
        rows = jax.tree.map(lambda x, y: update_slice(x, chunk.length, y), chunk.rows, Rows.of(row))
        return Chunk(state, summary, rows, chunk.length + 1)

    summary, row = jax.tree.map(jnp.zeros_like, jax.eval_shape(report, state))
    empty = jax.tree.map(lambda x: x.repeat(MAX_GENERATIONS, 0), Rows.of(row))
    return while_loop(running, generation, Chunk(state, summary, empty, jnp.int32(0)))


def first_chunk(state: State, summary: Summary, row: Row) -> Chunk:
    return Chunk(state, summary, Rows.of(row), jnp.int32(1))


def summary_for(algorithm: Algorithm, state: State) -> Summary:
    return _history.summary_of(state, jnp.asarray(algorithm.finished(state), bool))


def report(search: Search, state: State) -> tuple[Summary, Row]:
    """Return what the host hears of a generation: its summary, and its row of the history."""
    search.record.refuse([*COLUMNS, *state.metrics, *[FRONT_COLUMN] * (state.archive is not None)])
    summary = summary_for(search.algorithm, state)
    return summary, _history.history_row(state) | _history.evaluations_row(
        summary
    ) | search.record.of(state)


def started(search: Search, key: Array, initial: Array | None) -> Chunk:
    state = search.algorithm.init(key, search.problem, initial)
    return first_chunk(state, *report(search, state))


def advanced(search: Search, state: State, limits: Limits, count: Array) -> Chunk:
    step = functools.partial(stepped, search.algorithm, problem=search.problem)
    return generations(step, functools.partial(report, search), state, limits, count)


ON_ONE_DEVICE = Steps(jit()(started), jit()(advanced))


def fetched(chunk: Chunk, history: History | None) -> Run:
    """Return the run after `chunk`, with its figures on the host."""
    summary, rows, length = jax.device_get(chunk[1:])
    columns = rows.columns(length)
    return _history.Run(
        chunk.state, summary, history.extended(columns) if history else _history.History(columns)
    )
