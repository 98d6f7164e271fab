"""Bringing the header of an earlier checkpoint up to date. These rules are frozen."""

from typing import Any

from jaxsched.algorithms._insertion_search import moves_in_pass
from jaxsched.problems._base import Problem
from jaxsched.search._archive import Arrays


def sizes_of_version_1(
    identity: dict[str, Any], arrays: Arrays, problem: Problem
) -> dict[str, int]:
    """Version 1 did not store sizes. Its population and its count of evaluations show them."""
    members = arrays["state/costs"].shape[-1]
    low, high = arrays["state/evaluations"].reshape(-1, 2)[0].tolist()
    generations = int(arrays["summary/generation"])
    sizes = {"members": members}
    if not generations:
        return sizes
    each = (low + (high << 32) - members) // (generations * members)
    if identity["algorithm"] == "IteratedGreedy":
        sizes["passes"] = each // moves_in_pass(problem)
    if identity["algorithm"] == "Annealing":
        width = 256 if problem._kind == "project" else _width_of_version_1(identity, members, each)
        sizes |= {"rounds": -(-each // width), "width": min(width, each), "trials": 1}
    return sizes


def _width_of_version_1(identity: dict[str, Any], chains: int, moves: int) -> int:
    """A CPU tried 128 moves a round over all chains, in at most 64 rounds; a GPU, 128 for each."""
    on_cpu = max(1, 128 // chains)
    if identity["population_size"] is None:
        return on_cpu if chains == 4 else 128
    if identity["moves"] is None:
        return on_cpu if moves <= 64 * on_cpu else 128
    return on_cpu if moves in (identity["moves"], -(-identity["moves"] // on_cpu) * on_cpu) else 128
