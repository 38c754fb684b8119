"""A flow shop under rules, one moment at a time. It knows no recurrence."""

import itertools
import math

import numpy as np


def simulate(times, order, release_dates=None, setups=None, first_setups=None, families=None, **flow):
    """`{(job, machine): (start, end, leaves)}`, for times of at least 1."""
    jobs, machines = times.shape
    family = range(jobs) if families is None else families
    released = [0] * jobs if release_dates is None else release_dates

    def setup(position, machine):
        table = setups if position else first_setups
        if table is None:
            return 0
        index = [family[job] for job in order[max(position - 1, 0) : position + 1]]
        return table[tuple([machine] * (table.ndim > len(index)) + index)]

    if flow.get("no_wait"):
        return _job_by_job(times, order, released, setup)
    if flow.get("no_idle"):
        return _machine_by_machine(times, order, released)
    places = np.broadcast_to(flow.get("buffers", math.inf), machines - 1)
    return _with_buffers(times, order, released, setup, [*places, math.inf])


def _with_buffers(times, order, released, setup, places):
    machines, found = times.shape[1], {}
    queues = [[] for _ in range(machines + 1)]
    holding, started, set_up_at = [None] * machines, [0] * machines, [setup(0, k) for k in range(machines)]

    def can_take(machine, now):
        return machine < machines and holding[machine] is None and now >= set_up_at[machine]

    def step(k, now):
        """Whether anything happens on machine k."""
        if (job := holding[k]) is not None:
            has_place = len(queues[k + 1]) < places[k] or (not queues[k + 1] and can_take(k + 1, now))
            if now < found[job, k][1] or not has_place:
                return False
            found[job, k] += (now,)
            holding[k], set_up_at[k] = None, now + (setup(started[k], k) if started[k] < len(order) else 0)
            queues[k + 1].append(job)
            return True
        if not (queues[k] and can_take(k, now) and now >= released[queues[k][0]]):
            return False
        job = holding[k] = queues[k].pop(0)
        found[job, k], started[k] = (now, now + times[job, k]), started[k] + 1
        return True

    queues[0] = list(order)
    now = 0
    while len(queues[-1]) < len(order):
        now += not any(step(k, now) for k in reversed(range(machines)))
    return found


def _job_by_job(times, order, released, setup):
    found, free = {}, [0] * times.shape[1]
    for position, job in enumerate(order):
        offsets = times[job].cumsum() - times[job]
        ready = [done + setup(position, k) for k, done in enumerate(free)]
        start = next(at for at in itertools.count(released[job]) if (at + offsets >= ready).all())
        free = start + offsets + times[job]
        found |= {(job, k): (end - times[job, k], end, end) for k, end in enumerate(free)}
    return found


def _machine_by_machine(times, order, released):
    found, arrivals = {}, [released[job] for job in order]
    for k, own in enumerate(times[list(order)].T):
        start = next(at for at in itertools.count() if (at + own.cumsum() - own >= arrivals).all())
        arrivals = start + own.cumsum()
        found |= {(job, k): (end - times[job, k], end, end) for job, end in zip(order, arrivals, strict=True)}
    return found
