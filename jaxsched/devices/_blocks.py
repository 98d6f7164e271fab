"""The GPU driver: a scan whose step is a block of cells, unrolled, with its state in registers.

A launch costs microseconds whatever it does, so a step must do much. XLA makes one or two kernels
of a block, with one thread for each lane, if the carry is separate arrays of one shape, none is read
shifted, and there are under 96 in and out. `python -m bench.gpu` shows what it did.

A grid of positions x stages is cut into blocks, and the stages into groups. All groups work at
once, each one block behind the one before it, so neither a kernel nor its compilation grows with
the shop. With blocks of one cell this is the plain anti-diagonal scan.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsched.devices._forms import is_split
from jaxsched.toolbox._arrays import PyTree, Tree, indices, pad, scan, window

# Flow-shop cells in one kernel. XLA splits a larger one, and takes much longer to compile it.
CELLS = 140
# Arrays of state in one kernel, and positions.
WORDS = 20

# (a stage's state, the item that the stage before hands on, the time) -> (its new state, its item).
Cell = Callable[[PyTree, PyTree, PyTree], tuple[PyTree, PyTree]]
# (position in the block, stage in the block) -> the time, `[some blocks, lanes]`.
Times = Callable[[int, int], PyTree]


def cells_for(lanes: int) -> int:
    """One order is scored now and then, so a quick compilation is worth more launches."""
    return CELLS if lanes > 1 else CELLS // 3


class Layout(NamedTuple):
    """`blocks` x `groups` blocks of `positions` x `stages` cells. Added cells have zero times."""

    blocks: int
    positions: int
    groups: int
    stages: int

    @classmethod
    def of(cls, length: int, width: int, cells: int, stages: int | None = None) -> Self:
        """Even blocks of at most `cells` cells and `stages` stages, for `length` x `width`."""
        groups = -(-width // max(1, min(WORDS if stages is None else stages, cells)))
        stages = -(-width // groups)
        blocks = -(-length // max(1, min(cells // stages, WORDS)))
        if cells > 1 and blocks > 1:
            blocks += (blocks + groups - 1) % 2  # `sweep` takes steps in pairs.
        return cls(blocks, -(-length // blocks), groups, stages)

    @property
    def is_blocked(self) -> bool:
        return self.positions * self.stages > 1

    def by_group(self, values: Array, fill: ArrayLike = 0) -> Array:
        """From `[stages of the shop, ...]` to `[groups, stages, ...]`."""
        padded = pad(values, 0, self.groups * self.stages - len(values), fill)
        return padded.reshape(self.groups, self.stages, *values.shape[1:])

    def by_block(self, values: Array, fill: ArrayLike = 0) -> Array:
        """From `[length, ...]` to `[blocks, positions, ...]`, between blocks for groups that wait."""
        margin = (self.groups - 1) * self.positions
        padded = pad(values, margin, margin + self.blocks * self.positions - len(values), fill)
        return padded.reshape(-1, self.positions, *values.shape[1:])

    def in_step(self, blocks: Array, step: Array) -> Array:
        """Of the result of `by_block`, each group's block."""
        return window(blocks, step, self.groups)[::-1]

    def busy(self, blocks: Array) -> Array:
        """The result of `by_block` without its margins."""
        return blocks[self.groups - 1 : self.groups - 1 + self.blocks]


class Step(NamedTuple):
    """What one step of `sweep` has seen. Each array but the first is `[groups, lanes]`."""

    number: Array
    states: list[PyTree]  # Of each stage, before the block.
    entered: list[PyTree]  # Items, for each position.
    left: list[PyTree]


