"""Objects as pytrees."""

import functools
import numbers
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import jax
import numpy as np

from jaxsched.toolbox._arrays import Tree
from jaxsched.toolbox._numbers import words_of

Names = tuple[str, ...]

_ARRAYS = "_own_arrays"  # Remembers which attributes are leaves, whatever a transform puts in them.
_PLAIN = (int, float, str, type(None))


def register(cls: type, parts: Callable[[Any], tuple[Names, Names, Names]]) -> None:
    """Register `cls` as a pytree, whose attributes `parts(object)` names in three groups.

    They are its leaves, its static attributes, and those to be sorted by value. Of the last, what holds
    arrays becomes a leaf, and anything else is static.
    """

    def flatten(tree: object) -> tuple[list[object], Hashable]:
        leaves, static, own = parts(tree)
        arrays: Names = ()
        if own:
            known = vars(tree).get(_ARRAYS, ())
            arrays = tuple(x for x in own if x in known or holds_arrays(getattr(tree, x)))
            leaves, static = leaves + arrays, static + tuple(x for x in own if x not in arrays)
        values = tuple([getattr(tree, name) for name in static])
        if own or not _is_hashable(values):
            values = tuple(map(_by_type_too, values))
        return [getattr(tree, name) for name in leaves], (leaves, static, values, arrays)

    def unflatten(layout: Any, leaf_values: Iterable[object]) -> object:
        tree: object = object.__new__(cls)
        leaves, static, values, vars(tree)[_ARRAYS] = layout
        plain = (x.value if isinstance(x, Static) else x for x in values)
        vars(tree).update(zip(leaves + static, (*leaf_values, *plain), strict=True))
        return tree

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)


def attributes_beyond(tree: object, known: Iterable[str]) -> Names:
    """Return the names of the attributes that a user's class has set, without those it only caches."""
    others = sorted(vars(tree).keys() - {*known, _ARRAYS})
    cached = functools.cached_property
    return tuple(x for x in others if not isinstance(getattr(type(tree), x, None), cached))


def holds_arrays(value: object) -> bool:
    def is_array(x: object) -> bool:
        return isinstance(x, jax.Array) or (isinstance(x, np.ndarray) and x.dtype.kind in "biufc")

    leaves = [] if isinstance(value, _PLAIN) else jax.tree.leaves(value)
    return any(map(is_array, leaves)) and all(
        is_array(x) or isinstance(x, numbers.Number | np.bool_) for x in leaves
    )


def with_attributes(tree: Tree, **attributes: object) -> Tree:
    """Return a shallow copy with these attributes, also of a frozen object."""
    other = object.__new__(type(tree))
    vars(other).update(vars(tree), **attributes)
    return other


class Static:
    """A `value` that compares by the contents and the types that it had when it was flattened."""

    def __init__(self, value: Any) -> None:
        self.value, self.key = value, _frozen(value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def _by_type_too(value: object) -> object:
    """Wrap `value` to compare by type too: a program compiled for 2 is not that for its equal, 2.0."""
    return value if value is None or type(value) in (int, str) else Static(value)


def _frozen(value: object) -> Hashable:
    if isinstance(value, np.ndarray | jax.Array):
        with jax.ensure_compile_time_eval():
            return value.dtype, _frozen(words_of(value).tolist())
    if isinstance(value, list | tuple | set | dict):
        items = value.items() if isinstance(value, dict) else value
        return type(value), tuple(map(_frozen, items))
    return type(value), value if _is_hashable(value) else id(value)


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
