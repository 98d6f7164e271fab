"""Processing times, laid out so that a block of `_blocks.py` reads them by slices.

A gather of rows would make XLA choose other layouts, and transpose inside the loop.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.devices._blocks import Layout, Times, in_memory
from jaxsched.toolbox._arrays import at, indices, pad, take


class Orders(NamedTuple):
    """Each lane has an order of its own. Added positions hold one more job, of zero times."""

    layout: Layout
    table: Array  # `[groups, stages, jobs + 1]`, so that a warp's gathers touch few cache lines.
    jobs: Array  # By block, in few bits.

    @classmethod
    def of(cls, layout: Layout, times: Array, orders: Array) -> Self:
        jobs = layout.by_block(orders.astype(_narrowest(len(times))).T, len(times))
        arrays = layout.by_group(pad(times, 0, 1).T), jobs
        return cls(layout, *(in_memory(arrays) if layout.is_blocked else arrays))

    @property
    def lanes(self) -> int:
        return self.jobs.shape[-1]

    def jobs_in_step(self, step: Array) -> list[Array]:
        return list(self.layout.in_step(self.jobs, step).swapaxes(0, 1).astype(jnp.int32))

    def time_of(self, groups: Array, stage: int, jobs: Array) -> Array:
        _, stages, size = self.table.shape
        return take(self.table.ravel(), groups[..., None] * (stages * size) + jobs + stage * size)

    def in_step(self, step: Array) -> Times:
        jobs = self.jobs_in_step(step)
        return lambda k, i: self.time_of(indices(self.layout.groups), i, jobs[k])

    def in_group(self, group: Array) -> Times:
        jobs = list(self.layout.busy(self.jobs).swapaxes(0, 1).astype(jnp.int32))
        return lambda k, i: self.time_of(group, i, jobs[k])

    def mirrored(self) -> Self:
        """With the positions and the stages reversed."""
        return type(self)(self.layout, self.table[::-1, ::-1], self.jobs[::-1, ::-1])

    def with_mirror(self) -> Self:
        """These lanes, and then the mirrored ones."""
        size, mirror = self.table.shape[2], self.mirrored()
        table, narrow = jnp.concatenate([self.table, mirror.table], 2), _narrowest(2 * size)
        jobs = jnp.concatenate([self.jobs.astype(narrow), mirror.jobs.astype(narrow) + size], 2)
        return type(self)(self.layout, *in_memory((table, jobs)))


class Grid(NamedTuple):
    """Times by position. Several lanes may share a column, and each then leaves one position out."""

    layout: Layout
    cells: Array  # `[blocks, positions, groups, stages, columns]`
    omitted: Array | None  # `[columns, lanes of each]`

    @classmethod
    def of(cls, layout: Layout, grid: Array, omitted: Array | None = None) -> Self:
        """From `[positions, machines, columns]`."""
        return cls(layout, in_memory(layout.by_block(jax.vmap(layout.by_group)(grid))), omitted)

    @property
    def lanes(self) -> int:
        return self.cells.shape[-1] if self.omitted is None else self.omitted.size

    def in_step(self, step: Array) -> Times:
        blocks, groups = self.layout.in_step(self.cells, step), self.layout.groups
        cells = jnp.stack([blocks[group, :, group] for group in range(groups)])
        return self._times(in_memory(cells), step - indices(groups))

    def in_group(self, group: Array) -> Times:
        return self._times(at(self.layout.busy(self.cells), group, 2), indices(self.layout.blocks))

    def mirrored(self) -> Self:
        last = self.layout.blocks * self.layout.positions - 1
        omitted = None if self.omitted is None else last - self.omitted
        return type(self)(self.layout, self.cells[::-1, ::-1, ::-1, ::-1], omitted)

    def with_mirror(self) -> Self:
        mirror = self.mirrored()
        cells = in_memory(jnp.concatenate([self.cells, mirror.cells], -1))
        omitted = jax.tree.map(lambda *x: jnp.concatenate(x), self.omitted, mirror.omitted)
        return type(self)(self.layout, cells, omitted)

    def _times(self, cells: Array, blocks: Array) -> Times:
        if self.omitted is None:
            return lambda k, i: cells[:, k, i]
        place, copies = (
            self.omitted.ravel() - blocks[:, None] * cells.shape[1],
            self.omitted.shape[1],
        )
        return lambda k, i: jnp.where(place == k, 0, cells[:, k, i].repeat(copies, 1))


Source = Orders | Grid


def _narrowest(most: int) -> DTypeLike:
    return jnp.uint8 if most < 2**8 else jnp.uint16 if most < 2**16 else jnp.uint32
