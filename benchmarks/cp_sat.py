"""PyJobShop's models for CP-SAT, with a worker on each core. The time to build a model is not counted."""

from itertools import pairwise, permutations
from typing import Any

import numpy as np

from jaxsched.run.devices import usable_cores


def job_shop(shop: Any, seconds: float, start: Any = None) -> float:
    """With any of a planner's rules but calendars, as its setups cannot pause; from a schedule if given."""
    from pyjobshop import Model

    model, routings, data = Model(), shop.routings, shop.ticks
    terms = None if data.is_makespan else data.terms
    machines = [model.add_machine() for _ in range(shop.machines)]
    pools = [] if data.pool_sizes is None else list(map(model.add_renewable, data.pool_sizes.tolist()))
    released = data.released.tolist()
    jobs = [model.add_job(release_date=released[job], **_job_terms(terms, job)) for job in range(shop.jobs)]
    tasks = [model.add_task(jobs[job]) for job in routings.job]
    columns = (
        routings.operation,
        routings.machine,
        data.times,
        data.pools if pools else np.full(len(data.times), -1),
    )
    for operation, machine, time, pool in zip(*(column.tolist() for column in columns), strict=True):
        needed = [machines[machine], pools[pool]] if pool >= 0 else [machines[machine]]
        model.add_mode(tasks[operation], needed, time, [0, 1][: len(needed)])
    waits = [0] * len(tasks) if data.waits is None else data.waits[routings.first_choices].tolist()
    for (earlier, later), wait in zip(pairwise(tasks), waits, strict=False):
        if earlier.job == later.job:
            model.add_end_before_start(earlier, later, wait)
    for before, after in [] if data.predecessors is None else data.predecessors:
        model.add_end_before_start(tasks[routings.lasts[before]], tasks[routings.firsts[after]])
    for number, machine in enumerate(machines if data.setups else ()):
        times, family = data.setups.times[data.setups.table[number]].tolist(), data.setups.family.tolist()
        for a, b in permutations(routings.operation[routings.machine == number].tolist(), 2):
            if time := times[family[a]][family[b]]:
                model.add_setup_time(machine, tasks[a], tasks[b], time)
    return _solved(model, terms, seconds, start and (routings.choices(start.machine), start))


def ordered_shop(shop: Any, seconds: float) -> float:
    """The benchmarks' rules and objectives. Blocking and no-wait keep the jobs in one order by themselves."""
    from pyjobshop import Model

    model, rules, terms = Model(), shop.ticks, None if shop.ticks.is_makespan else shop.ticks.terms
    setups = rules.setups and rules.setups.times.transpose(1, 2, 0)
    machines = [model.add_machine(no_idle=bool(rules.no_idle)) for _ in range(shop.machines)]
    is_blocking, tasks = rules.buffers is not None, []
    for number, times in enumerate(shop.ticks.times.tolist()):
        job = model.add_job(**_job_terms(terms, number))
        tasks.append([model.add_task(job, allow_idle=is_blocking) for _ in machines])
        for task, machine, time in zip(tasks[-1], machines, times, strict=True):
            model.add_mode(task, machine, time)
        for pair in pairwise(tasks[-1]):
            (model.add_end_at_start if is_blocking or rules.no_wait else model.add_end_before_start)(*pair)
    for pair in () if is_blocking or rules.no_wait else pairwise(machines):
        model.add_same_sequence(*pair)
    for k, machine in enumerate(machines if setups is not None else ()):
        for a, b in permutations(range(shop.jobs), 2):
            model.add_setup_time(machine, tasks[a][k], tasks[b][k], int(setups[a, b, k]))
        if setups[-1].any():  # a task of no time comes first
            model.add_mode(start := model.add_task(latest_start=0), machine, 0)
            for job, own in enumerate(tasks):
                model.add_setup_time(machine, start, own[k], int(setups[-1, job, k]))
    return _solved(model, terms, seconds)


def _job_terms(terms: Any, job: int) -> dict[str, int]:
    return {"weight": int(terms.weights[job]), "due_date": int(terms.due_dates[job])} if terms else {}


def _solved(model: Any, terms: Any, seconds: float, start: Any = None) -> float:
    from pyjobshop.solvers.ortools import CPModel

    model.set_objective(**{"weight_total_tardiness" if terms else "weight_makespan": 1})
    solver = CPModel(data := model.data())
    if start:
        _hint(solver, data, *start)
    return solver.solve(time_limit=seconds, num_workers=usable_cores(), display=False).objective


def _hint(solver: Any, data: Any, modes: Any, schedule: Any) -> None:
    """PyJobShop 0.0.9 hints an arc to every later task on a machine, where only the next has one."""
    from pyjobshop import ScheduledTask, Solution

    rows = np.stack([modes, schedule.start, schedule.end], axis=1).tolist()
    tasks = [ScheduledTask(mode, data.modes[mode].resources, *span) for mode, *span in rows]
    solver.variables.warmstart(Solution(data, tasks))
    neighbours, wrong = set(pairwise(np.lexsort((schedule.start, schedule.machine)).tolist())), set()
    for sequence in (each for each in solver.variables.sequence_vars.values() if each.is_active):
        arcs = ((pair, arc) for pair, arc in sequence.arcs.items() if sequence.DUMMY not in pair)
        wrong |= {arc.index for (a, b), arc in arcs if a != b and (a, b) not in neighbours}
    hints = solver.model.proto.solution_hint
    for at in [at for at, variable in enumerate(hints.vars) if variable in wrong]:
        hints.values[at] = 0