def sweep(
    layout: Layout,
    lanes: int,
    cell: Cell,
    idle: list[PyTree],
    blank: PyTree,
    times: Callable[[Array], Times],
    observe: Callable[[PyTree, Step], tuple[PyTree, PyTree]],
    total: PyTree = None,
    entering: Callable[[Array], PyTree] | None = None,
) -> tuple[PyTree, PyTree]:
    """Scan `cell` over the grid. Returns the last group's `total`, and the observations by step.

    Args:
        idle: the first state of each stage of a group; leaves broadcast to `[groups, lanes]`.
        blank: an item of scalars that leaves an idle stage idle, given a zero time.
        times: for a step, those of each group's block.
        observe: `(total, step) -> (total, observation)`.
        entering: the items `[positions, lanes]` that enter the first group in a step; else blanks.
    """
    shape = (layout.groups, lanes)
    blanks = jax.tree.map(lambda x: jnp.full((layout.positions, *shape), x), blank)

    def items_for(step: Array, left: PyTree) -> PyTree:
        first = entering(step) if entering else jax.tree.map(lambda x: x[:, 0], blanks)
        return jax.tree.map(lambda a, b: jnp.concatenate([a[:, None], b[:, :-1]], 1), first, left)

    def one_step(carry: PyTree, step: Array) -> tuple[PyTree, PyTree]:
        total, states, items = carry
        entered = unstacked(items_for(step, blanks) if items is None else items)
        history, left = run_block(cell, states[::-1], entered, times(step))
        total, seen = observe(total, Step(step, states[::-1], entered, left))
        # With the last cell first, XLA merges the rest of the block into that cell's kernel.
        states, left, total = settled((history[-1][::-1], left, total))
        if items is not None:
            items = items_for(step + 1, stacked(left))
        return (total, states, items), seen

    items = items_for(jnp.int32(0), blanks) if layout.groups > 1 else None
    start: PyTree = (*apart((total, idle[::-1]), shape), items)
    # Of two steps, the second writes the carry without reading it, so XLA need not copy any.
    steps = indices(layout.blocks + layout.groups - 1)
    (total, *_), seen = scan(one_step, start, steps, unroll=1 + layout.is_blocked)
    return jax.tree.map(lambda x: x[-1], total), seen


def run_block(
    cell: Cell, states: list[PyTree], items: list[PyTree], times: Times
) -> tuple[list[list[PyTree]], list[PyTree]]:
    """The stages' states after each position, and the items that leave the last stage."""
    history, left = [], []
    for k, item in enumerate(items):
        row = []
        for i, state in enumerate(states):
            state, item = cell(state, item, times(k, i))
            row.append(state)
        history.append(states := row)
        left.append(item)
    return history, left


def leaving(_: None, step: Step) -> tuple[None, PyTree]:
    """For `observe`: the items that leave the last group."""
    return None, jax.tree.map(lambda x: x[:, -1], stacked(step.left))


def in_sequence(layout: Layout, seen: Array) -> Array:
    """What `leaving` has seen, `[positions, lanes]`."""
    return seen[layout.groups - 1 :].reshape(-1, seen.shape[-1])


def settled(tree: Tree) -> Tree:
    """`tree` in memory. XLA would otherwise compute it again in each kernel or step that reads it."""
    return lax.optimization_barrier(tree)


def in_memory(tree: Tree) -> Tree:
    """`settled`, in row-major order. XLA treats a transpose as a layout, but a flat array has one."""
    if is_split():  # Flattening would mix the devices' lanes.
        return settled(tree)
    flat = settled(jax.tree.map(jnp.ravel, tree))
    return jax.tree.map(lambda x, like: x.reshape(like.shape), flat, tree)


def apart(tree: Tree, shape: tuple[int, ...]) -> Tree:
    """Each leaf broadcast to an array of its own, in one launch. Equal carries cost a copy each."""
    leaves, structure = jax.tree.flatten(tree)
    zeros = settled(jnp.zeros(shape, jnp.int16))
    distinct = [jnp.where(zeros > i, zeros.astype(x.dtype), x) for i, x in enumerate(leaves)]
    return jax.tree.unflatten(structure, distinct)


def stacked(trees: list[Tree]) -> Tree:
    """Results of one kernel in one array. Fused with it, each would repeat all that leads to it."""
    return jax.tree.map(lambda *x: jnp.stack(x), *(settled(trees) if len(trees) > 1 else trees))


def unstacked(tree: Tree) -> list[Tree]:
    leaves, structure = jax.tree.flatten(tree)
    return [jax.tree.unflatten(structure, row) for row in zip(*map(list, leaves), strict=True)]
