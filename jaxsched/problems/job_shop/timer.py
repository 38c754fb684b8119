"""The schedule of a job shop's sequence, on the host and in ticks, as the kernels time it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxsched.problems.job_shop.remaining import RemainingWork
from jaxsched.shop.routings import Indices, Times, depths
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.schedule import Schedule


def in_machine_order(shop: ScaledShop, machine: Indices, order: Indices) -> Times:
    """Find the ends of the operations of a shop without constraints, if they start in this order."""
    job, times = shop.routings.job, shop.times[shop.routings.choices(machine)]
    end, ready, free = np.zeros_like(times), shop.released.tolist(), [0] * shop.machines
    for at in order:
        if times[at]:
            ready[job[at]] = free[machine[at]] = max(ready[job[at]], free[machine[at]]) + times[at]
        end[at] = ready[job[at]]
    return end


def constrained_schedule(shop: ScaledShop, sequence: Indices) -> Schedule:
    """In a replan, no operation starts earlier on its machine than it did before, unless that is a gain."""
    left, routings, machine = RemainingWork.of(shop), shop.routings, sequence[len(sequence) // 2 :]
    table = Timetable(left, sequence)
    start, end = table.earliest()
    if previous := shop.previous:
        wanted = np.where((previous.machine == machine) & ~previous.has_started, previous.times[:, 1], 0)
        deadlines = np.minimum(
            _deadlines(shop, end[routings.lasts]), table.earliest(wanted)[1][routings.lasts]
        )
        held = table.earliest(np.where(wanted <= table.latest(deadlines), wanted, 0))
        start, end = np.where(previous.has_started, previous.times.T[1:], held)
    setup_start = shop.setups and _setup_starts(left, machine, start, end)
    return Schedule(routings.job, routings.steps, machine, start, end, setup_start=setup_start)


def _deadlines(shop: ScaledShop, completions: Times) -> Times:
    """Find how late each job may be complete at no cost."""
    if shop.is_makespan:
        return np.full_like(completions, completions.max())
    due_dates, weights, _ = shop.terms
    if shop.goal.reduce is np.maximum:
        return due_dates + shop.cost(completions)
    is_lost = (weights == 0) | (shop.goal.counts_jobs & (completions > due_dates))
    return np.where(is_lost, np.iinfo(np.int64).max, np.maximum(completions, due_dates))


class Task(NamedTuple):
    """An operation with its machine."""

    operation: int
    job: int
    machine: int
    time: int
    wait: int
    pool: int
    setup: int
    """The part of its setup that is still to do."""


class Timetable:
    """Each operation, in turn, goes after all that its machine has so far."""

    def __init__(self, left: RemainingWork, sequence: Indices) -> None:
        self._left = left
        self._tasks = list(_tasks(left, *np.split(sequence, 2)))
        self._before: list[list[int]] = [[] for _ in left.released]
        for before, after in left.predecessors.tolist():
            self._before[after].append(before)
        self._operator: dict[int, int] = {}
        """Each operation keeps the operator who was free first when the sequence was first placed."""

    def earliest(self, wanted: Times | None = None) -> tuple[Times, Times]:
        """Find each operation's start and end. None starts before it is `wanted`."""
        left, count = self._left, len(self._tasks)
        starts, ends, holds = [0] * count, [0] * count, [0] * count if wanted is None else wanted.tolist()
        ready, operators = left.released.tolist(), [list(pool) for pool in left.operators]
        worked = [
            calendar.worked(free) for calendar, free in zip(left.calendars, left.free.tolist(), strict=True)
        ]
        for operation, job, machine, time, wait, pool, setup in self._tasks:
            start = end = max(ready[job], holds[operation], *(ready[other] for other in self._before[job]))
            if time:
                calendar, free = left.calendars[machine], operators[pool] if pool >= 0 else [0]
                who = self._operator.setdefault(operation, free.index(min(free)))
                begin = max(calendar.worked(max(start, free[who])), worked[machine] + setup)
                start, end = calendar.resumes(begin), calendar.reaches(begin + time)
                worked[machine], free[who] = begin + time, end
            starts[operation], ends[operation], ready[job] = start, end, end + wait
        return np.array(starts), np.array(ends)

    def latest(self, deadlines: Times) -> Times:
        """Find the last starts that keep each job's deadline, with the operators that `earliest` chose."""
        left, limit, starts = self._left, deadlines.tolist(), [0] * len(self._tasks)
        workable: dict[int, int] = {}
        needed: dict[tuple[int, int], int] = {}
        for operation, job, machine, time, wait, pool, setup in reversed(self._tasks):
            start = end = limit[job] - wait
            if time:
                calendar, who = left.calendars[machine], (pool, self._operator[operation])
                finish = calendar.worked(min(end, needed.get(who, end)) if pool >= 0 else end)
                begin = min(finish, workable.get(machine, finish)) - time
                start = needed[who] = calendar.resumes(begin)
                workable[machine] = begin - setup
            starts[operation] = limit[job] = start
            for other in self._before[job]:
                limit[other] = min(limit[other], start)
        return np.array(starts)


def _setup_starts(left: RemainingWork, machine: Indices, starts: Times, ends: Times) -> Times:
    """Each setup ends just as its operation starts."""
    found, setups, previous = starts.copy(), left.shop.setups, left.shop.previous
    order = np.lexsort((starts, machine))
    if setups is None or not len(order := order[ends[order] > starts[order]]):
        return found
    on, family = machine[order], setups.family[order]
    follows = np.diff(on, prepend=-1) == 0
    times = setups.between(on, np.where(follows, np.roll(order, 1), -1), order)
    if previous and (next_setups := left.shop.left_set_up) is not None:
        is_open = ~previous.has_started[order]
        is_next = is_open & ~(follows & np.roll(is_open, 1)) & (next_setups[on, family] >= 0)
        times = np.where(is_next, next_setups[on, family], times)
    for at, time in zip(order.tolist(), times.tolist(), strict=True):
        if time and not (previous and previous.had_another_setup[at]):
            calendar = left.calendars[machine[at]]
            found[at] = calendar.resumes(calendar.worked(int(starts[at])) - time)
    return found


def _tasks(left: RemainingWork, jobs: Indices, machines: Indices) -> Iterable[Task]:
    routings, setups = left.shop.routings, left.shop.setups
    job, turns, chosen = routings.job, np.argsort(jobs, kind="stable"), routings.choices(machines)
    depth, gates = depths(left.predecessors, len(routings.counts)), np.zeros(len(routings.counts), np.int64)
    last_turns = turns[routings.lasts]
    for before, after in left.predecessors[np.argsort(depth[left.predecessors[:, 1]])].tolist():
        gates[after] = max(gates[after], gates[before], last_turns[before])

    columns = np.arange(len(job)), job, machines, left.times[chosen], left.waits[chosen], left.pools[chosen]
    rows = None if left.first_setups is None else list(left.first_setups)
    for task in np.stack(columns, axis=1)[np.lexsort((depth[job], np.maximum(turns, gates[job])))].tolist():
        (operation, _, machine, time, *_), setup = task, 0
        if time and rows and setups:
            setup = int(rows[machine][setups.family[operation]])
            rows[machine] = setups.times[setups.table[machine], setups.family[operation]]
        yield Task(*task, setup)  # type: ignore[call-arg]
