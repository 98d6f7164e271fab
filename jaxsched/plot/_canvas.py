"""What all charts share. matplotlib is imported only when one is drawn."""

import importlib
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsched.toolbox import _checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = object  # For annotations only.


def matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError:
        raise ImportError(
            "plots need matplotlib: pip install matplotlib (the extra 'plot')"
        ) from None


def axes(given: Any, height: float, rows: int = 1) -> Any:
    """Return the `given` axes, or else new ones."""
    if given is not None:
        for ax in np.ravel(given):
            _checks.instance("ax", ax, matplotlib("axes").Axes, "matplotlib's axes")
        return given
    pyplot = matplotlib("pyplot")
    return pyplot.subplots(rows, figsize=(10, height), sharex=True, layout="constrained")[1]


def literal(text: object, longest: int = 40) -> str:
    """Return `text` so that matplotlib shows it as it is, and not as mathematics."""
    text = str(text)
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def distinct_colours(count: int) -> list[Any]:
    if count <= 10:
        return [f"C{index}" for index in range(count)]
    return list(map(tuple, matplotlib("cm").turbo(np.linspace(0.05, 0.95, count))))


def legend(
    ax: "Axes", handles: list[Any], labels: list[str], columns: int = 4, fontsize: str | None = None
) -> None:
    """Draw a legend above the right corner, where it hides nothing."""
    style = {"ncols": columns, "fontsize": fontsize, "frameon": False, "borderaxespad": 0}
    ax.legend(handles, labels, loc="lower right", bbox_to_anchor=(1, 1), **style)
