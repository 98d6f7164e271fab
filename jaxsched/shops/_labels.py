"""The names of jobs and machines that come with times in a DataFrame."""

import warnings

from jax.typing import ArrayLike

from jaxsched.toolbox import _frames
from jaxsched.toolbox._headings import is_no_machine, role

_NO_TIMES = ("job", "due", "weight", "release", "total")

Names = list[str] | None


def with_labels(times: _frames.Frame, stage: str) -> tuple[ArrayLike, Names, Names]:
    """Return the times, and the names of the jobs and of the machines if a DataFrame gives them.

    Jobs are named by a first column of text, or else by the index. All other columns are times.
    """
    if not _frames.is_frame(times) or 0 in times.shape:
        return times, None, None
    labels, headings = _frames.index_of(times), list(map(str, _frames.headings_of(times) or ()))
    first = _frames.column_of(times, 0)
    if times.shape[1] > 1 and first.kinds == {str} and _holds_names(first, headings):
        labels, headings = [first], headings[1:]
        times = (times.iloc if hasattr(times, "iloc") else times)[:, 1:]
    others = [x for x in headings if _role(x) in _NO_TIMES or is_no_machine(x)]
    if others:
        warnings.warn(
            f"times has the column{'s' * (len(others) > 1)} {', '.join(map(repr, others))}, and every "
            f"column is taken for a {stage}: js.load(frame) reads labels, due dates, weights and "
            "release dates as such",
            stacklevel=4,
        )
    jobs = [" ".join(map(str, row)) for row in zip(*(x.values for x in labels), strict=True)]
    return times, jobs or None, headings or None


def _role(heading: str) -> str | None:
    """Return a heading's role. A single letter names a machine, though "N" and "J" also head job numbers."""
    return role(heading) if len(heading) > 1 else None


def _holds_names(first: _frames.Column, headings: list[str]) -> bool:
    """Return whether a column of text holds names, and not times that a typo or a unit turned into text."""
    if headings and _role(headings[0]) == "job":
        return True
    return not any(text and text.lstrip("+-. ")[:1].isdecimal() for text in first.values)
