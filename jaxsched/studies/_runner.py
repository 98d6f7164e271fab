"""Running many jobs. Threads run the batches, and the caller's thread hears of each run that ends."""

import collections
import contextlib
import functools
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from jaxsched.core._abilities import offered
from jaxsched.core._inner_abilities import ApproximateCost, for_search
from jaxsched.devices import _threads
from jaxsched.search import _audit
from jaxsched.studies._batch import Ended
from jaxsched.studies._curves import Outcome
from jaxsched.studies._plans import Job, Plan, Terms, plans_for

_TICK_SECONDS = 0.1


class News(NamedTuple):
    outcomes: dict[int, Outcome]  # By the index of the job.
    under_way: float = 0  # What the unfinished runs have done, in runs.


def best_costs(jobs: Sequence[Job], terms: Terms) -> list[int | float]:
    with contextlib.closing(run_all(jobs, terms)) as news:
        costs = {index: x.cost for outcomes, _ in news for index, x in outcomes.items()}
    return [costs[index] for index in range(len(jobs))]


def run_all(jobs: Sequence[Job], terms: Terms) -> Generator[News, None, None]:
    """Yield the news several times a second, once all is compiled. Each best is checked and scored again."""
    plans, over = plans_for(jobs, terms), threading.Event()
    heard = queue.SimpleQueue[tuple[int, int, Ended]]()  # With its plan and its job.
    under_way: dict[int, float] = {}  # By thread.

    def work(waiting: Iterator[tuple[int, int]]) -> None:
        for number, first in waiting:
            plan = plans[number]
            indices = plan.jobs[first : first + plan.batches.width]
            for ended_runs, share in plan.batches.run([jobs[index].start for index in indices]):
                under_way[threading.get_ident()] = share
                for ended in ended_runs:
                    heard.put((number, indices[ended.lane], ended))
                if over.is_set():  # It follows each batch's last chunk too.
                    return

    for batches, (job, *_), _ in plans:
        if (
            batches.conditions.is_timed
        ):  # Checking a run compiles, and would take a timed one's core.
            (trial,), _ = next(batches.run([jobs[job].start], seconds=0))
            _confirmed(jobs, {job: trial})
    yield News({})
    queues = list(_queues(plans))
    with _threads.pool(max(1, len(queues))) as submit, contextlib.ExitStack() as stack:
        stack.callback(over.set)
        workers, are_done = [submit(functools.partial(work, waiting)) for waiting in queues], False
        while not are_done:
            are_done = _threads.wait(workers, _TICK_SECONDS)
            for worker in filter(Future.done, workers):
                worker.result()
            by_plan = collections.defaultdict[int, dict[int, Ended]](dict)
            for plan, job, ended in (heard.get() for _ in range(heard.qsize())):
                by_plan[plan][job] = ended
            for ended_runs in by_plan.values() or [{}]:
                yield News(_confirmed(jobs, ended_runs), sum(list(under_way.values())))


def _queues(plans: list[Plan]) -> Iterator[Iterator[tuple[int, int]]]:
    """Yield each device's batches, as their plan and their first job, once for each of its threads."""
    for device in dict.fromkeys(plan.batches.site.devices[0] for plan in plans):
        own = {i: x for i, x in enumerate(plans) if x.batches.site.devices[0] == device}
        # All plans advance together, so that a study that is cut short has some runs of each.
        starts = [
            (first / len(plan.jobs), index, first)
            for index, plan in own.items()
            for first in range(0, len(plan.jobs), plan.batches.width)
        ]
        waiting = iter([x[1:] for x in sorted(starts)])  # Threads may share a list's iterator.
        yield from [waiting] * min(len(starts), *(plan.threads for plan in own.values()))


def _confirmed(jobs: Sequence[Job], ended_runs: dict[int, Ended]) -> dict[int, Outcome]:
    """Return these runs of one plan with the answers that `solve` would give."""
    if not ended_runs:
        return {}
    problem, algorithm, *_ = jobs[next(iter(ended_runs))]
    outcomes = {job: x.outcome for job, x in ended_runs.items()}
    bests = np.stack([x.best for x in outcomes.values()])
    found = np.stack([x.curve["best"][-1] for x in outcomes.values()])
    costs = _audit.confirmed(for_search(problem), algorithm, bests, found).tolist()
    approximate = offered(problem, ApproximateCost)
    for (job, ended), cost in zip(ended_runs.items(), costs, strict=True):
        best = ended.outcome.best
        if front := ended.outcome.front:
            _audit.confirmed(problem, algorithm, front.individuals, front.costs)
        if approximate is not None and ended.state is not None:
            best, cost = approximate.polished(best, ended.state)
        outcomes[job] = ended.outcome._replace(best=best, cost=cost)
    return outcomes
