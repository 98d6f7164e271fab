"""Resource use over time."""

from typing import Any

import numpy as np
from jax.typing import ArrayLike

from jaxsched.core._abilities import offered
from jaxsched.core._inner_abilities import Profiles
from jaxsched.core._problem import Problem
from jaxsched.plot._canvas import axes, legend, literal
from jaxsched.search._result import Result
from jaxsched.toolbox import _checks


def profiles(
    problem: Problem,
    after: Result | ArrayLike,
    before: Result | ArrayLike | None = None,
    *,
    ax: Any = None,
) -> Any:
    """Draw each resource's use under `after` and `before`, which are individuals or results.

    For a project, `before` is by default the early-start schedule. Capacities are dashed. `ax` is
    one axes for each resource, or one for all.
    """
    if (report := offered(problem, Profiles)) is None:
        raise ValueError(
            f"only a project or a Foundry has resource profiles, not a {type(problem).__name__}"
        )
    names, limits = report.resources(), report.limits()
    before = report.baseline() if before is None else before

    def use(name: str, source: Result | ArrayLike) -> np.ndarray:
        individual = source.best if isinstance(source, Result) else source
        return report.use(_checks.individuals(name, individual, problem.shape))

    new, old = use("after", after), None if before is None else use("before", before)
    ax = axes(ax, 1.2 + 1.4 * len(names), len(names))
    panels = np.ravel(ax)
    if len(panels) not in (1, len(names)):
        raise ValueError(
            f"ax must be one axes or {len(names)}, one for each resource, not {len(panels)}"
        )
    together, keys = len(panels) < len(names), {}
    for r, (name, limit) in enumerate(zip(names, limits, strict=True)):
        panel, colour = panels[r % len(panels)], f"C{r % 10 if together else 0}"
        keys[literal(name) if together else "after"] = panel.stairs(
            new[:, r], fill=not together, color=colour, alpha=0.7, linewidth=1.5 * together
        )
        if old is not None:
            shade, style = (colour, ":") if together else ("0.2", "-")
            keys["before"] = panel.stairs(old[:, r], color=shade, linestyle=style, linewidth=0.9)
        if limit is not None:
            line, shade = np.broadcast_to(limit, len(new)), colour if together else "C3"
            keys["capacity"] = panel.stairs(line, baseline=None, color=shade, linestyle="--")
        panel.set(xlim=(0, len(new)), ylabel="use" if together else literal(name, 18))
    panels[-1].set_xlabel("time")
    legend(panels[0], list(keys.values()), list(keys))
    return ax
