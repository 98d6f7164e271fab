"""How EVOL-1's choice of operators went."""

from jaxsched.algorithms._evol1 import CROSSOVERS, UNARY
from jaxsched.plot._canvas import Axes, axes, legend
from jaxsched.search._result import Result
from jaxsched.toolbox import _checks


def operator_probabilities(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Draw EVOL-1's self-adapting crossover probabilities, and its scheduled ones dashed."""
    _checks.instance("result", result, Result, "what solve has returned")
    history = result.history
    names = [name for name in CROSSOVERS + UNARY if f"p_{name}" in history]
    if "p_pmx" not in history:
        algorithm = result.algorithm.partition("(")[0]
        raise ValueError(f"only Evol1 records operator probabilities, not {algorithm}")
    ax, generations = axes(ax, 4), history["generation"]
    lines = [ax.plot(generations, history[f"p_{n}"], "--" if n in UNARY else "-")[0] for n in names]
    ax.set(xlabel="generation", ylabel="probability", ylim=(0, 1.02))
    legend(ax, lines, [name.upper() for name in names])
    return ax
