"""Individuals as they are given on the command line."""

import math
import os
import re
from pathlib import Path

import numpy as np

from jaxsched.core._problem import Problem
from jaxsched.io import _json
from jaxsched.io.cells import _text


def read_individuals(words: list[str], problem: Problem) -> np.ndarray:
    """Return the individuals in `words` or their file: one a line, `solve --json` output, or a front."""
    lines = {"ORDERS": " ".join(words)}
    if not re.fullmatch(r"[-\d\s,;.\[\]]*", lines["ORDERS"]) or os.path.isfile(words[0]):
        path = Path(lines["ORDERS"])
        if not os.path.exists(path) or path.is_dir():  # `Path.exists` fails on a long name.
            raise ValueError(f"ORDERS {str(path)!r:.60} is neither a list of integers nor a file")
        text = _text.decode(_text.read_bytes(path), None)[0]
        if text.lstrip().startswith("{"):
            try:
                document = _json.parse(text)
                points = document.get("points") or [{"individual": document["best"]}]
                text = "\n".join(str(point["individual"]) for point in points)
            except (KeyError, TypeError, ValueError):
                raise ValueError(f"{path} is not the output of solve --json, or a front") from None
        elif (lines_of_front := text.splitlines()) and lines_of_front[0].endswith(",individual"):
            text = "\n".join(["", *(line.rpartition(",")[2] for line in lines_of_front[1:])])
        numbered = enumerate((line.partition("#")[0] for line in text.split("\n")), 1)
        lines = {f"{path}, line {n}": line for n, line in numbered if line.strip(" \t,;[]")}
        if not lines:
            raise ValueError(f"{path} holds no individual")
    return np.array([_individual(place, line, problem) for place, line in lines.items()])


def _individual(place: str, line: str, problem: Problem) -> np.ndarray:
    words = re.findall(r'[^\s,;\[\]"]+', line)
    for word in words:
        if not re.fullmatch(r"-?\d{1,9}", word):
            raise ValueError(f"{place}: {word!r:.40} is not an integer of at most nine digits")
    if len(words) != (size := math.prod(problem.shape)):
        raise ValueError(f"{place}: expected {size} integers, found {len(words)}")
    individual = np.array(list(map(int, words))).reshape(problem.shape)
    if fault := problem.fault(individual):
        raise ValueError(f"{place}: {fault}")
    return individual
