"""Tables of small whole numbers, several to a word. Gathers dominate, so one brings several."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.devices._forms import Result
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import pad, reduced, take


def per_word_of(values: _checks.Numbers) -> int | None:
    """Return how many of `values` fit a 32-bit word; None if that shows only at run time."""
    if not _checks.is_integer(values):
        return 1
    if _checks.is_traced(values):
        return None
    most = np.asarray(values).max()
    return 4 if most < 2**8 else 2 if most < 2**16 else 1


def by_packing(use: Callable[[int], Result], tables: Sequence[Array]) -> Result:
    """Return `use(per_word)` for as many of these traced integers as turn out to fit a word."""
    bounds = (reduced((lax.min, x.ravel(), 0), (lax.max, x.ravel(), 0)) for x in tables)
    most = functools.reduce(jnp.maximum, (jnp.where(low < 0, 2**16, high) for low, high in bounds))
    branches = [functools.partial(use, per_word) for per_word in (4, 2, 1)]
    return lax.switch((most >= 2**8).astype(jnp.int32) + (most >= 2**16), branches)


def packed(rows: Array, per_word: int) -> Array:
    """Return `[words, ...]` for `[rows, ...]`. The first row is in the low bits."""
    if per_word == 1:
        return rows
    padded = pad(rows.astype(jnp.uint32), 0, -len(rows) % per_word)
    return sum((padded[i::per_word] << 32 // per_word * i for i in range(per_word)), jnp.uint32(0))


def field(word: Array, row: int, per_word: int) -> Array:
    """Return the value of `row`, from the word that holds it."""
    width = 32 // per_word
    return word if per_word == 1 else (word >> width * (row % per_word)) & (2**width - 1)


@functools.partial(
    jax.tree_util.register_dataclass, data_fields=["words"], meta_fields=["rows", "per_word"]
)
@dataclasses.dataclass(frozen=True)
class Packed:
    words: Array
    rows: int
    per_word: int

    @classmethod
    def of(cls, table: Array, per_word: int | None) -> Self:
        per_word = 1 if len(table) == 1 else per_word or 1
        return cls(packed(table, per_word), len(table), per_word)

    def at(self, entries: Array, dtype: DTypeLike) -> list[Array]:
        """Return `[table[row, entries] for each row]`."""
        count, size = self.words.shape
        words = [take(self.words.ravel(), entries + i * size) for i in range(count)]
        per_word = self.per_word
        return [field(words[i // per_word], i, per_word).astype(dtype) for i in range(self.rows)]

    def stacked_at(self, entries: Array, dtype: DTypeLike) -> Array:
        """Return `table[:, entries]`, for too many rows to unroll."""
        words = jax.vmap(take, (0, None))(self.words, entries)
        fields = jnp.stack([field(words, i, self.per_word) for i in range(self.per_word)], 1)
        return fields.reshape(-1, *entries.shape)[: self.rows].astype(dtype)
