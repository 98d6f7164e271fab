"""Which row of the long form holds each job's operation on each machine."""

import itertools
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from jaxsched.io.cells._header import listed
from jaxsched.io.shops import _routes
from jaxsched.io.shops._columns import Lines
from jaxsched.toolbox._headings import plain


class Operations(NamedTuple):
    jobs: list[str]
    machines: list[str]
    rows: np.ndarray  # `[jobs, machines]`, and -1 where a job skips a machine.
    step: int | None  # The line that numbers each job's operations.

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """Return `[jobs, machines]` from a value for each row."""
        return np.where(self.rows < 0, 0, values[self.rows])


def distinct(labels: list[str]) -> list[str]:
    """Return each label once: in sequence of appearance, or by number if all are one word and a number."""
    unique = list(dict.fromkeys(labels))
    parts = [re.fullmatch(r"(\D*)(\d+)", label) for label in unique]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        # Unlike `int`, `Decimal` takes digits of any length.
        return sorted(unique, key=lambda label: Decimal(re.sub(r"\D", "", label)))
    return unique


def arranged(
    lines: Lines, job: int, machine: int, unused: list[int], layout: str | None, doubts: list[str]
) -> Operations:
    """Return each operation's row, by the lines `job` and `machine`. One of `unused` may give the routes."""
    of_job, of_machine = composed(lines.texts(job)), composed(lines.texts(machine))
    found: dict[tuple[str, str], int] = {}
    for index, key in enumerate(zip(of_job, of_machine, strict=True)):
        if found.setdefault(key, index) != index:
            number = lines.locate(0, index)[0].number
            raise ValueError(
                f"row {number}: job {key[0]} has a second time on machine {key[1]}; if it comes back "
                "there, pass layout='job_shop'"
            )
    jobs, machines, by_job = distinct(of_job), distinct(of_machine), _routes.rows_by_job(of_job)
    is_grouped = all(own[-1] - own[0] < len(own) for own in by_job.values())
    step = None
    for line in unused:
        if steps := _routes.steps_in(lines, line, by_job):
            step = line
            by_job = {name: sorted(own, key=steps.__getitem__) for name, own in by_job.items()}
            break
    routes = {name: [of_machine[row] for row in own] for name, own in by_job.items()}
    conflict, skips = _routes.conflict(routes), len(jobs) * len(machines) - len(found)
    if conflict and step is not None:
        raise ValueError(f"by the column {lines.title(step)!r}, {conflict}, {_routes.JOB_SHOP}")
    if conflict and is_grouped and not skips and layout != "long":
        doubts.append(
            f"by its rows, {conflict}, as in a job shop, but no column numbers the steps, and all "
            f"jobs were given the sequence {listed(machines)}; layout='long' confirms that, and "
            "layout='job_shop' keeps each job's own"
        )
    if skips:
        gaps = (key for key in itertools.product(jobs, machines) if key not in found)
        gap = "job {} has no time on machine {}".format(*next(gaps))
        if conflict:
            raise ValueError(f"{gap}, and by its rows {conflict}, {_routes.JOB_SHOP}")
        if cause := _against_skips(routes, skips, has_steps=step is not None):
            raise ValueError(f"{gap}; give 0 if it takes none ({cause})")
        more = f", and {skips - 1:,} more times are missing" * (skips > 1)
        doubts.append(
            f"{gap}{more}; a missing time was read as 0, with which a job still passes the machine "
            "in its turn; a row with 0 confirms that"
        )
    if skips or step is not None:
        machines = [name for tier in _routes.in_tiers(routes) for name in tier]
    rows = np.array([[found.get((j, m), -1) for m in machines] for j in jobs])
    return Operations(jobs, machines, rows, step)


def composed(labels: list[str]) -> list[str]:
    """Return each label in the spelling that it has first, since an é may be one character or two."""
    firsts: dict[str, str] = {}
    spelling = {
        label: firsts.setdefault(unicodedata.normalize("NFC", label[:200]) + label[200:], label)
        for label in dict.fromkeys(labels)
    }
    return labels if len(firsts) == len(spelling) else [spelling[label] for label in labels]


def _against_skips(routes: _routes.Routes, skips: int, has_steps: bool) -> str | None:
    """Return why the missing times are more likely a mistake or another kind of problem, if they are."""
    tiers = _routes.in_tiers(routes)
    for tier in (tier for tier in tiers if len(tier) > 1):
        return f"no job visits both {tier[0]} and {tier[1]}: are they parallel, or is one misspelt?"
    spellings: dict[str, str] = {}
    for job in routes:
        if (other := spellings.setdefault(plain(job).replace(" ", ""), job)) != job:
            return f"are {other} and {job} one job?"
    if 2 * skips > len(routes) * len(tiers):
        return "most times are missing"
    *_, last = routes.values()
    if not has_steps and [[name] for name in last] == tiers[:-skips]:
        return "is the file truncated?"
    return None
