"""The primitives that go along an axis: reductions, running totals and the sort."""

from collections.abc import Callable, Sequence

import numpy as np
from jax import ShapeDtypeStruct

from jaxsched.devices.codegen._elementwise import c_function
from jaxsched.devices.codegen._scope import Equation, Scope, rule
from jaxsched.devices.codegen._values import (
    Index,
    Position,
    Unsupported,
    Value,
    affine,
    filled,
    literal,
    replaced,
)

_COMBINING = {f"reduce_{x}": x for x in ("and", "or", "xor", "min", "max")}
_COMBINING |= {"reduce_sum": "add", "reduce_prod": "mul", "cumsum": "add", "cumprod": "mul"}
_COMBINING |= {"cummin": "min", "cummax": "max"}
_LONGEST_SORT = 1024

# (the totals so far, the operands' index) -> the new totals.
Step = Callable[[list[str], Index], Sequence[str]]


def _neutral(name: str, dtype: np.dtype) -> str:
    if name in ("min", "max") and dtype.kind == "f":
        return literal(np.inf if name == "min" else -np.inf, dtype)
    if name in ("min", "max") and dtype.kind in "iu":
        return literal(np.iinfo(dtype).max if name == "min" else np.iinfo(dtype).min, dtype)
    return f"(({dtype}){-1 if name in ('and', 'min') else int(name == 'mul')})"


def _fold(
    eqn: Equation, axes: Sequence[int], firsts: list[tuple[np.dtype, str]], step: Step
) -> list[Value]:
    code, shape = eqn.scope.code, eqn.operands[0].shape
    kept = [axis for axis in range(len(shape)) if axis not in axes]
    results = [code.empty(ShapeDtypeStruct(eqn.results[0].shape, dtype)) for dtype, _ in firsts]
    with code.loops(results[0].shape) as outer:
        totals = [x.at(outer) for x in results]
        for total, (_, first) in zip(totals, firsts, strict=True):
            code.emit(f"{total} = {first};")
        with code.loops(tuple(shape[axis] for axis in axes)) as inner:
            new = step(totals, replaced(shape, [*kept, *axes], [*outer, *inner]))
            names = [code.let(x.dtype, value) for x, value in zip(results, new, strict=True)]
            for total, name in zip(totals, names, strict=True):
                code.emit(f"{total} = {name};")
    return results


@rule(*(name for name in _COMBINING if name.startswith("reduce")))
def _reduce_by_name(eqn: Equation) -> Sequence[Value]:
    (x,), name = eqn.operands, _COMBINING[eqn.name]
    combine, first = c_function(eqn.scope.code, name, x.dtype), _neutral(name, x.dtype)
    return _fold(eqn, eqn.params["axes"], [(x.dtype, first)], lambda t, i: [combine(t[0], x.at(i))])


@rule("reduce")
def _reduce(eqn: Equation) -> Sequence[Value]:
    operands, firsts = eqn.operands[: len(eqn.results)], eqn.operands[len(eqn.results) :]

    def step(totals: list[str], index: Index) -> Sequence[str]:
        scalars = map(filled, totals + [x.at(index) for x in operands], firsts * 2)
        return [x.at(()) for x in Scope(eqn.scope.code).run(eqn.params["jaxpr"], list(scalars))]

    return _fold(eqn, eqn.params["dimensions"], [(x.dtype, x.at(())) for x in firsts], step)


@rule("argmin", "argmax")
def _arg_extreme(eqn: Equation) -> Value:
    """Find the first of the best, where a NaN beats every number."""
    (x,), (axis,) = eqn.operands, eqn.params["axes"]
    code, dtype = eqn.scope.code, eqn.results[0].dtype

    def step(totals: list[str], index: Index) -> Sequence[str]:
        (place, best), new = totals, code.let(x.dtype, x.at(index))
        beats = f"{new} {'<' if eqn.name == 'argmin' else '>'} {best}"
        wins = code.let("bool", f"{beats} || ({new} != {new} && {best} == {best})")
        return f"{wins} ? {index[axis]} : {place}", f"{wins} ? {new} : {best}"

    return _fold(eqn, [axis], [(dtype, "0"), (x.dtype, _neutral(eqn.name[3:], x.dtype))], step)[0]


@rule(*(name for name in _COMBINING if name.startswith("cum")))
def _running(eqn: Equation) -> Value:
    result, code, axis = eqn.claim(0), eqn.scope.code, eqn.params["axis"]
    combine, size = c_function(code, _COMBINING[eqn.name], result.dtype), result.shape[axis]
    way, first = (-1, size - 1) if eqn.params["reverse"] else (1, 0)
    with code.loops(tuple(n - (x == axis) for x, n in enumerate(result.shape))) as index:
        places = (affine(index[axis], way, first + n) for n in (0, way))
        before, this = (result.at(replaced(index, [axis], [place])) for place in places)
        code.emit(f"{this} = {combine(before, this)};")
    return result


@rule("sort")
def _sort(eqn: Equation) -> Sequence[Value]:
    """Sort by insertion, which is stable, and quick where the keys are nearly sorted, as arrivals are."""
    columns, code = list(map(eqn.claim, range(len(eqn.operands)))), eqn.scope.code
    axis, shape = eqn.params["dimension"], columns[0].shape
    if shape[axis] > _LONGEST_SORT:
        raise Unsupported(f"one thread would sort {shape[axis]:,} values")
    with code.loops(shape) as index:

        def row(position: Position) -> list[str]:
            return [x.at(replaced(index, [axis], [position])) for x in columns]

        new, ahead = [code.let(x.dtype, x.at(index)) for x in columns], "false"
        keys = list(zip(new, row("(k - 1)"), strict=True))[: eqn.params["num_keys"]]
        for key, other in reversed(keys):
            ahead = f"before({key}, {other}) || (!before({other}, {key}) && ({ahead}))"
        with code.block(f"for (int k = {index[axis]};; k--)"):
            moves = code.let("bool", f"k > 0 && ({ahead})")
            for here, previous, own in zip(row("k"), row("(k - 1)"), new, strict=True):
                code.emit(f"{here} = {moves} ? {previous} : {own};")
            code.emit(f"if (!{moves}) break;")
    return columns
