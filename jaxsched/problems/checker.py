"""Hold a schedule to the rules of a flow shop or a single machine, and to its objective.

This is plain NumPy on exact ticks, and shares nothing with the code that makes or scores schedules:
a fault in a kernel, or in the compiler under it, ends here and not in a user's plan.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.schedule import Schedule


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

    return require_objective(objective, claimed, end[:, -1], due_dates, weights, earliness_weights)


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


def require_objective(name: str, claimed: int | None, completion: Any, *terms: Any) -> int:
    value = objective_of(name, completion, *terms)
    _require(claimed is None or value == claimed, f"has {name} {value}, not {claimed}")
    return value


def objective_of(
    name: str, completion: Any, due_dates: Any = None, weights: Any = None, earliness_weights: Any = None
) -> Any:
    """As a number of Python's."""
    if name == "makespan":
        value = completion.max()
    elif name == "flowtime":
        value = completion.sum()
    elif name == "tardy-jobs":  # a job without a due date weighs nothing
        value = ((completion > due_dates) & (weights > 0)).sum()
    else:
        value = (np.maximum(completion - due_dates, 0) * weights).sum()
        if earliness_weights is not None:
            value += (np.maximum(due_dates - completion, 0) * earliness_weights).sum()
    return np.asarray(value).item()


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise ScheduleError(f"The schedule {fault}.")
