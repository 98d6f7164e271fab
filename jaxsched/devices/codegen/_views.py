"""The primitives that only rearrange elements, in a way that is known when they are traced."""

import itertools
from collections.abc import Callable, Sequence

from jaxsched.devices.codegen._scope import Equation, rule
from jaxsched.devices.codegen._values import (
    Index,
    Value,
    affine,
    derived,
    filled,
    in_buffer,
    literal,
    raveled,
    replaced,
    unraveled,
)


def _view(eqn: Equation, source_of: Callable[[Index], Index], result: int = 0) -> Value:
    (operand,) = eqn.operands
    return derived(eqn.results[result], lambda index: operand.at(source_of(index)), operand)


@rule("copy", "optimization_barrier", "pvary", "reshard", "stop_gradient")
def _unchanged(eqn: Equation) -> Sequence[Value]:
    return eqn.operands


@rule("empty")
def _zeros(eqn: Equation) -> Value:
    return filled(literal(0, eqn.results[0].dtype), eqn.results[0])


@rule("iota")
def _iota(eqn: Equation) -> Value:
    (result,), axis = eqn.results, eqn.params["dimension"]
    return derived(result, lambda index: f"(({result.dtype}){index[axis]})")


@rule("reshape", "squeeze")
def _reshape(eqn: Equation) -> Value:
    (operand,), (result,) = eqn.operands, eqn.results
    axes = (eqn.name == "reshape" and eqn.params["dimensions"]) or range(len(operand.shape))
    if operand.buffer and list(axes) == sorted(axes):
        return in_buffer(operand.buffer, result)
    shape = tuple(operand.shape[axis] for axis in axes)

    def source_of(index: Index) -> Index:
        kept = [(n, i) for n, i in zip(result.shape, index, strict=True) if n != 1]
        if [n for n, _ in kept] == [n for n in shape if n != 1]:  # This spares the divisions.
            long_axes = [axis for axis in axes if operand.shape[axis] != 1]
            return replaced([0] * len(shape), long_axes, [i for _, i in kept])
        return replaced(shape, axes, unraveled(raveled(index, result.shape), shape))

    return _view(eqn, source_of)


@rule("broadcast_in_dim")
def _broadcast(eqn: Equation) -> Value:
    axes = list(zip(eqn.params["broadcast_dimensions"], eqn.operands[0].shape, strict=True))
    return _view(eqn, lambda index: [0 if n == 1 else index[axis] for axis, n in axes])


@rule("transpose")
def _transpose(eqn: Equation) -> Value:
    return _view(eqn, lambda index: replaced(index, eqn.params["permutation"], index))


@rule("rev")
def _reverse(eqn: Equation) -> Value:
    shape, axes = eqn.results[0].shape, eqn.params["dimensions"]
    return _view(eqn, lambda i: replaced(i, axes, [affine(i[x], -1, shape[x] - 1) for x in axes]))


@rule("slice")
def _slice(eqn: Equation) -> Value:
    starts, strides = eqn.params["start_indices"], eqn.params["strides"] or itertools.repeat(1)
    return _view(eqn, lambda index: list(map(affine, index, strides, starts)))


@rule("tile")
def _tile(eqn: Equation) -> Value:
    shape = eqn.operands[0].shape
    return _view(
        eqn, lambda index: [unraveled(i, (n,))[0] for i, n in zip(index, shape, strict=True)]
    )


@rule("split", "unstack")
def _parts(eqn: Equation) -> Sequence[Value]:
    axis, sizes = eqn.params["axis"], eqn.params.get("sizes")

    def part(number: int) -> Value:
        if sizes is None:
            return _view(eqn, lambda i: [*i[:axis], number, *i[axis:]], number)
        start = sum(sizes[:number])
        return _view(eqn, lambda i: replaced(i, [axis], [affine(i[axis], 1, start)]), number)

    return list(map(part, range(len(eqn.results))))


@rule("concatenate", "stack")
def _joined(eqn: Equation) -> Value:
    is_stack, parts = eqn.name == "stack", list(eqn.operands)
    axis = eqn.params["axis" if is_stack else "dimension"]
    ends = [0, *itertools.accumulate(1 if is_stack else x.shape[axis] for x in parts)]

    def at(index: Index) -> str:
        before, place, after = index[:axis], index[axis], index[axis + 1 :]
        # A pad asks for places beyond the ends, in a branch that is not taken.
        place, choices = place if isinstance(place, str) else place % ends[-1], []
        for part, start, end in zip(parts, ends, ends[1:], strict=False):
            if isinstance(place, str) or start <= place < end:
                inner = [] if is_stack else [affine(place, 1, -start)]
                choices += [f"{place} < {end} ? ", part.at([*before, *inner, *after]), " : "]
        return f"({''.join(choices[:-3] + choices[-2:-1])})"  # The last needs no test.

    return derived(eqn.results[0], at, *parts)


@rule("pad")
def _pad(eqn: Equation) -> Value:
    (operand, fill), widths = eqn.operands, eqn.params["padding_config"]

    def at(index: Index) -> str:
        tests, inner = [], []
        for position, n, (low, high, between) in zip(index, operand.shape, widths, strict=True):
            moved, step = affine(position, 1, -low), between + 1
            tests += [f"{moved} >= 0"] * int(low > 0) + [f"{moved} < {n * step}"] * int(high > 0)
            tests += [f"{moved} % {step} == 0"] * int(step > 1)
            inner.append(moved if step == 1 else f"({moved} / {step})")
        return f"({' && '.join(tests) or 'true'} ? {operand.at(inner)} : {fill.at(())})"

    return derived(eqn.results[0], at, operand)
