"""Set-ups that depend on the job alone, in a column beside each machine's times."""

import collections
import re

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._header import listed
from jaxsched.io.shops._columns import Lines
from jaxsched.shops._timing import refuse_many_pairs

_WIDEST = 400  # A wider table is not searched for them.


def is_setup(heading: str) -> bool:
    return words.SETUP.are_in(heading) and not words.COST.are_in(heading)


def is_one_of_several(heading: str, lines: Lines) -> bool:
    return is_setup(heading) and sum(is_setup(x or "") for x in lines.headings[:_WIDEST]) > 1


def paired(lines: Lines, times: list[int], doubts: list[str]) -> dict[int, int]:
    """Return the line of the machine for each of the lines `times` that holds set-ups."""
    headings = {i: lines.headings[i] or "" for i in times}
    if len(times) > _WIDEST or not all(headings.values()):
        return {}
    sure = [i for i in times if is_setup(headings[i])]
    setups = sure or [i for i in times if words.PREPARATION.are_in(headings[i])]
    machines = [i for i in times if i not in setups]
    by_name = {_machine_in(headings[i]): i for i in machines}
    found = {i: by_name[x] for i in setups if (x := _machine_in(headings[i])) in by_name}
    # Such as Saw, Set-up, Drill, Set-up, to which pandas adds numbers.
    are_unnamed = not any(_machine_in(headings[i]).strip("0123456789") for i in setups)
    alternate = len(setups) == len(machines) > 1 and setups in (times[::2], times[1::2])
    if len(found) < len(setups) and are_unnamed and alternate:
        found = dict(zip(setups, machines, strict=True))
    # "Paint preparation" is a stage of its own, unless every machine has the like.
    is_complete = len(set(found.values())) == len(setups)
    if found and is_complete and (sure or len(setups) == len(machines) > 1):
        return found
    if suspects := [headings[i] for i in sure] or _twins(list(headings.values())):
        doubts.append(
            f"it read as machines the columns {listed(suspects)}; if they are set-ups, head each as "
            "in 'Setup Saw' beside 'Saw', or ignore them, or name all the times to confirm that"
        )
    return {}


def _machine_in(heading: str) -> str:
    for group in (words.SETUP, words.PREPARATION, words.TIME, words.PROCESSING):
        heading = group.taken_from(heading)
    return re.sub(r"^(m|p|t|machine) ?(?=\d+$)", "", heading)


def _twins(headings: list[str]) -> list[str]:
    """Return half of the headings, if they repeat the other half with one word more, or as S1 does P1."""
    names = [words.words_of(x) for x in headings]
    by_affix = collections.defaultdict(list)
    by_label = collections.defaultdict(list)  # Two columns for M1, and two for M2.
    for heading, name in zip(headings, names, strict=True):
        for other in names:
            if other and other != name and (name.startswith(other) or name.endswith(other)):
                by_affix[name.replace(other, "", 1).strip()].append(heading)
        if re.fullmatch(r"st? ?\d+", name) and {c + name.lstrip("st") for c in "ptm"} & {*names}:
            by_affix["set-up"].append(heading)
        if match := re.search(r"\bm\d+\b", name):
            by_label[match[0]].append(heading)
    groups = [x for affix, x in by_affix.items() if len(affix) > 1 and not affix.isdigit()]
    groups.append([x[0] for x in by_label.values() if len(set(x)) == 2])
    return next((x for x in groups if 2 * len(x) == len(headings) > 2), [])


def by_job(setups: np.ndarray) -> Arguments:
    """Return a shop's arguments for `setups`, `[machines, jobs]`, which no earlier job changes."""
    machines, jobs = setups.shape
    if not setups.any():
        return {}
    try:
        refuse_many_pairs("set-ups", jobs, machines)
    except ValueError as error:
        advice = "add the columns of set-ups to the times, or ignore them"
        raise ValueError(f"{error}; {advice}") from None
    matrices = np.where(np.eye(jobs, dtype=bool), 0, setups[:, None, :])
    return {"setups": matrices, "first_setups": setups}
