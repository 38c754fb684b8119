"""Solutions as researchers publish them: each job's starts, or each machine's order of jobs."""

import numpy as np

from jaxsched.check.table import ScheduleTable
from jaxsched.errors import InputError
from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Times

FORMS = "Give a row of starts for each job, or a row of jobs for each machine."


def plans_of(rows: list[np.ndarray], shop: ShopData) -> list[ScheduleTable]:
    """List the plans that rows of bare numbers may mean."""
    routings, times = shop.routings, shop.times.ravel().astype(float)
    if len(times) != routings.operations or shop.factories:
        raise InputError(
            "Bare numbers do not say which machine each operation has. Give a table with titles."
        )
    starts = [] if (earliest := _by_orders(rows, shop)) is None else [earliest]
    starts += [np.concatenate(rows)] if list(map(len, rows)) == routings.counts.tolist() else []
    if not starts:
        what = f"These {len(rows)} rows are no schedule of this shop, or their orders wait for each other"
        raise InputError(f"{what}. {FORMS}")
    jobs, machines = shop.job_names or range(shop.jobs), shop.machine_names or range(shop.machines)
    columns = {
        "job_name": [jobs[at] for at in routings.job],
        "operation": routings.steps.tolist(),
        "machine_name": [machines[at] for at in routings.machine],
    }
    moments = ({"start": own.tolist(), "end": (own + times).tolist()} for own in starts)
    return [ScheduleTable(columns | own, None, "the schedule") for own in moments]


def _by_orders(rows: list[np.ndarray], shop: ShopData) -> Times | None:
    """Find the earliest starts, if the rows list each machine's jobs from 0 or 1. One row is for all."""
    routings = shop.routings
    job, machine, times = routings.job.tolist(), routings.machine.tolist(), shop.times.ravel().tolist()
    rows = rows * shop.machines if len(rows) == 1 else rows
    first = min(row.min(initial=1) for row in rows)
    queues = [(row - first).tolist()[::-1] for row in rows]
    visitors = [routings.job[routings.machine == at].tolist() for at in range(shop.machines)]
    if [sorted(own) for own in queues] != visitors:
        return None
    upcoming, ready = routings.firsts.tolist(), shop.released.tolist()
    free, starts, woken = [0.0] * shop.machines, np.full(len(job), np.nan), list(range(shop.machines))
    for own in woken:  # The list grows.
        at = upcoming[head := int(queues[own][-1])] if queues[own] else len(job)
        if at < len(job) and (job[at], machine[at]) == (head, own):
            starts[at] = max(ready[head], free[own])
            ready[head] = free[own] = starts[at] + times[at]
            upcoming[head] += 1
            queues[own].pop()
            woken += [own, machine[min(at + 1, len(job) - 1)]]
    return None if np.isnan(starts).any() else starts
