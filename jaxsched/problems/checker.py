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
) -> int:
    """The objective. Raises `ScheduleError` unless the schedule is feasible and that is the `claimed` one."""
    jobs, machines = times.shape
    job, machine = schedule.job, schedule.machine
    known = (job >= 0) & (job < jobs) & (machine >= 0) & (machine < machines)
    _require(known.all(), "names a job or a machine that does not exist")
    visits = np.bincount(job * machines + machine, minlength=times.size)
    _require((visits == 1).all(), "does not run every job on every machine exactly once")
    _require((schedule.operation == machine).all(), "runs an operation on the wrong machine")

    start, end = np.empty_like(times), np.empty_like(times)
    start[job, machine], end[job, machine] = schedule.start, schedule.end
    _require((start >= 0).all(), "starts before time 0")
    _require((end - start == times).all(), "gives an operation the wrong duration")
    _require((start[:, 1:] >= end[:, :-1]).all(), "starts a job before it has left the machine before")

    # Sorting on all machines at once also orders jobs of no time, which can tie on any one of them.
    order = np.lexsort((start + end).T[::-1])
    _require((start[order[1:]] >= end[order[:-1]]).all(), "overlaps jobs or reorders them on a machine")

    completion = end[:, -1]
    if objective == "makespan":
        value = completion.max()
    elif objective == "flowtime":
        value = completion.sum()
    else:
        value = (np.maximum(completion - due_dates, 0) * weights).sum()
        if earliness_weights is not None:
            value += (np.maximum(due_dates - completion, 0) * earliness_weights).sum()
    _require(claimed is None or value == claimed, f"has {objective} {value}, not {claimed}")
    return int(value)


def check_job_shop(
    schedule: Schedule,
    times: NDArray[np.int64],
    allowed: NDArray[np.bool_],
    counts: NDArray[np.int64],
    claimed: int | None,
) -> int:
    """The same for the makespan of jobs of `counts` operations, which are the rows of `times`."""
    by_job = np.lexsort((schedule.operation, schedule.job))
    job, step, machine, start, end = (getattr(schedule, column)[by_job] for column in COLUMNS)
    every = [(owner, operation) for owner, count in enumerate(counts) for operation in range(count)]
    _require(list(zip(job, step, strict=True)) == every, "does not run every operation exactly once")
    _require(((machine >= 0) & (machine < times.shape[1])).all(), "names a machine that does not exist")
    chosen = np.arange(len(times)), machine
    _require(allowed[chosen].all(), "runs an operation on the wrong machine")
    _require((start >= 0).all(), "starts before time 0")
    _require((end - start == times[chosen]).all(), "gives an operation the wrong duration")
    _require(((step[1:] == 0) | (start[1:] >= end[:-1])).all(), "starts an operation before its job is ready")

    order = np.lexsort((end, start, machine))
    earlier, later = order[:-1], order[1:]
    apart = (machine[earlier] != machine[later]) | (start[later] >= end[earlier])
    _require(apart.all(), "overlaps operations on a machine")
    _require(claimed is None or end.max() == claimed, f"has makespan {end.max()}, not {claimed}")
    return int(end.max())


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise ScheduleError(f"The schedule {fault}.")
