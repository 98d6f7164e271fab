"""Many runs at once: seeds x settings x instances."""

import contextlib
import os
import warnings
from collections.abc import Mapping, Sequence

from jax import Device

from jaxsched.core._problem import references_of
from jaxsched.devices import _notice
from jaxsched.devices._site import checked_devices
from jaxsched.sampling import _random
from jaxsched.search._progress import Progress
from jaxsched.search._record import Record, Recorders
from jaxsched.search._run import on_the_host
from jaxsched.storage._writer import writer_of
from jaxsched.studies import _entrants
from jaxsched.studies._conditions import Budget, Start, conditions_for
from jaxsched.studies._entrants import Algorithms, Problems
from jaxsched.studies._ledger import Ledger
from jaxsched.studies._plans import Job, Terms
from jaxsched.studies._processes import Processes
from jaxsched.studies._results import CURVE_COLUMNS, FIXED_COLUMNS, Study, study_of
from jaxsched.studies._runner import run_all
from jaxsched.studies._series import Series


@on_the_host
def study(
    problems: Problems,
    algorithms: Algorithms,
    *,
    generations: Budget = None,
    evaluations: Budget = None,
    seconds: Budget = None,
    initial: Start = None,
    seeds: int | Sequence[int] = 10,
    settings: Mapping[str, Sequence[object]] | None = None,
    record: Recorders | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: int | Sequence[Device] | None = None,
    max_bytes: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Run every algorithm, with every combination of `settings`, on every problem and seed.

    Each run gives what `solve` gives for that seed and budget. Ctrl-C returns the finished runs.

    Args:
        problems, algorithms: one, a list, or a dict by name.
        generations, evaluations, seconds: the budget, each a number or a function of the problem. A run
            ends at the first generation that reaches one. A timed run has one core or one GPU to
            itself, and its time begins once all is compiled.
        initial: as in `solve`, or a function of the problem that gives such a start. Heuristics run
            once for each problem, outside the runs' time.
        seeds: how many, from 0; or a list of integers or JAX keys.
        record: as in `solve`, for the `curves`.
        checkpoint: a file that keeps the finished runs. Those that it holds are not run again.
        devices: JAX devices, or how many, over which the runs are spread.
        max_bytes: about the most that the batches on a device may need; by default 32 MiB for each
            core of a CPU, and 2 GiB elsewhere.
        progress: announce compilation and show a bar; by default, on a terminal or in a notebook.

    The columns are `instance`, `algorithm`, each setting that varies, `runs`, `best`, `mean`,
    `worst`, `spread` (the standard deviation) and `gap`: the mean's, as a fraction, to `reference`,
    which is the best-known value or else the best that the study found, as `gap_to` says. There is no
    gap unless that is positive.
    With several objectives, the columns after `runs` are the mean `hypervolume`, its `spread`, the
    mean number of `points`, and the instance's `reference_point`.
    The table also has `runs`, `fronts`, `curves`, `complete`, `summary()`, `compare()` and
    `to_ioh(folder)`; see docs/studies.md.

    >>> import jaxsched as js
    >>> line = js.load("wala")
    >>> table = study(line, js.DE(16), settings={"cr": [0.1, 0.9]}, seeds=4, evaluations=160)
    >>> table["cr"], table["runs"], table.runs["generations"][0]
    ([0.1, 0.9], [4, 4], 9)
    """
    terms = Terms(Record.checked(record), checked_devices(devices), max_bytes)
    timed = ["seconds"] * (seconds is not None)
    named, given_seeds = _entrants.named_problems(problems), _entrants.listed_seeds(seeds)
    contenders = _entrants.contenders(algorithms, settings, (*FIXED_COLUMNS, *timed))
    if not given_seeds or not contenders:
        raise ValueError(
            "a study needs at least one seed, one algorithm and one value of each setting"
        )
    terms.record.refuse([*contenders[0].columns, *CURVE_COLUMNS, *timed])
    numbers = list(map(_random.seed_number, given_seeds))
    best_known = [references_of(problem)[1] for _, problem in named]
    budgets = {"generations": generations, "evaluations": evaluations, "seconds": seconds}
    first = contenders[0].algorithm
    instances = [(x, conditions_for(name, x, first, budgets, initial)) for name, x in named]
    with writer_of(checkpoint, "study", terms.devices) as writer:
        ledger = Ledger(instances, [x.algorithm for x in contenders], terms, writer)
        with contextlib.suppress(KeyboardInterrupt):
            _run(ledger, list(dict.fromkeys(numbers)), terms, _notice.is_watched(progress))

    shown = [x if isinstance(x, int) else n for x, n in zip(given_seeds, numbers, strict=True)]
    series, entries = [], iter(ledger.entries)
    for (name, _), known in zip(named, best_known, strict=True):
        for _, columns, label in contenders:
            kept = next(entries).cell.outcomes
            runs = [(x, kept[n]) for x, n in zip(shown, numbers, strict=True) if n in kept]
            series.append(Series(name, label, columns, known, runs, bool(timed)))
    if not (finished := sum(len(x.runs) for x in series)):
        raise KeyboardInterrupt
    if finished < (wanted := len(series) * len(numbers)):
        message = f"the study was interrupted and is incomplete: it has {finished} of {wanted} runs"
        warnings.warn(message, stacklevel=3)
    return study_of(series, wanted, terms.record.names, dict(named))


def _run(ledger: Ledger, seeds: list[int], terms: Terms, show: bool) -> None:
    """Make the runs that `ledger` lacks, and enter them."""
    lacking = [(x, seed) for seed in seeds for x in ledger.entries if seed not in x.cell.outcomes]
    jobs = [Job(*entry[:3], seed) for entry, seed in lacking]
    if jobs and ledger.writer:
        ledger.writer.refuse_if_taken()
    processes, total = Processes(terms.devices), len(seeds) * len(ledger.entries)
    finished, cells = total - len(jobs), [x.cell for x in ledger.entries]
    known = [(cell.origin, sorted(cell.outcomes)) for cell in cells]
    processes.agree((seeds, terms.record.names, known))
    news, bar = run_all(jobs, terms), Progress(show and processes.is_first)
    news = processes.shared(news, len(jobs)) if processes.are_several else news
    try:
        for outcomes, under_way in news:
            for job, outcome in outcomes.items():
                ledger.add(lacking[job][0].cell, jobs[job].seed, outcome)
            finished += len(outcomes)
            bar.update((finished + under_way) / total, f"{finished} of {total} runs")
            if processes.is_first:
                ledger.save_if_due()
    finally:
        if processes.is_first:
            ledger.save()
        news.close()
        bar.close()
    processes.agree("the file is written")  # Another study may read it at once.
