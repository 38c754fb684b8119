"""Random shops with all of a planner's rules, as tables. Their times are minutes from `START`, a Monday."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import jaxsched as js

START = "2027-01-04 00:00"
FAMILIES, STRETCH = 6, 168 / 85
"""The second is about how much longer work takes on the clock under the shifts."""


def shop_of(operations: int, seed: int, has_calendars: bool = True) -> Any:
    with warnings.catch_warnings(action="ignore", category=js.Assumption):
        return js.load(plant_tables(operations, seed, has_calendars), start=START)


def plant_tables(operations: int, seed: int, has_calendars: bool = True) -> dict[str, Any]:
    """With an even seed all jobs are there at the start; with an odd one they arrive over time."""
    random = np.random.default_rng([operations, seed])
    groups = round(0.8 * operations**0.39)
    copies = 1 + (np.arange(groups) % 3 == 0)
    steps, jobs = _routings(random, operations, copies)
    stretch = STRETCH if has_calendars else 1
    span = 1.25 * stretch * jobs.pop("load").sum() / copies.sum()
    setups = [(a, b, random.integers(10, 61)) for a in range(FAMILIES) for b in range(FAMILIES) if a != b]
    tables = {
        "operations": steps,
        "jobs": _with_dates(random, jobs, stretch * jobs.pop("work").to_numpy(), span, arrives=seed % 2 == 1),
        "machines": pd.DataFrame({"machine": [f"M{group}" for group in range(groups)], "count": copies}),
        "operators": pd.DataFrame({"operator": steps.operator.dropna().unique(), "count": 2}),
        "setups": pd.DataFrame(
            [(f"F{a}", f"F{b}", time) for a, b, time in setups], columns=["from", "to", "time"]
        ),
    }
    if not has_calendars:
        return tables
    shifts = [(f"M{group}", "Mon-Fri", "06:00", "22:00") for group in range(groups) if group % 7 != 6]
    stops = random.integers(span, size=groups)
    downtime = [(f"M{group}", stop, stop + random.integers(60, 480)) for group, stop in enumerate(stops)]
    return tables | {
        "shifts": pd.DataFrame(shifts, columns=["machine", "days", "from", "to"]),
        "downtime": pd.DataFrame(downtime, columns=["machine", "from", "to"]),
    }


def _routings(random: Any, operations: int, copies: Any) -> tuple[Any, Any]:
    """Three machines of five share two operators. Two operations of five may go to a slower machine."""
    rows, jobs, groups = [], [], len(copies)
    while operations:
        job, quantity, count = f"J{len(jobs)}", random.integers(5, 31), min(random.integers(3, 8), operations)
        load = waits = 0
        for step in range(count):
            group, unit_time, setup = (
                random.choice(groups, p=copies / copies.sum()),
                *random.integers((1, 5), (7, 21)),
            )
            wait = random.integers(30, 180) if random.random() < 0.15 and step < count - 1 else 0
            is_tended, other = random.random() < 0.7, (group + random.integers(1, groups)) % groups
            for machine, slower in [(group, 0), (other, random.integers(quantity * unit_time // 2 + 1))][
                : 1 + (random.random() < 0.4)
            ]:
                crew = f"crew {machine // 5}" if is_tended and machine % 5 < 3 else None
                rows.append((job, 10 * (step + 1), f"M{machine}", setup, slower, unit_time, wait, crew))
            load, waits = load + setup + quantity * unit_time, waits + wait
        jobs.append(
            (
                job,
                quantity,
                f"F{random.integers(FAMILIES)}",
                random.choice([1, 2, 2, 2, 4]),
                load,
                load + waits,
            )
        )
        operations -= count
    titles = ["job", "operation", "machine", "setup", "time", "unit_time", "wait_after", "operator"]
    return pd.DataFrame(rows, columns=titles), pd.DataFrame(
        jobs, columns=["job", "quantity", "family", "weight", "load", "work"]
    )


def _with_dates(random: Any, jobs: Any, work: Any, span: float, arrives: bool) -> Any:
    """One job in ten follows the one before it."""
    shares, leads = random.random((2, len(jobs)))
    release = 0.85 * span * shares * arrives
    due = release + work * (1 + 1.3 * leads) if arrives else work + 0.7 * span * shares
    follows = (random.random(len(jobs)) < 0.1) & (np.arange(len(jobs)) > 0)
    for job in np.flatnonzero(follows):
        release[job], due[job] = release[job - 1], due[job - 1] + 1.5 * work[job]
    return jobs.assign(
        release=release.astype(int), due=due.astype(int), predecessor=jobs.job.shift().where(follows)
    )
