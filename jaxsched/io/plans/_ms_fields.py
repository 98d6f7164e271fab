"""The values in MS Project's XML."""

import re
from fractions import Fraction

from jaxsched.io.cells._durations import Amount, amount
from jaxsched.io.plans._timing import first_moment
from jaxsched.io.plans._xml import Record
from jaxsched.projects._working_time import Moment

ELAPSED, PER_CENT = {4, 6, 8, 10, 12, 20}, {19, 20}  # Formats; 32 more means "estimated".
_DURATION = re.compile(r"P(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?")


def number(record: Record, name: str, default: Amount) -> Amount:
    text = record.fields.get(name)
    if (value := amount(text) if text else default) is None:
        raise ValueError(f"line {record.line}: the {name} {text!r:.40} is not a number")
    return value


def is_set(record: Record, name: str) -> bool:
    return record.fields.get(name, "").lower() in ("1", "true")


def moment(record: Record, *names: str) -> Moment | None:
    """Return the moment in the first of these fields that has one."""
    return first_moment(record.fields.get(name, "") for name in names)


def minutes(task: Record, name: str = "Duration") -> Fraction:
    text = task.fields.get(name) or "P"
    match = _DURATION.fullmatch(text)
    parts = [amount(part or "0") for part in match.groups()] if match else [None]
    if None in parts:
        raise ValueError(f"line {task.line}: the duration {text!r:.40} is not such as PT16H0M0S")
    days, hours, whole, seconds = (Fraction(part or 0) for part in parts)
    return (24 * days + hours) * 60 + whole + seconds / 60
