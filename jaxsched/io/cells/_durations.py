"""Lengths of time as planners write them, and their conversion to whole periods."""

import collections
import dataclasses
import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from jaxsched.toolbox._headings import plain

_WORDS = {
    "minute": "m|mins?|minutes?|minuten|minutos?",
    "hour": "h|hrs?|hours?|std|stunden?|horas?|heures?|ore|godz",
    "day": "d|dys?|days?|t|tage?|dias?|j|jrs?|jours?|g|giorn[oi]|dni|dzien|dag|dagen",
    "week": "w|wks?|weeks?|wochen?|sems?|semanas?|semaines?",
    "month": "mo|mons?|months?|monate?|mes|meses|mois",
}
_UNIT = re.compile("(?P<elapsed>e)??(" + "|".join(f"(?P<{u}>{w})" for u, w in _WORDS.items()) + ")")
QUANTITY = re.compile(r"(?P<number>-?[\d.,]++)\s*+(?P<unit>[^\W\d_]{1,9}+|%)?\.?\??\*?")

Amount = int | Fraction

_CLOCK_HOURS: dict[str, Amount] = {"minute": Fraction(1, 60), "hour": 1, "day": 24}
_CLOCK_HOURS |= {"week": 168, "month": 720}


class Span(NamedTuple):
    value: Amount
    unit: str | None = None  # A key of _WORDS, "elapsed" for hours of the clock, or "%".


PlacedSpans = Sequence[tuple[Span, str]]  # Each has its place in the file.


def span_of(value: Amount, word: str | None) -> Span | None:
    """Return `value` in the unit `word`, or None if `word` is not a unit."""
    if word in (None, "%"):
        return Span(value, word)
    if not (match := _UNIT.fullmatch(plain(word or ""))):
        return None
    unit = next(name for name in _WORDS if match[name])
    return Span(value * _CLOCK_HOURS[unit], "elapsed") if match["elapsed"] else Span(value, unit)


def unit_in(heading: str) -> str | None:
    """Return the unit in a heading such as "Days" or "Duration (h)"."""
    words = re.findall(r"[^\W\d_]+", heading[:100])
    words = [w for w in words if len(w) > 1 or f"({w})" in heading or f"[{w}]" in heading]
    units = {span.unit for word in words if (span := span_of(1, word))}
    return units.pop() if len(units) == 1 and "elapsed" not in units else None


def amount(text: str) -> Amount | None:
    """Return the exact value of a short decimal number, or None for any other text."""
    if not re.fullmatch(r"[+-]?(\d{1,15}([.,]\d{0,60})?|[.,]\d{1,60})([eE]-?\d)?", text, re.ASCII):
        return None
    return int(text) if text.isdigit() else Fraction(text.replace(",", "."))


@dataclasses.dataclass(frozen=True)
class Week:
    """The working time, as far as it is known."""

    days: tuple[bool, ...] | None = None  # Whether each day is worked, from Monday.
    hours_per_day: Amount | None = None

    def or_else(self, other: "Week") -> "Week":
        return Week(self.days or other.days, self.hours_per_day or other.hours_per_day)

    @property
    def mask(self) -> tuple[bool, ...]:
        return self.days or (True,) * 5 + (False,) * 2

    def in_days(self, unit: str) -> Fraction:
        hour, week = 1 / Fraction(self.hours_per_day or 8), Fraction(sum(self.mask))
        sizes = {"minute": hour / 60, "hour": hour, "week": week, "month": 4 * week}
        return sizes.get(unit, Fraction(1))

    def assumptions(self, units: set[str]) -> list[str]:
        """Return what had to be assumed to set `units` against days."""
        doubts = []
        if units & {"week", "month"} and not self.days:
            doubts.append("a week was taken as Monday to Friday; week= changes that")
        if units & {"minute", "hour"} and not self.hours_per_day:
            doubts.append("a day was taken as 8 hours; hours_per_day= changes that")
        return doubts + ["a month was taken as four weeks"] * ("month" in units)


