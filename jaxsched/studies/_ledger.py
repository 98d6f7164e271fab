"""The finished runs of a study, and their checkpoint."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from jaxsched.core._algorithm import Algorithm, sizes_of
from jaxsched.core._inner_abilities import for_search
from jaxsched.core._problem import Problem
from jaxsched.devices._placement import device_of
from jaxsched.search import _audit, _migrations
from jaxsched.storage import _archive, _identity, _own_code
from jaxsched.storage._identity import BUDGET, INITIAL, Identity, Origin
from jaxsched.storage._writer import Contents, Writer
from jaxsched.studies._conditions import Conditions, budget_in_words
from jaxsched.studies._curves import Outcome, packed, unpacked
from jaxsched.studies._plans import Terms


@dataclasses.dataclass
class Cell:
    """The runs of one algorithm on one problem. Names are no part of it, so they may change."""

    origin: Origin
    twin: int  # A cost function is known by its name, so only their sequence tells some apart.
    outcomes: dict[int, Outcome] = dataclasses.field(default_factory=dict)  # By seed.


class Entry(NamedTuple):
    """A cell that this study asks for."""

    problem: Problem
    algorithm: Algorithm  # Fitted, with the sizes that the cell's runs have.
    conditions: Conditions
    cell: Cell


class Ledger:
    """An entry for each problem and each algorithm, in that sequence.

    Runs in the file that this study does not ask for are kept there.
    """

    def __init__(
        self,
        instances: Sequence[tuple[Problem, Conditions]],
        algorithms: Sequence[Algorithm],
        terms: Terms,
        writer: Writer | None,
    ) -> None:
        self._recorded = sorted(terms.record.names)
        file = _archive.existing(writer.path if writer else None)
        self.writer, self._is_saved = writer, True
        self._stored = [] if file is None else self._read(file)
        self.entries = list(_entries(instances, algorithms, terms, self._stored))
        if file and self._stored:
            _refuse_foreign(file, self.entries, self._stored)

    def add(self, cell: Cell, seed: int, outcome: Outcome) -> None:
        self._is_saved = False
        cell.outcomes[seed] = outcome

    def save_if_due(self) -> None:
        if self.writer and self.writer.seconds_until_due() <= 0:
            self.save()

    def save(self) -> None:
        if self.writer and not self._is_saved:
            self.writer.write(self._contents)
            self._is_saved = True

    def _contents(self) -> Contents:
        every = (*self._stored, *(entry.cell for entry in self.entries))
        cells = {id(cell): cell for cell in every if cell.outcomes}.values()
        arrays: _archive.Arrays = {}
        for index, cell in enumerate(cells):
            arrays |= _archive.group(str(index), packed(cell.outcomes))
        entries = [cell.origin._asdict() | {"twin": cell.twin} for cell in cells]
        return {"record": self._recorded, "cells": entries}, arrays

    def _read(self, file: Path) -> list[Cell]:
        with _archive.opened(file, "study") as (header, arrays):
            recorded, groups = header["record"], _archive.groups(arrays)
            cells = [
                Cell(Origin.read(entry), entry["twin"], unpacked(groups[str(index)]))
                for index, entry in enumerate(header["cells"])
            ]
            if not all("problem" in cell.origin.identity for cell in cells):
                raise ValueError("its header does not say which runs it holds")
            if header["version"] == 1:  # It had one budget for all, and no `initial`.
                for cell in cells:
                    cell.origin.identity.update({BUDGET: budget_in_words(header), INITIAL: None})
        if recorded != self._recorded:
            _refuse(file, f"is a study with record={recorded}, and this has {self._recorded}")
        return cells


def _entries(
    instances: Sequence[tuple[Problem, Conditions]],
    algorithms: Sequence[Algorithm],
    terms: Terms,
    stored: list[Cell],
) -> Iterator[Entry]:
    by_problem = collections.defaultdict(list)
    twins = collections.defaultdict[str, Iterator[int]](itertools.count)
    for cell in stored:
        by_problem[cell.origin.identity["problem"]].append(cell)
    recorders = [dict(terms.record.functions)[name].value for name in sorted(terms.record.names)]
    methods = [
        _identity.of_algorithm(x)
        | {"own code": _identity.of_own_functions(x)}
        | _own_code.digest_of(x, recorders)
        for x in algorithms
    ]
    for problem, conditions in instances:
        data = _identity.of_problem(problem)
        given = conditions.identity((terms.devices or [device_of(problem)])[0].device_kind)
        for algorithm, method in zip(algorithms, methods, strict=True):
            identity = {"problem": data} | method | given
            # A cell that was stored without the digest of its code has counted its twins without it.
            twin = next(twins[repr(identity)])
            counts = {True: twin, False: next(twins[repr(identity | {_own_code.KEY: None})])}
            same = (
                x for x in by_problem[data] if x.twin == counts[_own_code.KEY in x.origin.identity]
            )
            if known := next((x for x in same if not _difference(x, identity)), None):
                _own_code.warn_if_unknown(known.origin.identity, identity, "the study's checkpoint")
            fitted = terms.fitted(algorithm, problem, known.origin.sizes if known else None)
            origin = Origin(identity, sizes_of(fitted, for_search(problem)))
            yield Entry(problem, fitted, conditions, known or Cell(origin, twin))


def _difference(cell: Cell, wanted: Identity) -> str | None:
    stored = _migrations.with_added_settings(cell.origin.identity, wanted)
    return _identity.difference(stored, wanted)


def _refuse_foreign(file: Path, entries: list[Entry], stored: list[Cell]) -> None:
    if not (known := [entry for entry in entries if entry.cell.outcomes]):
        wanted = entries[0].cell.origin.identity
        nearest = min(stored, key=lambda x: x.origin.identity["problem"] != wanted["problem"])
        _refuse(file, f"is a study {_difference(nearest, wanted)}")
    for problem, algorithm, _, cell in known:  # An edited cost function shows only in the costs.
        outcomes = cell.outcomes.values()
        bests, costs = np.stack([x.best for x in outcomes]), np.array([x.cost for x in outcomes])
        try:
            _audit.confirmed(problem, algorithm, bests, costs)
            for front in filter(None, (x.front for x in outcomes)):
                _audit.confirmed(problem, algorithm, front.individuals[-1], front.costs[-1])
        except ValueError:
            _refuse(file, f"does not fit {problem!r}, on which its runs now have other costs")


def _refuse(file: Path, reason: str) -> NoReturn:
    raise ValueError(f"{file} {reason}. It was left as it is") from None
