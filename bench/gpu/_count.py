"""Launches, round trips, bytes and operations of an optimised HLO module, and a modelled time."""

import math
import re
from typing import NamedTuple

from bench.gpu._cards import Card

LAUNCH, ROUND_TRIP = 3e-6, 10e-6  # Seconds.
_SORT_TILE = 1024  # Rows up to this length are sorted in shared memory.

_FREE = {
    "parameter",
    "constant",
    "tuple",
    "get-tuple-element",
    "bitcast",
    "after-all",
    "opt-barrier",
    "partition-id",
    "replica-id",
    "add-dependency",
}
_NO_WORK = _FREE | {
    "broadcast",
    "slice",
    "dynamic-slice",
    "dynamic-update-slice",
    "copy",
    "reshape",
}
_READS_A_PART = {"slice", "dynamic-slice", "gather"}
_LINE = re.compile(r"\s*(ROOT )?%(\S+) = (.*?) ([a-z][a-z-]*)\((.*)")


class Count(NamedTuple):
    launches: int = 0  # Kernels and copies.
    round_trips: int = 0  # The host waits for a loop's condition or a branch's index.
    bytes: int = 0  # Read from and written to device memory.
    operations: int = 0  # One for each element of each operation; eight for a gather or a scatter.
    seconds: float = 0.0  # A model, never a measurement.

    def plus(self, other: "Count", times: int = 1) -> "Count":
        return Count(*(a + times * b for a, b in zip(self, other, strict=True)))


class Op(NamedTuple):
    kind: str
    shape: str
    bytes: int
    elements: int
    operands: list[str]
    text: str
    root: bool


def count(hlo: str, card: Card) -> Count:
    """A conditional counts as its dearest branch, and an open loop as one pass."""
    programs = _parse(hlo)

    def called(op: Op, role: str) -> str:
        return re.search(rf"\b{role}=%([\w.-]+)", op.text)[1]

    def run(name: str) -> Count:
        total, program = Count(), programs[name]
        wait = Count(round_trips=1, seconds=ROUND_TRIP)
        for op in program.values():
            if op.kind in _FREE or op.kind.endswith(("-done", "-update")):
                continue
            if op.kind == "while":
                body = run(called(op, "body"))
                if known := re.search(r'"known_trip_count":\{"n":"(\d+)"', op.text):
                    total = total.plus(body, int(known[1]))
                else:
                    test = run(called(op, "condition")).plus(wait)
                    total = total.plus(body).plus(test, 2)
            elif op.kind == "conditional":
                names = re.search(r"branch_computations=\{(.*?)\}|true_computation=.*", op.text)[0]
                branches = [run(n) for n in re.findall(r"%([\w.-]+)", names) if n in programs]
                total = total.plus(max(branches, key=lambda c: c.seconds)).plus(wait)
            elif op.kind == "call":
                total = total.plus(run(called(op, "to_apply")))
            else:
                inner = programs[called(op, "calls")] if op.kind.startswith("fusion") else None
                total = total.plus(_kernel(op, program, inner, card))
        return total

    return run("ENTRY")


def _kernel(op: Op, program: dict[str, Op], fusion: dict[str, Op] | None, card: Card) -> Count:
    if fusion is None:
        moved, work = op.bytes + sum(program[x].bytes for x in op.operands), _work(op, program)
    else:
        moved, work = _traffic(fusion), sum(_work(x, fusion) for x in fusion.values())
    launches = 1
    for sort in (x for x in (fusion or {"": op}).values() if x.kind == "sort"):
        # A bitonic sort: each stage beyond a tile has a pass for each long stride, and one more.
        stages = ((_sorted_length(sort) - 1) // _SORT_TILE).bit_length()
        launches += stages * (stages + 3) // 2
        moved += (launches - 1) * 2 * sort.bytes
    times = launches * LAUNCH, moved / card.bytes_per_second, work / card.operations_per_second
    return Count(launches, 0, moved, work, max(times))


def _sorted_length(sort: Op) -> int:
    sizes = re.search(r"\[([\d,]+)\]", sort.shape)[1].split(",")
    return int(sizes[int(re.search(r"dimensions=\{(\d+)", sort.text)[1])])


def _work(op: Op, program: dict[str, Op]) -> int:
    if op.kind in _NO_WORK:
        return 0
    if op.kind in ("gather", "scatter"):
        return 8 * (op if op.kind == "gather" else program[op.operands[-1]]).elements
    if op.kind in ("reduce", "dot"):
        return sum(program[x].elements for x in op.operands)
    if op.kind == "reduce-window":
        return op.elements * math.prod(map(int, re.search(r"size=([\dx]+)", op.text)[1].split("x")))
    if op.kind == "sort":
        return op.elements * _sorted_length(op).bit_length() ** 2
    return op.elements


def _traffic(fusion: dict[str, Op]) -> int:
    """Inputs and outputs once each; of a sliced input or an output updated in place, only that part."""

    def read(name: str) -> int:
        total = 0
        for user_name, user in fusion.items():
            if name in user.operands:
                first = user.operands[0] == name
                if user.kind == "bitcast" and not user.root:
                    total += read(user_name)
                elif not (first and user.kind in ("dynamic-update-slice", "scatter")):
                    total += (
                        user.bytes if first and user.kind in _READS_A_PART else fusion[name].bytes
                    )
        return min(total, fusion[name].bytes)

    def written(op: Op) -> int:
        if op.kind in ("tuple", "bitcast"):
            return sum(written(fusion[x]) for x in op.operands)
        if op.kind in ("dynamic-update-slice", "scatter"):
            return fusion[op.operands[1 if op.kind[0] == "d" else -1]].bytes
        return op.bytes

    inputs = sum(read(name) for name, op in fusion.items() if op.kind == "parameter")
    return inputs + written(next(op for op in fusion.values() if op.root))


def _parse(hlo: str) -> dict[str, dict[str, Op]]:
    programs: dict[str, dict[str, Op]] = {}
    current: dict[str, Op] = {}
    for line in hlo.splitlines():
        if head := re.match(r"(ENTRY )?%(\S+) \(.*\{$", line):
            current = programs["ENTRY" if head[1] else head[2]] = {}
        elif parts := _LINE.match(line):
            root, name, shape, kind, rest = parts.groups()
            arrays = [
                (max(int(bits or 8), 8) // 8, math.prod(int(n) for n in sizes.split(",") if n))
                for bits, sizes in re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
            ]
            size, elements = sum(width * n for width, n in arrays), sum(n for _, n in arrays)
            operands = re.findall(r"%([\w.-]+)", rest.split(")")[0])
            current[name] = Op(kind, shape, size, elements, operands, rest, bool(root))
    return programs
