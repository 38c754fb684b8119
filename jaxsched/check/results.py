"""Hold a schedule of ours to its shop's rules, and to the cost that the search found for it."""

import numpy as np

from jaxsched.check.checker import Checker, Timing
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.schedule import Schedule


class ScheduleError(RuntimeError):
    """A schedule breaks a rule. From `solve`, this is a fault of jaxsched and not of the input."""


def verified_cost(shop: ScaledShop, schedule: Schedule, claimed: int | None = None) -> int:
    """Return the objective of a schedule in ticks, if it is feasible and that is the `claimed` one."""
    routings, job, step = shop.routings, schedule.job, schedule.operation
    if not (
        (job >= 0) & (job < shop.jobs) & (step >= 0) & (step < routings.counts.take(job, mode="clip"))
    ).all():
        raise ScheduleError("The schedule names an operation that does not exist.")
    row = np.full(routings.operations, -1)
    row[routings.firsts[job] + step] = np.arange(len(job))
    if len(job) != len(row) or (row < 0).any() or (schedule.machine < 0).any():
        raise ScheduleError("The schedule does not run every operation exactly once.")
    if shop.is_line and (schedule.machine != step).any():
        raise ScheduleError("The schedule runs an operation on the wrong machine.")
    columns = (
        schedule.machine,
        schedule.start,
        schedule.end,
        schedule.setup_start,
        schedule.leaves,
        schedule.factory,
    )
    checker = Checker.of_own(shop, Timing._make(None if own is None else own[row] for own in columns))
    if broken := checker.line_violations(row[routings.firsts]) if shop.is_line else checker.violations():
        raise ScheduleError(f"The schedule breaks a rule. {broken[0]}")
    value = int(shop.goal.value(checker.timing.end[routings.lasts], shop.terms))
    if claimed is not None and value != claimed:
        raise ScheduleError(f"The schedule has {shop.objective} {value}, not {claimed}.")
    return value
