"""The algorithm that `solve` uses when none is named."""

from jaxsched.algorithms._base import Algorithm
from jaxsched.algorithms._ga import GA
from jaxsched.problems._base import Problem


def default_algorithm(problem: Problem) -> Algorithm:
    return GA()
