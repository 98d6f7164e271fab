"""What the host knows about a run: figures for each generation, in bounded memory."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.core._state import State, evaluation_words, first_costs, with_evaluations
from jaxsched.toolbox._arrays import largest, reduced, smallest
from jaxsched.toolbox._numbers import Numbers

Columns = dict[str, np.ndarray]

MAX_ROWS = 2**16
COLUMNS = ("generation", "evaluations", "best", "mean", "worst")  # Of every history.
FRONT_COLUMN = "front_size"  # With several objectives. The others are then of the first.
_WORDS = ("evaluations, low word", "evaluations, high word")


class Summary(NamedTuple):
    """What the stop rules and the result need, over all islands."""

    best: Any
    best_cost: Any
    generation: Numbers
    improved_at: Numbers
    finished: Numbers  # The algorithm's own stop rule.
    evaluations: Numbers  # `[islands, 2]`, as in `State`.


def summary_of(state: State, finished: Array) -> Summary:
    counters = state.generation, state.improved_at, finished, evaluation_words(state)[None]
    return Summary(state.best, state.best_cost, *counters)


def total_evaluations(summary: Summary) -> tuple[Any, Any]:
    """Return the low and the high word of the sum over the islands, on the device or the host."""
    low, high = summary.evaluations[:, 0], summary.evaluations[:, 1]
    if len(low) == 1:
        return low[0], high[0]
    upper = (low >> 16).sum(dtype=np.uint32) + ((low & 0xFFFF).sum(dtype=np.uint32) >> 16)
    return low.sum(dtype=np.uint32), high.sum(dtype=np.uint32) + (upper >> 16)


def evaluations_row(summary: Summary) -> dict[str, Array]:
    """Return the two words as int32, so that the fusion that writes the generation writes them too."""
    words = (lax.bitcast_convert_type(x, jnp.int32) for x in total_evaluations(summary))
    return dict(zip(_WORDS, words, strict=True))


def with_words_joined(columns: Columns) -> Columns:
    """Return `columns` with those of `evaluations_row` made into one. This runs on the host."""
    low, high = (columns[name].view(np.uint32).astype(np.int64) for name in _WORDS)
    return {"evaluations": low + (high << 32)} | {n: columns[n] for n in columns if n not in _WORDS}


def history_row(state: State) -> dict[str, Array]:
    """Return one row of the history. The mean leaves out infinite costs, unless all are."""
    costs, top = first_costs(state), largest(state.costs.dtype)
    finite = jnp.isfinite(costs) & (costs < top)
    # Counted from one of the costs, the terms are small, which keeps a long float32 sum accurate.
    origin = jnp.where(finite[0], costs[0], 0).astype(jnp.float32)
    total, count, least, worst = reduced(
        (lax.add, jnp.where(finite, costs.astype(jnp.float32) - origin, 0), 0),
        (lax.add, finite.astype(jnp.int32), 0),
        (lax.min, costs, top),
        (lax.max, costs, smallest(costs.dtype)),
    )
    low, high = least.astype(jnp.float32), worst.astype(jnp.float32)
    mean = jnp.where(count > 0, ((origin * count + total) / count).clip(low, high), low)
    row = {"generation": state.generation, "best": state.best_cost, "mean": mean, "worst": worst}
    if state.archive is not None:
        row[FRONT_COLUMN] = state.archive.size
    return row | state.metrics


class History:
    """Keeps every generation up to `MAX_ROWS`, then every second, fourth... and always the last.

    What it keeps depends on the number of generations alone, not on how they arrived.
    """

    def __init__(self, *parts: Columns) -> None:
        self._parts = parts

    def extended(self, rows: Columns) -> "History":
        history = History(*self._parts, rows)
        return History(history.columns()) if len(self._parts) >= 64 else history

    def with_last(self, name: str, value: np.ndarray | int) -> "History":
        """Return a copy with `value` in the last row of that column."""
        *earlier, last = self._parts
        return History(*earlier, last | {name: np.append(last[name][:-1], np.asarray(value))})

    def columns(self) -> Columns:
        """Return the rows that it keeps. A figure is NaN where a resumed run had not yet recorded it."""

        def column(part: Columns, name: str) -> np.ndarray:
            return part[name] if name in part else np.full(len(part["generation"]), np.nan, "f4")

        names = [*COLUMNS, *sorted(set().union(*self._parts) - set(COLUMNS))]
        rows = {name: np.concatenate([column(x, name) for x in self._parts]) for name in names}
        generation = rows["generation"]
        stride = 1 << (int(generation[-1]) // MAX_ROWS).bit_length()
        keep = (generation % stride == 0) | (generation == generation[-1])
        return {name: column[keep] for name, column in rows.items()}


class Run(NamedTuple):
    """A search between two chunks. It is replaced as a whole, so that Ctrl-C finds its parts in step."""

    state: State
    summary: Summary  # Of NumPy arrays.
    history: History

    @property
    def generation(self) -> int:
        return int(self.summary.generation)

    @property
    def evaluations(self) -> int:
        return sum(low + (high << 32) for low, high in self.summary.evaluations.tolist())

    def with_more_evaluations(self, count: int) -> "Run":
        total = self.evaluations + count
        words = np.array(divmod(total, 2**32)[::-1], np.uint32)
        state = with_evaluations(self.state, jax.device_put(words))
        history = self.history.with_last("evaluations", total)
        return Run(state, self.summary._replace(evaluations=words[None]), history)
