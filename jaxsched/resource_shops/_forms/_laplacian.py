"""Linear systems in the Laplacian of a grid with diagonals, one for each lane."""

import jax.numpy as jnp
from jax import Array

from jaxsched.toolbox._arrays import scan

Pair = tuple[Array, Array]


def solve(up: Array, left: Array, across: Array, right_sides: Array, unroll: int) -> Array:
    """Return the potentials, `[positions, machines, sides, P]`, for right sides of that shape.

    The weights are `[positions, machines, P]`: `up` and `left` join a cell to those neighbours, and
    `across` joins the two neighbours. Outside the grid the potential is 0.

    This is banded elimination in the form of Grassmann, Taksar and Heyman: a pivot is the sum of
    the weights that remain, so nothing is subtracted and float32 copes with weights of any size.
    """
    positions, machines, lanes = up.shape
    ground = jnp.zeros_like(up).at[0].add(up[0]).at[:, 0].add(left[:, 0])
    ground = ground.at[0, :-1].add(across[0, 1:]).at[:-1, 0].add(across[1:, 0])
    # Entry o of a cell's row is its weight to the cell o + 1 further on.
    band = jnp.zeros((positions, machines, machines, lanes), up.dtype).at[:-1, :, -1].add(up[1:])
    if machines > 1:
        band = band.at[:, :-1, 0].add(left[:, 1:]).at[:-1, 1:, -2].add(across[1:, 1:])
    sides = jnp.concatenate([ground[:, :, None], right_sides], axis=2)

    def eliminate(fill: Pair, cell: Pair) -> tuple[Pair, Pair]:
        weights, pending = fill
        row, side = cell[0] + _shifted(weights[0]), cell[1] + pending[0]
        pivot = side[0] + sum(row)
        shares = row / pivot
        weights = jnp.pad(weights[1:, 1:], ((0, 1), (0, 1), (0, 0))) + shares[:, None] * row
        return (weights, _shifted(pending) + shares[:, None] * side), (shares, side[1:] / pivot)

    def substitute(later: Array, cell: Pair) -> Pair:
        potential = cell[1] + sum(cell[0][:, None] * later)
        return jnp.concatenate([potential[None], later[:-1]]), potential

    cells = band.reshape(-1, machines, lanes), sides.reshape(-1, *sides.shape[2:])
    no_fill = jnp.zeros_like(band[0]), jnp.zeros_like(sides[0])
    _, factors = scan(eliminate, no_fill, cells, unroll=unroll)
    beyond = jnp.zeros_like(right_sides[0])
    _, potentials = scan(substitute, beyond, factors, reverse=True, unroll=unroll)
    return potentials.reshape(right_sides.shape)


def _shifted(rows: Array) -> Array:
    return jnp.pad(rows[1:], ((0, 1),) + ((0, 0),) * (rows.ndim - 1))
