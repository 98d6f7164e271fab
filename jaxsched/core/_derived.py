"""Problems as pytrees whose derived facts cannot outlive their data."""

import contextvars
import functools
import operator
from typing import Any, ClassVar, Generic, Self, TypeVar, overload

import jax
import numpy as np

from jaxsched.devices._placement import moves_data
from jaxsched.toolbox import _dtypes, _pytrees
from jaxsched.toolbox._numbers import has_x64, is_traced
from jaxsched.toolbox._pytrees import Names

Value = TypeVar("Value")
Attributes = dict[str, Any]  # A problem's attributes, by name.
Tree = TypeVar("Tree", bound="DerivedFacts")

_deriving = contextvars.ContextVar("jaxsched_deriving", default=False)


class DerivedFacts:
    """A pytree of data alone, so that any transform of its leaves gives another true problem.

    What follows from the data (a packing, a time window, a horizon) is derived on demand, and for
    traced data in a general form. `prepared` gives a copy whose pytree has those facts too. Only
    the library's own programs see such copies, and they do not change them.

    A class that derives nothing declares nothing: its attributes are sorted by their values.
    """

    _leaves: ClassVar[Names] = ()
    _static: ClassVar[Names] = ()
    _derived_leaves: ClassVar[Names] = ()
    _derived_static: ClassVar[Names] = ()
    _labels: ClassVar[Names] = ()  # Attributes that stay outside the pytree.
    _has_own_data: ClassVar[bool] = True  # Whether attributes that are not declared count.

    _is_prepared = False

    def __init_subclass__(cls) -> None:
        _pytrees.register(cls, cls._parts)

    def _parts(self) -> tuple[Names, Names, Names]:
        leaves, static = self._leaves, ("_is_prepared", *self._static)
        if True in (vars(self).get("_cache") or ((), ()))[1] and not (has_x64() or _deriving.get()):
            self._prepared()  # Refuses 64-bit data that the caller's `jit` would wrap.
        if self._is_prepared:
            leaves, static = leaves + self._derived_leaves, static + self._derived_static
        return leaves, static, self._own_names()

    def _own_names(self) -> Names:
        if not self._has_own_data:
            return ()
        declared = self._leaves + self._static + self._derived_leaves + self._derived_static
        known = (*declared, *self._labels, "_is_prepared", "_cache")
        return _pytrees.attributes_beyond(self, known)

    def _derive(self) -> Attributes:
        """Return the derived attributes, and any leaf in a better form. Concrete data is checked."""
        return {}

    def _prepared(self) -> Self:
        if self._is_prepared:
            return self
        # An attribute of a user's own may be an array or a list that has been changed in place.
        ready = None if self._own_names() else self._copies().get(self._is_wide())
        if ready is not None:
            return ready
        token = _deriving.set(True)
        try:
            return self._keep(moves_data(self._derive)())
        finally:
            _deriving.reset(token)

    def _copies(self) -> dict[bool, Self]:
        """Return the prepared copies of the present data, by `_is_wide`."""
        data, copies = vars(self).get("_cache") or ((), {})
        return copies if all(map(operator.is_, data, self._data())) else {}

    def _is_wide(self) -> bool:
        """Return whether it has 64-bit data with x64 on. Where x64 is off, that must be checked again."""
        leaves = jax.tree.leaves(self._data()[: len(self._leaves)]) if has_x64() else ()
        return any(getattr(x, "dtype", None) in (np.int64, np.uint64, np.float64) for x in leaves)

    def _keep(self, derived: Attributes) -> Self:
        for name in self._own_names():
            if _pytrees.holds_arrays(value := getattr(self, name)):
                derived[name] = jax.tree.map(functools.partial(_dtypes.unchanged, name), value)
        ready = _pytrees.with_attributes(self, _is_prepared=True, _cache=None, **derived)
        if not is_traced(ready):  # A tracer may belong to an inner trace, which will end.
            vars(self)["_cache"] = self._data(), self._copies() | {self._is_wide(): ready}
        return ready

    def _set_up(self, attributes: Attributes) -> None:
        """Store the leaves and a prepared copy, for a constructor that has every attribute at hand."""
        vars(self).update({name: attributes[name] for name in self._leaves})
        self._keep(attributes)

    def _data(self) -> list[Any]:
        return [getattr(self, name) for name in self._leaves + self._static]

    def _derived(self, name: str) -> Any:
        return vars(self._prepared())[name]


def prepared(tree: Tree, **changes: object) -> Tree:
    """Return the copy for the library's programs, with `changes` that leave the other facts true."""
    return _pytrees.with_attributes(tree._prepared(), **changes) if changes else tree._prepared()


class Derived(Generic[Value]):
    """An attribute that `_derive` gives. A prepared copy holds it in its own `vars`."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, tree: None, _: type | None = None) -> Self: ...

    @overload
    def __get__(self, tree: DerivedFacts, _: type | None = None) -> Value: ...

    def __get__(self, tree: DerivedFacts | None, _: type | None = None) -> Any:
        return self if tree is None else tree._derived(self._name)
