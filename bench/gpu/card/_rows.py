"""Every row, with the most important first."""

import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

import jaxsched as js
from bench.gpu.card import _kernels, _searches
from bench.gpu.card._measuring import Measure

Table = Literal["trial", "copy", "kernels", "generations", "default"]
MAKESPAN = "makespan 100x20"


class Row(NamedTuple):
    table: Table
    program: str
    size: int | None  # Of the population.
    prepare: Callable[[], Measure]

    @property
    def name(self) -> str:
        return self.program if self.size is None else f"{self.program}, {self.size}"


def rows(quick: bool) -> list[Row]:
    """With `quick`, each program has one small size and little time."""

    def sized(
        table: Table, program: str, prepare: Callable[..., Measure], *sizes: int
    ) -> list[Row]:
        sizes = (300,) if quick else sizes
        return [Row(table, program, n, functools.partial(prepare, n)) for n in sizes]

    def kernel(
        program: str, work: Callable[[], _kernels.Work], *sizes: int, wide: bool = False
    ) -> list[Row]:
        name = f"{program}, wide" if wide else program
        return sized("kernels", name, functools.partial(_kernels.in_jax, work, wide), *sizes)

    def search(program: str, algorithm: Callable[[int], js.Algorithm], *sizes: int) -> list[Row]:
        kind = _searches.with_a_choice if "choice" in program else _searches.generations
        kind = _searches.on_a_floor if "floor" in program else kind
        prepare = functools.partial(kind, algorithm, 0.2 if quick else 2)
        return sized("generations", program, prepare, *sizes)

    def default(*instances: str) -> list[Row]:
        prepare = functools.partial(_searches.solved, seconds=0.5 if quick else 10)
        return [Row("default", x, None, functools.partial(prepare, x)) for x in instances]

    sizes, populations = (2**20, 2**14, 2**17, 2**10), (2**14, 2**17, 2**10)
    main = {
        MAKESPAN: _kernels.makespan,
        "line 100x10x4": lambda: _kernels.line("order"),
        "profile integral 120x4x250": _kernels.profile,
    }
    others = {
        "a user's makespan": _kernels.own_recurrence,
        "set-ups 100x20": _kernels.set_ups,
        "insertions 100x20": _kernels.insertions,
        "line by arrival": lambda: _kernels.line("arrival"),
        "serial scheme of 120": _kernels.serial_scheme,
        "job shop 15x15": _kernels.job_shop,
        "shop floor 15x15": _kernels.shop_floor,
        "criticality 10x4": _kernels.criticality,
    }
    programs = [
        [Row("trial", "trial of generated kernels", None, _kernels.trial)],
        kernel(MAKESPAN, _kernels.makespan, *sizes),
        sized("kernels", f"{MAKESPAN}, hand-written CUDA", _kernels.in_cuda, *sizes),
        [Row("copy", "copy", None, functools.partial(_kernels.copy, 16 if quick else 1024))],
        search("GA.recommended", js.GA.recommended, *populations),
        default("ta051") if quick else default("ta051", "ta081", "ta111"),
        default("tajs01") if quick else default("tajs21", "tajs41"),
        kernel(f"{MAKESPAN}, known times", _kernels.with_known_times, *sizes),
        *(kernel(name, work, *sizes) for name, work in main.items() if name != MAKESPAN),
        *(kernel(name, work, *sizes[:2], wide=True) for name, work in main.items()),
        kernel(f"{MAKESPAN}, textbook scan", lambda: _kernels.textbook(False), *sizes),
        kernel(f"{MAKESPAN}, textbook scan, unrolled", lambda: _kernels.textbook(True), *sizes),
        search("DE.recommended", js.DE.recommended, *populations),
        search("Evol1.recommended", js.Evol1.recommended, *populations),
        search("GA.recommended, with a choice", js.GA.recommended, 2**14),
        *(search(f"{x.__name__}, shop floor", x, 2**12) for x in (js.Annealing, js.DispatchSearch)),
        # Its memory grows with the square of the population.
        sized("generations", "evosax's DE", _searches.evosax, 2**14, 2**10),
        *(kernel(name, work, 2**14) for name, work in others.items()),
    ]
    if not quick:
        programs += [kernel(name, work, 2**14, wide=True) for name, work in others.items()]
        programs += [search(x.__name__, x, 2**14) for x in (js.GA, js.DE, js.Evol1)]
        programs += [
            search(f"{x.__name__}.recommended, with a choice", x.recommended, 2**14)
            for x in (js.DE, js.Evol1)
        ]
    # Every program gets its first size before any gets its second.
    return [x[place] for place in range(len(sizes)) for x in programs if place < len(x)]
