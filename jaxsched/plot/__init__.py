"""Charts, with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from jaxsched.plot._gantt import gantt
from jaxsched.plot._history import convergence, operator_probabilities
from jaxsched.plot._profiles import profiles

__all__ = ["convergence", "gantt", "operator_probabilities", "profiles"]
