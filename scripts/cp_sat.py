"""PyJobShop's models for CP-SAT, with a worker on each core. The time to build a model is not counted."""

from itertools import pairwise, permutations
from typing import Any

from jaxsched.problems.rules import ShopRules
from jaxsched.run.devices import usable_cores


def job_shop(shop: Any, seconds: float) -> float:
    from pyjobshop import Model

    model, routings, terms = Model(), shop.routings, shop.ticks.terms
    machines = [model.add_machine() for _ in range(shop.machines)]
    jobs = [model.add_job(**_job_terms(terms, job)) for job in range(shop.jobs)]
    tasks = [model.add_task(jobs[job]) for job in routings.job]
    for operation, machine, time in zip(*(column.tolist() for column in routings[:3]), strict=True):
        model.add_mode(tasks[operation], machines[machine], time)
    for earlier, later in pairwise(tasks):
        if earlier.job == later.job:
            model.add_end_before_start(earlier, later)
    return _solved(model, terms, seconds)


def plant(shop: Any, start: Any, seconds: float) -> float:
    """A planner's shop without calendars, from the schedule `start`. PyJobShop's setups cannot pause."""
    from pyjobshop import Model, ScheduledTask, Solution

    model, routings, (_, terms, _, _, rules, own) = Model(), shop.routings, shop.ticks
    machines = [model.add_machine() for _ in range(shop.machines)]
    pools = [model.add_renewable(count) for count in own.operators.counts.tolist()]
    released = rules.release_dates.tolist() if rules else [0] * shop.jobs
    jobs = [model.add_job(release_date=released[job], **_job_terms(terms, job)) for job in range(shop.jobs)]
    tasks, queues = [model.add_task(jobs[job]) for job in routings.job], [[] for _ in machines]
    columns = *routings[:3], own.operators.pool
    for operation, machine, time, pool in zip(*(column.tolist() for column in columns), strict=True):
        needed = [machines[machine], *[pools[pool]] * (pool >= 0)]
        model.add_mode(tasks[operation], needed, time, [0, 1][: len(needed)])
        queues[machine].append(operation)
    for at, wait in enumerate(own.waits[routings.first_choices][:-1].tolist()):
        if tasks[at].job == tasks[at + 1].job:
            model.add_end_before_start(tasks[at], tasks[at + 1], wait)
    stops = routings.counts.cumsum()
    for before, after in [] if own.predecessors is None else own.predecessors:
        model.add_end_before_start(tasks[stops[before] - 1], tasks[stops[after] - routings.counts[after]])
    times, family = own.setups.times[0].tolist(), own.setups.family.tolist()
    for machine, queue in zip(machines, queues, strict=True):
        for a, b in permutations(queue, 2):
            if times[family[a]][family[b]]:
                model.add_setup_time(machine, tasks[a], tasks[b], times[family[a]][family[b]])
    model.set_objective(weight_total_tardiness=1)

    data = model.data()
    rows = zip(
        routings.choices(start.machine).tolist(), start.start.tolist(), start.end.tolist(), strict=True
    )
    hint = Solution(data, [ScheduledTask(mode, data.modes[mode].resources, *span) for mode, *span in rows])
    return model.solve(
        time_limit=seconds, num_workers=usable_cores(), display=False, initial_solution=hint
    ).objective


def ordered_shop(shop: Any, seconds: float) -> float:
    """The benchmarks' rules and objectives. Blocking and no-wait keep the jobs in one order by themselves."""
    from pyjobshop import Model

    model, rules, terms = Model(), shop.ticks.rules or ShopRules(), shop.ticks.terms
    machines = [model.add_machine(no_idle=rules.no_idle) for _ in range(shop.machines)]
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
    for k, machine in enumerate(machines if rules.setups is not None else ()):
        for a, b in permutations(range(shop.jobs), 2):
            model.add_setup_time(machine, tasks[a][k], tasks[b][k], int(rules.setups[a, b, k]))
        if rules.setups[-1].any():  # a task of no time comes first
            model.add_mode(start := model.add_task(latest_start=0), machine, 0)
            for job, own in enumerate(tasks):
                model.add_setup_time(machine, start, own[k], int(rules.setups[-1, job, k]))
    return _solved(model, terms, seconds)


def _job_terms(terms: Any, job: int) -> dict[str, int]:
    return {"weight": int(terms.weights[job]), "due_date": int(terms.due_dates[job])} if terms else {}


def _solved(model: Any, terms: Any, seconds: float) -> float:
    model.set_objective(**{"weight_total_tardiness" if terms else "weight_makespan": 1})
    return model.solve(time_limit=seconds, num_workers=usable_cores(), display=False).objective
