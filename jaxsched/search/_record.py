"""A user's own columns of the history."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._state import State
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import widened
from jaxsched.toolbox._pytrees import Static

Recorders = Mapping[str, Callable[[State], ArrayLike]]


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Record:
    """A pytree with no leaves, so that a program takes it as an argument."""

    functions: tuple[tuple[str, Static], ...] = ()

    @classmethod
    def checked(cls, given: Recorders | None) -> Self:
        if given is None:
            return cls()
        wanted = "a dict of functions, such as {'diversity': js.diversity}"
        for name, function in _checks.instance("record", given, Mapping, wanted).items():
            _checks.instance("each key of record", name, str, "a text")
            _checks.instance(f"record[{name!r}]", function, Callable, "a function of the state")  # type: ignore[arg-type]
            _checks.takes(f"record[{name!r}]", function, "state")
        return cls(tuple((name, Static(function)) for name, function in given.items()))

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.functions]

    def refuse(self, taken: Collection[str]) -> None:
        for name in filter(taken.__contains__, self.names):
            raise ValueError(f"record[{name!r}] has the name of another column: choose a new one")

    def of(self, state: State) -> dict[str, Array]:
        return {name: _figure(name, function.value, state) for name, function in self.functions}


def _figure(name: str, function: Callable[[State], ArrayLike], state: State) -> Array:
    with _checks.traceable(f"record[{name!r}]", "jax.pure_callback"):
        value = function(state)
    if isinstance(value, int | float) or getattr(value, "shape", None) == ():
        figure = jnp.asarray(value)
        figure = figure.astype(jnp.int32 if figure.dtype == bool else figure.dtype)
        if _checks.is_real(figure):
            return jnp.asarray(widened(figure))
    raise _checks.WrongKind(
        f"record[{name!r}] must return one real number, not {_checks.described(value)}"
    )
