"""Hold a schedule to the rules of its problem.

This is plain NumPy on exact ticks, and shares nothing with the code that makes or scores schedules:
a fault in a kernel, or in the compiler under it, ends here and not in a user's plan.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.schedule import COLUMNS, Schedule


class ScheduleError(RuntimeError):
    """A schedule breaks a rule. From `solve`, this is a fault of jaxsched and not of the input."""


def check_flow_shop(
    schedule: Schedule,
    times: NDArray[np.int64],
    objective: str,
    claimed: int | None,
    due_dates: Any = None,
    weights: Any = None,
    earliness_weights: Any = None,
    rules: Any = None,
) -> int:
    """The objective. Raises `ScheduleError` unless the schedule is feasible and that is the `claimed` one."""
    jobs, machines = times.shape
    job, machine = schedule.job, schedule.machine
    known = (job >= 0) & (job < jobs) & (machine >= 0) & (machine < machines)
    _require(known.all(), "names a job or a machine that does not exist")
    visits = np.bincount(job * machines + machine, minlength=times.size)
    _require((visits == 1).all(), "does not run every job on every machine exactly once")
    _require((schedule.operation == machine).all(), "runs an operation on the wrong machine")

    def by_job(column: Any, default: Any = None) -> Any:
        table = np.empty_like(times)
        table[job, machine] = default if column is None else column
        return table

    start, end = by_job(schedule.start), by_job(schedule.end)
    setup_start, leaves = by_job(schedule.setup_start, schedule.start), by_job(schedule.leaves, schedule.end)
    _require((setup_start >= 0).all() and (start >= 0).all(), "starts before time 0")
    _require((leaves >= end).all(), "takes a job off its machine before it is done")
    _require((end - start == times).all(), "gives an operation the wrong duration")
    _require((start[:, 1:] >= leaves[:, :-1]).all(), "starts a job before it has left the machine before")

    # Sorting on all machines at once also orders jobs of no time, which can tie on any one of them.
    # Those that tie on all keep the order of their rows.
    order = np.lexsort((by_job(np.arange(len(job)))[:, 0], *(start + end).T[::-1]))
    is_free = np.minimum(setup_start, start)[order[1:]] >= leaves[order[:-1]]
    _require(is_free.all(), "overlaps jobs or reorders them on a machine")
    if rules is not None:
        _check_rules(rules, order, setup_start[order], start[order], end[order], leaves[order])

    return _objective(objective, claimed, end[:, -1], due_dates, weights, earliness_weights)


def _check_rules(
    rules: Any, order: NDArray[Any], setup_start: Any, start: Any, end: Any, leaves: Any
) -> None:
    """The tables have the jobs in their `order`."""
    if rules.release_dates is not None:
        _require((start[:, 0] >= rules.release_dates[order]).all(), "starts a job before its release")
    if rules.setups is not None:
        families = rules.families[order]
        needed = rules.setups[np.append(len(rules.setups) - 1, families[:-1]), families]
        _require((start - setup_start == needed).all(), "gives a setup the wrong duration")
    for gap, places in enumerate(rules.buffers or ()):
        if places < len(order):
            # A job needs the place of the one that came so many jobs before it.
            has_room = leaves[places:, gap] >= start[: len(order) - places, gap + 1]
            _require(has_room.all(), "has more jobs between two machines than there are places")
    _require(not rules.no_wait or (start[:, 1:] == end[:, :-1]).all(), "lets a job wait between machines")
    _require(not rules.no_idle or (start[1:] == end[:-1]).all(), "lets a machine stop between jobs")


def check_job_shop(
    schedule: Schedule,
    routings: Any,
    objective: str,
    claimed: int | None,
    due_dates: Any = None,
    weights: Any = None,
    release_dates: Any = None,
) -> int:
    """The same for a job shop. Its `routings` list each choice's operation, machine and time."""
    by_job = np.lexsort((schedule.operation, schedule.job))
    job, step, machine, start, end = (getattr(schedule, column)[by_job] for column in COLUMNS)
    every = [(owner, operation) for owner, count in enumerate(routings.counts) for operation in range(count)]
    _require(list(zip(job, step, strict=True)) == every, "does not run every operation exactly once")
    _require(((machine >= 0) & (machine < routings.machines)).all(), "names a machine that does not exist")
    times = routings.times[machine[routings.operation] == routings.machine]
    _require(len(times) == len(every), "runs an operation on the wrong machine")
    _require((start >= 0).all(), "starts before time 0")
    _require(release_dates is None or (start >= release_dates[job]).all(), "starts a job before its release")
    _require((end - start == times).all(), "gives an operation the wrong duration")
    _require(((step[1:] == 0) | (start[1:] >= end[:-1])).all(), "starts an operation before its job is ready")

    order = np.lexsort((start, machine))
    order = order[end[order] > start[order]]  # an operation of no time is skipped, and takes no machine
    earlier, later = order[:-1], order[1:]
    apart = (machine[earlier] != machine[later]) | (start[later] >= end[earlier])
    _require(apart.all(), "overlaps operations on a machine")
    return _objective(objective, claimed, end[routings.counts.cumsum() - 1], due_dates, weights)


def _objective(
    name: str,
    claimed: int | None,
    completion: Any,
    due_dates: Any,
    weights: Any,
    earliness_weights: Any = None,
) -> int:
    if name == "makespan":
        value = completion.max()
    elif name == "flowtime":
        value = completion.sum()
    elif name == "tardy-jobs":
        value = (completion > due_dates).sum()
    else:
        value = (np.maximum(completion - due_dates, 0) * weights).sum()
        if earliness_weights is not None:
            value += (np.maximum(due_dates - completion, 0) * earliness_weights).sum()
    _require(claimed is None or value == claimed, f"has {name} {value}, not {claimed}")
    return int(value)


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise ScheduleError(f"The schedule {fault}.")
