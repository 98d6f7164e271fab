"""The columns of the long form that their headings do not give away."""

from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.shops import _routes, _setup_columns
from jaxsched.io.shops._columns import Lines, counts_up
from jaxsched.io.shops._operations import distinct
from jaxsched.toolbox._headings import corner, names_one

_WIDEST = 8  # A wider table is not taken for the long form by its values.


def by_values(lines: Lines) -> dict[str, int]:
    """Return the lines of the job, the machine and the time, where each job has several rows."""
    if not 3 <= len(lines.cells) <= _WIDEST:
        return {}
    job = next((i for i, x in enumerate(lines.headings) if x and corner(x) == "job"), 0)
    jobs, rest = lines.texts(job), [i for i in range(len(lines.cells)) if i != job]
    count, rows, is_named = len(jobs), _routes.rows_by_job(jobs), lines.is_text(job)
    if not 1 < len(rows) <= count / 1.5 or not (is_named or (count > 5 and counts_up([*rows]))):
        return {}
    varying = [i for i in rest if len(set(zip(jobs, lines.texts(i), strict=True))) > len(rows)]
    varying = [i for i in varying if not _setup_columns.is_setup(lines.title(i))]
    pools = [i for i in varying if _is_pool(lines, i, jobs)]
    steps = [i for i in pools if _routes.steps_in(lines, i, rows)]
    numbered = [i for i in pools if i not in steps[:1] and counts_up(distinct(lines.texts(i)))]
    machines = [i for i in pools if lines.is_text(i)] or numbered[: bool(steps)]
    machines.sort(key=lambda i: (names_one(lines.cells[i, 0]) != "machine", i in steps))
    times = [i for i in varying if i not in (*steps, *machines) and not lines.is_text(i)]
    if len(times) != 1 or not machines:
        return {}
    return {"job": job, "machine": machines[0], "time": times[0]}


def workplace(
    lines: Lines, job: int, machine: int, unused: list[int], doubts: list[str]
) -> tuple[int, list[int]]:
    """Return the line of the machines and those unused, where "Operation" may only number the steps."""
    if not unused or "oper" not in lines.title(machine).lower():
        return machine, unused
    jobs, operations = lines.texts(job), lines.texts(machine)
    rows = _routes.rows_by_job(jobs)
    for line in unused if _routes.steps_in(lines, machine, rows) else ():
        places = lines.texts(line)
        if len(set(zip(operations, places, strict=True))) == len(set(operations)):
            continue  # Each step has one place, so either column will do.
        is_named = words.WORKPLACE.are_in(lines.title(line)) or names_one(places[0]) == "machine"
        if not _is_pool(lines, line, jobs):
            continue
        if is_named or (lines.is_text(line) and all(map(words.STATION.are_in, set(places)))):
            return line, [machine, *(i for i in unused if i != line)]
        if lines.is_text(line):
            doubts.append(
                f"the column {lines.title(machine)!r} was read as the machine; if that is "
                f"{lines.title(line)!r}, the jobs' routes differ: the role machine says which"
            )
    return machine, unused


def _is_pool(lines: Lines, line: int, jobs: list[str]) -> bool:
    """Return whether each job has each of the line's values once at most, and most jobs have most of them."""
    values = lines.texts(line)
    pairs = len(set(zip(jobs, values, strict=True)))
    return len(jobs) == pairs > 0.5 * len(set(jobs)) * len(set(values))


def holds_setups(lines: Lines, line: int) -> bool:
    """Return whether the line holds set-up times. A column such as "Setup family" does not."""
    heading = lines.title(line)
    rest = words.PROCESSING.taken_from(words.TIME.taken_from(words.SETUP.taken_from(heading)))
    return _setup_columns.is_setup(heading) and not rest and not lines.is_text(line)