class Periods(NamedTuple):
    counts: list[int]
    length: Span  # The length of one period.
    unrounded: Callable[[Span], float]  # Turns a further span into periods.


def in_periods(
    spans: PlacedSpans,
    bare: str | None,
    week: Week,
    period: Span | None,
    may_round: bool,
    doubts: list[str],
) -> Periods:
    """Return each `(span, place)` in the period asked for, or else in the longest one that is exact.

    `bare` is the unit of numbers without one, if that is known.
    """
    values = [_working(span, week) for span, _ in spans]
    if elapsed := [place for span, place in spans if span.unit == "elapsed" and span.value]:
        doubts.append(f"elapsed time became the nearest working time{some_of(elapsed)}")
    used = collections.Counter(span.unit for span in values if span.value)
    stated = [unit for unit, _ in used.most_common() if unit]
    if bare is None and used[None] and stated and stated != ["day"]:
        doubts.append(
            f"times without a unit were read as {stated[0]}s; a heading can name the unit"
        )
    bare = bare or next(iter(stated), period and period.unit)
    units = {unit or bare for unit in [*used, *([period.unit] if period else [])]}
    known = {unit for unit in units if unit}
    base = next(iter(known), bare)
    if len(known) > 1:
        base = "hour" if known == {"minute", "hour"} else "day"
        doubts += week.assumptions(known) if base == "day" else []

    def in_base(span: Span) -> Amount:
        unit = span.unit or bare
        if unit == base or unit is None or base is None:
            return span.value
        return span.value * week.in_days(unit) / week.in_days(base)

    amounts = list(map(in_base, values))
    if period is not None:
        length = Fraction(in_base(period))
    else:
        length = _exact_period(amounts, spans, base, week, may_round)
        if length != 1:
            doubts.append(
                f"its times are not all whole, so a period is {described(length, base, week)}, "
                "also for deadline=; period= sets another"
            )
    counts = [-(-x * length.denominator // length.numerator) for x in amounts]
    if length.numerator > 1 or any(length.denominator % x.denominator for x in set(amounts)):
        rounded = [place for x, (_, place) in zip(amounts, spans, strict=True) if x % length]
        doubts += [f"times were rounded up to whole periods{some_of(rounded)}"] if rounded else []
    return Periods(counts, Span(length, base), lambda x: float(in_base(_working(x, week)) / length))


def described(length: Amount, unit: str | None, week: Week) -> str:
    if unit == "day" and length % 1 and week.hours_per_day:
        length, unit = length * week.hours_per_day, "hour"
    return f"{float(length):.4g} {unit or 'unit'}{'s' * (length != 1)}"


def some_of(places: Sequence[str]) -> str:
    return f" ({places[0]}{f', and {len(places) - 1:,} more' * (len(places) > 1)})"


def _working(span: Span, week: Week) -> Span:
    if span.unit != "elapsed":
        return span
    return Span(math.ceil(Fraction(span.value) / 168 * sum(week.mask)), "day")


def _exact_period(
    amounts: list[Amount], spans: PlacedSpans, base: str | None, week: Week, may_round: bool
) -> Fraction:
    """Return the longest exact period. One that makes the horizon vast is refused, or becomes an hour."""
    hour = week.in_days("hour") / week.in_days(base or "hour")
    short = may_round and sum(x for x in amounts if x > 0) < 1000 * hour
    least, parts = hour / (4 if short else 1) if may_round else Fraction(1, 32), 1
    for value, (span, place) in zip(amounts, spans, strict=True):
        if parts % value.denominator == 0:
            continue
        parts = math.lcm(parts, value.denominator)
        if parts * least > 1 and may_round:
            return hour
        if parts * least > 1:
            raise ValueError(
                f"{place}: {float(span.value):.6g} is not a whole number of periods; pass period=1 "
                "or another length, to which times are rounded up"
            )
    return Fraction(1, parts)
