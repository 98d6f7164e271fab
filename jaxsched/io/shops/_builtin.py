"""Instances that `load` knows by name."""

import re

from jaxsched.foundry._generator import random_arguments
from jaxsched.foundry._problem import Foundry
from jaxsched.io._instance import Instance
from jaxsched.io.shops import _taillard, _taillard_job_shops
from jaxsched.job_shops._problem import JobShop
from jaxsched.lines._problem import FlowLine
from jaxsched.shops._problem import FlowShop

SUMMARY = "ta001 to ta120, tajs01 to tajs80, wala, foundry"

# Tables 1 and 2 of K. Wala, "Evolutionary algorithm for the CIM production scheduling".
_WALA_MACHINES = (1, 2, 2, 3, 2)
_WALA_TIMES = (
    (5, 21, 52, 52, 0),
    (4, 12, 43, 44, 11),
    (2, 13, 24, 25, 9),
    (1, 14, 15, 16, 8),
    (4, 15, 26, 7, 3),
    (5, 31, 52, 53, 1),
    (1, 42, 43, 44, 12),
    (2, 26, 24, 25, 24),
    (3, 16, 15, 16, 0),
    (4, 15, 16, 17, 7),
)


def builtin(name: str) -> Instance | None:
    name = name.lower()
    if name == "wala":
        data = {"times": _WALA_TIMES, "machines": _WALA_MACHINES}
        return Instance(FlowLine, data, "built in", name)
    if name == "foundry":
        return Instance(Foundry, random_arguments(0, 200, 16), "built in, generated", name)
    if (match := re.fullmatch(r"ta(\d{1,3})", name)) and 1 <= int(match[1]) <= 120:
        return taillard(int(match[1]) - 1)
    if (match := re.fullmatch(r"tajs(\d{1,3})", name)) and 1 <= int(match[1]) <= 80:
        return taillard_job_shop(int(match[1]) - 1)
    return None


def taillard(index: int) -> Instance:
    times = _taillard.generate(*_taillard.SIZES[index // 10], _taillard.SEEDS[index])
    best = {"makespan": _taillard.MAKESPANS[index], "flow_time": _taillard.FLOW_TIMES[index]}
    return Instance(FlowShop, {"times": times}, "built in", _taillard.NAMES[index], best)


def taillard_job_shop(index: int) -> Instance:
    times, routes = _taillard_job_shops.generate(index)
    best, name = {"makespan": _taillard_job_shops.MAKESPANS[index]}, f"tajs{index + 1:02}"
    return Instance(JobShop, {"times": times, "routes": routes}, "built in", name, best)
