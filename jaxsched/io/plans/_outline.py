"""Summary tasks: who is under whom, and how their links reach the activities."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from jaxsched.io.cells._durations import Span, some_of
from jaxsched.io.plans._timing import Lag

MAX_LINKS = 1_000_000  # The most that summaries may add, counting a step for each task looked at.

Parents = list[int | None]


class Link(NamedTuple):
    before: int
    after: int
    kind: str  # FS, SS, FF or SF.
    lag: Span
    place: str
    working_lag: Lag | None = None  # Only a plan with a timetable has it.


def by_levels(levels: Sequence[int | None]) -> Parents:
    """Return each task's parent, which is the last task before it with a lower level."""
    parents: Parents = []
    above: list[tuple[int, int]] = []
    for task, level in enumerate(levels):
        while level is not None and above and above[-1][1] >= level:
            above.pop()
        parents.append(above[-1][0] if above and level is not None else None)
        above += [] if level is None else [(task, level)]
    return parents


def by_codes(codes: Sequence[str]) -> Parents:
    """Return each task's parent: 1.2.3 is under 1.2, and 1.2 is under 1 or 1.0."""
    codes = [code.rstrip(".").removesuffix(".0") for code in codes]
    index = {code: task for task, code in enumerate(codes) if code}
    return [index.get(code.rpartition(".")[0]) for code in codes]


def between_leaves(
    parents: Parents, kept: list[int], links: list[Link], doubts: list[str]
) -> list[Link]:
    """Return the links among the `kept` tasks, numbered as those are."""
    number = {task: activity for activity, task in enumerate(kept)}
    if len(kept) == len(parents):
        return links
    outline, result = _Outline(parents, number, links), []
    inner, guessed = [], []
    for link in links:
        if link.before in number and link.after in number:
            result.append(link._replace(before=number[link.before], after=number[link.after]))
            continue
        if not outline.leaves(link.before).isdisjoint(outline.leaves(link.after)):
            inner.append(link.place)
            continue
        before = outline.edge(link.before, link.kind[0])
        after = outline.edge(link.after, link.kind[1])
        # A summary starts when any of its tasks does, which no arc can say. One of them is enough.
        tails = before[:1] if link.kind[0] == "S" else before
        heads = after[-1:] if link.kind[1] == "F" else after
        guessed += [link.place] * (tails != before or heads != after)
        outline.spend(len(tails) * len(heads) + min(len(before), len(after)))
        result += [link._replace(before=number[a], after=number[b]) for a in tails for b in heads]
    if inner:
        doubts.append(f"links between a summary and its own tasks were left out{some_of(inner)}")
    if guessed:
        doubts.append(
            "links from a summary's start or to its finish were tied to its first or last task"
            + some_of(guessed)
        )
    return result


class _Outline:
    def __init__(self, parents: Parents, kept: dict[int, int], links: list[Link]) -> None:
        self._kept, self._left = kept, MAX_LINKS
        self._children: dict[int | None, list[int]] = {}
        for task, parent in enumerate(parents):
            self._children.setdefault(parent, []).append(task)
        self._beyond: dict[tuple[int, str], list[int]] = {}  # What outlasts a task at that end.
        for link in links:
            if link.kind == "FS" and link.lag.value >= 0:
                self._beyond.setdefault((link.before, "F"), []).append(link.after)
                self._beyond.setdefault((link.after, "S"), []).append(link.before)
        self.leaves, self.edge = functools.cache(self._leaves), functools.cache(self._edge)

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise ValueError(f"its summaries stand for more than the limit of {MAX_LINKS:,} links")

    def _leaves(self, top: int) -> set[int]:
        found = [top]
        for task in found:
            found += self._children.get(task, ())
            self.spend(1)
        return {task for task in found if task in self._kept}

    def _edge(self, top: int, end: str) -> list[int]:
        """Return the tasks under `top` that may be the first to start ("S") or the last to finish."""
        leaves = self.leaves(top)
        edge = (x for x in leaves if leaves.isdisjoint(self._beyond.get((x, end), ())))
        return sorted(edge) or sorted(leaves)
