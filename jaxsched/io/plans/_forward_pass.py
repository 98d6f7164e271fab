"""The earliest dates of the work that remains, to the minute, each activity on its own calendar.

This is the planning tools' own calculation. `_projection.py` then states its result in periods.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxsched.io.plans._outline import MAX_LINKS, Link
from jaxsched.io.plans._timing import Lag, Timetable, Timing
from jaxsched.projects._calendar import Earliest
from jaxsched.projects._working_time import Moment


class Wait(NamedTuple):
    """One end of an activity cannot come before `until`."""

    link: int  # The link's index; the last link's, if the wait has come through finished work.
    before: int | None  # The unfinished activity that it waits for, if any.
    kind: str
    until: Moment


class Placed(NamedTuple):
    earliest: Earliest
    release: Moment  # Its start if it waited for no unfinished activity.
    latest_finish: Moment | None
    waits: list[Wait]  # Only its waits for unfinished activities.
    breaks_links: bool  # Whether a constraint has put it earlier than its links allow.


class ForwardPass:
    def __init__(self, timings: list[Timing], links: list[Link], timetable: Timetable) -> None:
        assert timetable.start is not None
        self._timings, self._links, self._timetable = timings, links, timetable
        self._placed: dict[int, Placed] = {}
        self._held: dict[int, list[Wait]] = {}  # Work finished out of sequence passes these on.
        self._start = timetable.start

    def over(self, sequence: Sequence[int]) -> dict[int, Placed]:
        """Place each unfinished activity, in `sequence`, in which predecessors come first."""
        incoming: list[list[int]] = [[] for _ in self._timings]
        for number, link in enumerate(self._links):
            incoming[link.after].append(number)
        count = -len(self._links)
        for task in sequence:
            timing = self._timings[task]
            waits = [x for n in incoming[task] if timing.follows_links for x in self._waits(n)]
            if (count := count + len(waits)) > MAX_LINKS:
                raise ValueError(
                    f"its finished work stands for more than the limit of {MAX_LINKS:,} links; "
                    "network_only=True reads it without progress"
                )
            if timing.progress == "finished":
                by_time = sorted((x for x in waits if x.before is not None), key=lambda x: x.until)
                self._held[task] = list({(x.before, x.kind[0]): x for x in by_time}.values())
            else:
                self._placed[task] = self._place(timing, waits)
        return self._placed

    def _waits(self, number: int) -> Iterator[Wait]:
        link, now = self._links[number], self._timetable.data_date
        timing, lag = self._timings[link.before], link.working_lag
        assert lag is not None
        if timing.progress == "open" or (timing.progress == "started" and link.kind[0] == "F"):
            placed = self._placed[link.before]
            anchor = placed.earliest.start if link.kind[0] == "S" else placed.earliest.finish
            if timing.is_as_late_as_possible:  # Its own days off must not hold its successors back.
                evening = timing.hours.end_after(timing.hours.worked(anchor))
                anchor = min(anchor, max([evening, *(x.until for x in placed.waits)]))
            yield Wait(number, link.before, link.kind, lag.hours.later(anchor, lag.minutes))
            return
        actual = timing.actual_start if link.kind[0] == "S" else timing.actual_finish
        left = _left_of(lag, actual, now)
        if timing.progress == "started" and not self._timetable.lags_from_actual_start:
            anchor = self._placed[link.before].earliest.start
            yield Wait(number, link.before, link.kind, lag.hours.later(anchor, left))
        elif actual is not None:
            yield Wait(number, None, link.kind, lag.hours.later(actual, lag.minutes))
        for held in self._held.get(link.before, ()):
            kind = held.kind[0] + link.kind[1]
            yield Wait(number, held.before, kind, lag.hours.later(held.until, left))

    def _start_of_predecessor(self, wait: Wait) -> Moment:
        """Return its start. Work precedes the project's start only by its own date, or after such work."""
        if wait.before is not None:
            return self._placed[wait.before].earliest.start
        return self._timings[self._links[wait.link].before].actual_start or self._start

    def _place(self, timing: Timing, waits: list[Wait]) -> Placed:
        hours, now = timing.hours, self._timetable.data_date

        def start_for(moment: Moment, end: str) -> Moment:
            return moment if end == "S" else hours.later(moment, -timing.minutes)

        floors = [start_for(x.moment, x.end) for x in timing.constraints if not x.is_latest]
        if waits or not floors:
            floors.append(min([self._start, *map(self._start_of_predecessor, waits)]))
        floors += [start_for(x.until, x.kind[1]) for x in waits if x.before is None]
        release = max(floors if now is None else [now, *floors])
        waits = [x for x in waits if x.before is not None]
        allowed = [start_for(x.until, x.kind[1]) for x in waits]
        latest = [x for x in timing.constraints if x.is_latest]
        ceilings = [start_for(x.moment, x.end) for x in latest if x.overrules_links]
        ceilings = [max(x, self._timetable.mandatory_from) for x in ceilings]
        # A date in the past is missed in any case, and is no reason to break a link.
        start = min([max([release, *allowed]), *(x for x in ceilings if now is None or x >= now)])

        begun = hours.worked(start)
        kept = [x for x, since in zip(waits, allowed, strict=True) if hours.worked(since) <= begun]
        if timing.progress == "started":  # It has not waited for the others.
            waits = kept
        if timing.minutes or not timing.may_be_at_an_end or start != hours.end_after(begun):
            start = hours.start_after(begun)
        finish = hours.later(start, timing.minutes)
        latest = [x for x in latest if timing.progress == "open" or x.end == "F"]
        ends = [x.moment if x.end == "F" else hours.later(x.moment, timing.minutes) for x in latest]
        if timing.progress == "started" and begun <= hours.worked(release):
            ends.append(finish)  # Work under way goes on without a break.
        breaks_links = len(kept) < len(waits)
        earliest = Earliest(hours, start, finish)
        return Placed(earliest, min(release, start), min(ends, default=None), waits, breaks_links)


def _left_of(lag: Lag, since: Moment | None, now: Moment | None) -> int:
    """Return the minutes left of a lag that began in the past. One with no known beginning is over."""
    if since is None or now is None:
        return 0
    return max(0, lag.minutes - max(0, lag.hours.worked(now) - lag.hours.worked(since)))
