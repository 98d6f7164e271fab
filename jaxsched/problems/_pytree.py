"""Problems as pytrees whose derived facts cannot outlive their data."""

import copy
import operator
from typing import Any, ClassVar, Self

import jax

from jaxsched.toolbox._checks import is_traced


class Derives:
    """A pytree of data alone, so that any transform of its leaves gives another true problem.

    What follows from the data (a packing, a time window, a horizon) is derived on demand, and for
    traced data in a general form. `_prepared()` is a copy whose pytree has those facts too. Only
    the library's own programs see such copies, and they do not change them.
    """

    _leaves: ClassVar[tuple[str, ...]]
    _static: ClassVar[tuple[str, ...]] = ()
    _derived_leaves: ClassVar[tuple[str, ...]] = ()
    _derived_static: ClassVar[tuple[str, ...]] = ()

    _is_prepared = False

    def __init_subclass__(cls) -> None:
        def flatten(tree: Any) -> tuple[list[Any], tuple[Any, ...]]:
            leaves, static = cls._names(tree._is_prepared)
            return [getattr(tree, x) for x in leaves], tuple(getattr(tree, x) for x in static)

        def unflatten(static_values: tuple[Any, ...], leaf_values: Any) -> Any:
            tree, (leaves, static) = object.__new__(cls), cls._names(static_values[0])
            vars(tree).update(zip(static + leaves, (*static_values, *leaf_values), strict=True))
            return tree

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    @classmethod
    def _names(cls, prepared: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        leaves, static = cls._leaves, ("_is_prepared", *cls._static)
        if prepared:
            return leaves + cls._derived_leaves, static + cls._derived_static
        return leaves, static

    def _derive(self) -> dict[str, Any]:
        """The derived attributes, and any leaf in a better form. Concrete data is checked."""
        return {}

    def _prepared(self) -> Self:
        if self._is_prepared:
            return self
        data, prepared = vars(self).get("_cache", (None, None))
        if data is None or not all(map(operator.is_, data, self._data())):
            prepared = self._keep(self._derive())
        return prepared

    def _keep(self, derived: dict[str, Any]) -> Self:
        prepared = self._replace(_is_prepared=True, **derived)
        if not is_traced(prepared):  # A tracer may belong to an inner trace, which will end.
            vars(self)["_cache"] = self._data(), prepared
        return prepared

    def _set_up(self, attributes: dict[str, Any]) -> None:
        """For a constructor, which has every leaf and derived attribute at hand."""
        vars(self).update({name: attributes[name] for name in self._leaves})
        self._keep(attributes)

    def _data(self) -> list[Any]:
        return [getattr(self, name) for name in self._leaves + self._static]

    def _replace(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).pop("_cache", None)
        vars(other).update(attributes)
        return other


class Derived:
    """Declares an attribute that `_derive` gives. A prepared copy holds it in its own `vars`."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: Any, _: type | None = None) -> Any:
        return self if owner is None else vars(owner._prepared())[self._name]
