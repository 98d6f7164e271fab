"""Reading and writing at computed places. Every such place is clamped or tested, whatever was promised."""

from collections.abc import Sequence

from jax.lax import GatherScatterMode

from jaxsched.devices.codegen._code import Code
from jaxsched.devices.codegen._elementwise import c_function
from jaxsched.devices.codegen._scope import Equation, rule
from jaxsched.devices.codegen._values import (
    Index,
    Shape,
    Unsupported,
    Value,
    affine,
    derived,
    literal,
    raveled,
    replaced,
    unraveled,
)

_COMBINING = ("add", "sub", "mul", "min", "max")
_FEW = 8


def _read(array: Value, place: Index) -> str:
    """Return one element. Of a few it is selected, since a computed index would send them to memory."""
    if not 1 < array.size <= _FEW or isinstance(flat := raveled(place, array.shape), int):
        return array.at(place)
    *others, last = (array.at(unraveled(n, array.shape)) for n in range(array.size))
    choices = "".join(f"select({flat} == {n}, {x}, " for n, x in enumerate(others))
    return choices + last + ")" * len(others)


def _starts(code: Code, starts: Sequence[Value], whole: Shape, part: Shape) -> Index:
    return [
        0 if n == size else code.let("int", f"clamped({start.at(())}, {n - size})")
        for start, n, size in zip(starts, whole, part, strict=True)
    ]


def _moved(index: Index, by: Index) -> Index:
    return [affine(position, 1, start) for position, start in zip(index, by, strict=True)]


@rule("dynamic_slice")
def _dynamic_slice(eqn: Equation) -> Value:
    (operand, *starts), (result,) = eqn.operands, eqn.results
    first = _starts(eqn.scope.code, starts, operand.shape, result.shape)
    return derived(result, lambda index: _read(operand, _moved(index, first)), operand)


@rule("dynamic_update_slice")
def _dynamic_update_slice(eqn: Equation) -> Value:
    target, code = eqn.claim(0), eqn.scope.code
    _, update, *starts = eqn.operands
    first = _starts(code, starts, target.shape, update.shape)
    with code.loops(update.shape) as index:
        code.emit(f"{target.at(_moved(index, first))} = {update.at(index)};")
    return target


def _place(eqn: Equation, outer: Shape, index: Index) -> tuple[Index, str]:
    """Return the clamped index into the operand, and the test of whether its window fits without clamping.

    `index` is one into a gather's result or a scatter's updates, whose shape is `outer`.
    """
    whole, indices = eqn.operands[0].shape, eqn.operands[1]
    window_axes, collapsed, indexed, batch_axes, index_batch_axes = eqn.params["dimension_numbers"]
    batch = [position for axis, position in enumerate(index) if axis not in window_axes]
    spanned = [axis for axis in range(len(whole)) if axis not in (*collapsed, *batch_axes)]
    sizes = {axis: outer[x] for axis, x in zip(spanned, window_axes, strict=True)}
    place = replaced([0] * len(whole), spanned, [index[x] for x in window_axes])
    place = replaced(place, batch_axes, [batch[x] for x in index_batch_axes])
    bounds = [
        f"{indices.at([*batch, number])}, {whole[axis] - sizes.get(axis, 1)}"
        for number, axis in enumerate(indexed)
    ]
    starts = replaced([0] * len(whole), indexed, [f"clamped({x})" for x in bounds])
    return _moved(place, starts), " && ".join(f"within({x})" for x in bounds) or "true"


@rule("gather")
def _gather(eqn: Equation) -> Value:
    (operand, indices), (result,), params = eqn.operands, eqn.results, eqn.params

    def at(index: Index) -> str:
        place, fits = _place(eqn, result.shape, index)
        if params["mode"] != GatherScatterMode.FILL_OR_DROP:
            return _read(operand, place)
        return f"select({fits}, {_read(operand, place)}, {literal(params['fill_value'], result.dtype)})"

    return derived(result, at, operand, indices)


@rule("scatter", *(f"scatter-{name}" for name in _COMBINING))
def _scatter(eqn: Equation) -> Value:
    target, code, params = eqn.claim(0), eqn.scope.code, eqn.params
    updates, name = eqn.operands[2], eqn.name.partition("-")[2]
    if not name and params["update_jaxpr"] is not None:
        raise Unsupported("the generator lacks a scatter that applies a function")
    combine = c_function(code, name, target.dtype) if name else lambda _, new: new
    with code.loops(updates.shape) as index:
        place, fits = _place(eqn, updates.shape, index)
        test = "" if params["mode"] == GatherScatterMode.CLIP else f"if ({fits}) "
        code.emit(f"{test}{target.at(place)} = {combine(target.at(place), updates.at(index))};")
    return target
