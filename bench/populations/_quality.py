"""The recommended settings beside the defaults, on instances that were not used to choose them."""

import functools
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np

import jaxsched as js
from bench._common import header, row
from bench.populations._curves import Curve, curve, on_all_cores
from jaxsched.projects._generator import random_network

CLASSES = (js.GA, js.DE, js.Evol1)
POPULATIONS = (256, 4096, 32_768)
EVALUATIONS, GENERATIONS = 2**23, 1000
_SIZES = {"200x20": 101, "100x20": 81, "50x20": 51}  # The longest runs start first.
_load = functools.cache(js.load)


def taillard(each: int) -> list[js.Problem]:
    """The first of each size. The settings were chosen on the sixth and the seventh."""
    return [_load(f"ta{first + i:03}") for first in _SIZES.values() for i in range(each)]


def gaps(costs: Sequence[float], shops: Sequence[js.Problem]) -> np.ndarray:
    return 100 * (np.divide(costs, [shop.best_known for shop in shops]) - 1)


def _curves(algorithm: js.Algorithm, shops: Sequence[js.Problem]) -> list[Curve]:
    return on_all_cores(lambda shop: curve(shop, algorithm, EVALUATIONS, GENERATIONS), shops)


def _gap_row(name: str, costs: Sequence[float], shops: Sequence[js.Problem]) -> None:
    by_size = gaps(costs, shops).reshape(len(_SIZES), -1).mean(1)
    row([name, *(f"{gap:.2f}" for gap in (*by_size[::-1], by_size.mean()))])


def shops() -> None:
    header("Gap in %, 4,096 members, 2²³ evaluations", "algorithm", *reversed(_SIZES), "mean")
    for cls in CLASSES:
        for name, algorithm in (("", cls(4096)), (".recommended", cls.recommended(4096))):
            costs = [x.within(EVALUATIONS) for x in _curves(algorithm, taillard(3))]
            _gap_row(f"`{cls.__name__}{name}`", costs, taillard(3))


def memetic() -> None:
    header("Gap in % after 10 s on one core", "`GA.recommended`", *reversed(_SIZES), "mean")
    for size, start, more in ((128, "beam_search", {}), (64, "neh", {"takeover": 0.2})):
        ga = js.GA.recommended(size, local_search=8, heuristics=start, **more)

        def cost(shop: js.Problem, ga: js.GA = ga) -> float:
            js.solve(shop, ga, generations=1, progress=False)
            return js.solve(shop, ga, seconds=10, progress=False).cost

        _gap_row(f"{size} members, {start}", on_all_cores(cost, taillard(3)), taillard(3))


def sizes(picture: Path) -> None:
    import matplotlib.pyplot as plt

    shops, budgets, lengths = taillard(2), (18, 20, 23), (200, GENERATIONS)
    columns = [f"2^{n} evaluations" for n in budgets] + [f"{n:,} generations" for n in lengths]
    header("Mean gap in % of the recommended settings, after", "algorithm", "members", *columns)
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
    for cls, panel in zip(CLASSES, panels, strict=True):
        for size in POPULATIONS:
            runs = _curves(cls.recommended(size), shops)
            costs = [[run.within(2**n) for run in runs] for n in budgets]
            costs += [[run.after(n) for run in runs] for n in lengths]
            row(
                [f"`{cls.__name__}`", f"{size:,}", *(f"{gaps(x, shops).mean():.2f}" for x in costs)]
            )
            steps = min((run.generations[1:] for run in runs), key=len)
            means = [gaps([run.after(n) for run in runs], shops).mean() for n in steps]
            panel.semilogx(steps, means, label=f"{size:,} members")
        panel.set(title=f"{cls.__name__}.recommended", xlabel="generations", ylim=(0, 10))
        panel.set_xlim(left=40)
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("mean gap to best known, %")
    panels[0].legend()
    figure.savefig(picture, dpi=90)


def _tour_length(distance: jax.Array, tour: jax.Array) -> jax.Array:
    return distance[tour, jax.numpy.roll(tour, -1)].sum()


def _assignment_cost(data: tuple[jax.Array, jax.Array], places: jax.Array) -> jax.Array:
    flow, distance = data
    return (flow * distance[places[:, None], places]).sum()


def _other_problems(seed: int) -> dict[str, js.Problem]:
    rng = np.random.default_rng(seed)
    points = rng.random((80, 2)) * 1000
    distance = np.linalg.norm(points[:, None] - points, axis=2).round().astype(np.int32)
    flow = rng.integers(0, 10, (30, 30), np.int32)
    return {
        "flow time, 70x15": js.FlowShop(rng.integers(1, 100, (70, 15)), objective="flow_time"),
        "line, 50 jobs, 8 stages of 3": js.FlowLine(rng.integers(1, 100, (50, 8)), [3] * 8),
        "60 activities within capacities": js.ConstrainedProject(
            *random_network(seed, 60, None, 4), [16] * 4
        ),
        "tour of 80 towns": js.PermutationProblem(_tour_length, 80, distance),
        "quadratic assignment of 30": js.PermutationProblem(
            _assignment_cost, 30, (flow, distance[:30, :30])
        ),
    }


def others() -> None:
    title = "Cost of the recommended settings against the defaults', in %"
    names = (f"`{cls.__name__}`" for cls in CLASSES)
    header(f"{title}: 1,024 members, 2²⁰ evaluations, four random instances", "problem", *names)
    instances = [_other_problems(seed) for seed in range(4)]

    def change(cls: type[js.GA], problem: js.Problem) -> float:
        both = cls.recommended(1024), cls(1024)
        new, old = (curve(problem, algorithm, 2**20, 0).within(2**20) for algorithm in both)
        return 100 * (new / old - 1)

    for name in instances[0]:
        problems = [named[name] for named in instances]
        changes = (on_all_cores(functools.partial(change, cls), problems) for cls in CLASSES)
        row([name, *(f"{np.mean(x):+.2f}" for x in changes)])
