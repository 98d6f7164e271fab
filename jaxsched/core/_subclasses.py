"""What a user's class has replaced in one of ours. This is the only place that asks who wrote a method.

Our quick paths know our own costs and rules, so they must give way wherever a subclass has its own.
"""

from collections.abc import Iterable
from types import ModuleType
from typing import NamedTuple

_library: set[type] = set()


class Replaced(NamedTuple):
    """The answers for one class of problems, algorithms or abilities."""

    is_users: bool = False  # Whether the class is a user's at all.
    members: frozenset[str] = frozenset()  # The attributes that it gets from a user's class.
    superseded: tuple[type, ...] = ()  # The base classes whose cost it has replaced.
    our_parent: type | None = None  # The nearest of ours among those, whose kernels then mislead.
    stale: frozenset[str] = frozenset()  # What it inherits from those, and so is for another cost.

    @property
    def cost(self) -> bool:
        """Whether a user has written the cost, from nothing or in place of another."""
        return not self.members.isdisjoint(("costs", "evaluate"))

    @property
    def rule(self) -> bool:
        """Whether a user's class says what is valid, which our operators and abilities cannot know."""
        return not self.members.isdisjoint(("feasible", "is_valid"))


def replaced(subject: object) -> Replaced:
    """Return the record of a class, or of an instance's class.

    A user's class is read anew each time, since a notebook may add a method to it later.
    """
    cls = subject if isinstance(subject, type) else type(subject)
    if _is_ours(cls):
        return _NOTHING
    owners = _owners(cls)
    bases = {base: _owners(base) for base in cls.__mro__[1:]}
    superseded = [base for base, own in bases.items() if _has_other_cost(own, owners)]
    stale = (name for base in superseded for name, by in bases[base].items() if owners[name] is by)
    return Replaced(
        is_users=True,
        members=frozenset(name for name, owner in owners.items() if not _is_ours(owner)),
        superseded=tuple(superseded),
        our_parent=next(filter(_is_ours, superseded), None),
        stale=frozenset(stale),
    )


def list_library(modules: Iterable[ModuleType]) -> None:
    """Record the classes of these modules as ours. The package calls this at the end of its import."""
    for module in modules:
        classes = (x for x in vars(module).values() if isinstance(x, type))
        _library.update(x for x in classes if x.__module__ == module.__name__)


def _is_ours(cls: type) -> bool:
    """Return whether `cls` is the library's. Until the list is made, only our own code has run."""
    return not _library or cls in _library or cls is object


def _owners(cls: type) -> dict[str, type]:
    return {name: base for base in reversed(cls.__mro__) for name in vars(base)}


def _has_other_cost(base: dict[str, type], derived: dict[str, type]) -> bool:
    """Return whether `derived` has replaced a cost of `base`. Each maps a class's attributes to owners."""
    if "costs" not in base or "evaluate" not in base:
        return False
    # Of our classes only `Problem` defines all three of these, and it has no cost to replace.
    authors = base["costs"], base["evaluate"]
    is_abstract = authors[0] is authors[1] is base.get("is_valid") and _is_ours(authors[0])
    return not is_abstract and authors != (derived["costs"], derived["evaluate"])


_NOTHING = Replaced()
