"""Jobs in families, between which the set-ups lie."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxsched.core._problem import Names, names
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import Numbers

Labels = ArrayLike | Sequence[int] | Sequence[str]  # Numbers from 0, or names.


class Families(NamedTuple):
    numbers: Numbers  # Each job's.
    count: int | None  # type: ignore[assignment]  # None where neither set-ups nor names tell.
    names: Names

    @classmethod
    def checked(
        cls, given: Labels | None, known: Sequence[str] | None, jobs: int, *setups: object
    ) -> Self | None:
        """Return the families from the arguments `families`, `family_names`, `setups` and `first_setups`."""
        if given is None:
            if known is not None:
                raise ValueError("family_names needs families: one for each job")
            return None
        tables = zip(("setups", "first_setups"), setups, strict=False)
        shapes = (_checks.as_array(name, x).shape for name, x in tables if x is not None)
        count = next((shape[-1] for shape in shapes if shape), None)
        if known is not None:
            known = names("family_names", known, count or np.size(known))
        if not _checks.is_traced(given) and isinstance(
            next(np.asarray(given, object).flat, 0), str
        ):
            given, known = _numbered(names("families", given, jobs) or (), known, count)  # type: ignore[arg-type]
        numbers = _checks.whole_numbers("families", given, {"job": jobs})
        if (count := count or (known and len(known)) or None) and not _checks.is_traced(numbers):
            rule = f"must be below {count}, the number of families in the set-ups or the names"
            _checks.refuse("families", numbers, numbers >= count, ["job"], rule)
        return cls(numbers, count, known and tuple(known))  # type: ignore[arg-type]

    def by_job(self, setups: object, first_setups: object) -> tuple[object, object]:
        """Return set-ups between the families as set-ups between the jobs."""

        def spread(name: str, values: object, axes: int) -> Numbers | None:
            if values is None:
                return None
            table = _checks.as_array(name, values)
            if table.shape[-axes:] != (self.count,) * axes:
                wanted = ", ".join([f"{self.count} by family"] * axes)
                raise ValueError(f"{name} must have shape [..., {wanted}], not {list(table.shape)}")
            table = jnp.asarray(table) if _checks.is_traced(self.numbers) else table
            return table[(..., *(self.numbers[:, None], self.numbers)[-axes:])]

        return spread("setups", setups, 2), spread("first_setups", first_setups, 1)


def _numbered(
    texts: Sequence[str], known: Sequence[str] | None, count: int | None
) -> tuple[list[int], Sequence[str]]:
    if known is None:
        known = list(dict.fromkeys(texts))
        if count not in (None, len(known)):
            raise ValueError(
                f"the set-ups are for {count} families: name them all in family_names="
            )
        if count and known != sorted(known):
            warnings.warn(
                f"the set-ups were taken to have the families in the sequence {known!r:.80}; "
                "family_names= confirms that",
                stacklevel=5,
            )
    numbers = {name: number for number, name in enumerate(known)}
    for job, text in enumerate(texts):
        if text not in numbers:
            raise ValueError(
                f"families at job {job} is {text!r:.40}, which is none of {list(known)!r:.80}"
            )
    return [numbers[text] for text in texts], known
