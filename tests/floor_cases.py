"""A planner's tables, made up for testing, and the way from a shop to its independent check."""

from pathlib import Path

import numpy as np

import jaxsched as js
from tests.reference import floors
from tests.reference.job_shops import as_jobs

TABLES = Path(__file__).parent / "fixtures" / "floor"


def planners_shop(**options):
    names = {"shifts": "shifts", "downtime": "maintenance", "setups": "changeovers"}
    tables = {option: TABLES / f"{name}.csv" for option, name in names.items()}
    given = {"start_date": "2027-03-01", "objective": "tardiness"} | tables | options
    return js.load(TABLES / "routings.csv", **given)


def rows_of(schedule):
    columns = schedule.job, schedule.stage, schedule.machine
    columns += schedule.extra.get("setup_start", schedule.start), schedule.start, schedule.end
    return list(zip(*(column.tolist() for column in columns), strict=True))


def walk(shop, schedule):
    """For a shop whose set-ups are between families, and the same on all machines."""
    families, setups = np.asarray(shop.families), np.asarray(shop.setups)
    jobs = as_jobs(shop.times.tolist(), shop.routes.tolist())

    def setup(_, previous, job):
        return 0 if previous is None else setups[families[previous], families[job]]

    floors.walk(floors.Floor(jobs, shop.downtime, shop.pauses, setup), rows_of(schedule))
