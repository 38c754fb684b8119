"""`flows.py` and `reference.py` for one thread. Rules are a kernel's constants, so others cost nothing.

Side 1 has time and machines reversed: its fronts are the tails.
"""

from typing import Any

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import Buffer, Group, Number, device_function, pace_loads
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.backends.errors import Unfit
from jaxsched.kernels.line.rules.flows import Blocking, NoWait
from jaxsched.kernels.line.rules.reference import Rules

Front = Any
"""A vector with the time at which each machine is free."""


def line_on_device(times: Array, rules: Rules | None) -> Arguments:
    """Make the fields of a `line`. Warp has no optional ones, so the `times` fill those it lacks."""
    flow, release_dates, setups = rules = rules or Rules()
    if not rules.has_twins:
        raise Unfit("A user's own rule has no twin.")
    holds, unused = getattr(flow, "holds", None), times.ravel()
    return {
        "times": times,
        "blocks": isinstance(flow, Blocking),
        "never_waits": isinstance(flow, NoWait),
        "is_rigid": rules.is_rigid,
        "has_holds": holds is not None,
        "holds": unused if holds is None else holds.astype(jnp.uint8),
        "has_releases": release_dates is not None,
        "release_dates": unused if release_dates is None else release_dates,
        "has_setups": setups is not None,
        "families": unused if setups is None else setups.families,
        "setups": times[None, None] if setups is None else setups.table,
    }


@device_function
def setups_between(line: Group, side: int, outer: int, inner: int) -> Buffer:
    if line.has_setups:
        return line.setups[side, int(line.families[outer]), int(line.families[inner])]
    return line.setups[0, 0, 0]


@device_function
def advance(line: Group, side: int, front: Front, outer: int, job: int) -> Front:
    """Put a `job` behind the `outer` one."""
    last = len(front) - 1
    times = line.times[job]
    setups = setups_between(line, side, outer, job)
    done = front.dtype(0)
    late = front.dtype(0)
    pushed = front.dtype(0)
    if line.has_releases and side == 0:
        done = front.dtype(line.release_dates[job])
    if line.is_rigid:
        late = wp.max(done, front[0]) - front[0]
    for k in range(len(front)):
        machine = wp.where(side == 0, k, last - k)
        free = front[k] + late
        if line.has_setups:
            free += front.dtype(setups[machine])
        start = wp.max(done, free + pushed)
        if line.is_rigid:
            pushed = start - free
        if line.blocks and k > 0:
            is_held = bool(True)
            if line.has_holds:
                is_held = int(line.holds[machine - 1 + side]) != 0
            front[wp.max(k - 1, 0)] = wp.where(is_held, start, done)
        done = start + front.dtype(times[machine])
        front[k] = done
        pace_loads(k, len(front) * (1 + int(line.has_setups)))
    if line.never_waits:
        for k in range(len(front)):
            front[last - k] = done
            done -= front.dtype(times[wp.where(side == 0, last - k, k)])
    return front


@device_function
def alone_after(line: Group, side: int, alone: Number, job: int, before: Number, after: Number) -> Number:
    """Update a tail's `alone`, after a `job` has changed its first entry from `before` to `after`."""
    if not line.has_releases or side == 0:
        return alone
    delay = wp.where(line.is_rigid, after - before - type(alone)(line.times[job, 0]), type(alone)(0))
    return wp.max(alone + delay, after + type(alone)(line.release_dates[job]))


@device_function
def join(
    line: Group, side: int, front: Front, alone: Number, outer: int, inner: int, other: Buffer
) -> Number:
    """Find the makespan with the `other` side's front, which starts at job `inner` and has `alone` last."""
    last, setups = len(front) - 1, setups_between(line, side, outer, inner)
    makespan = front.dtype(other[last + 1])
    before = front.dtype(other[last + 1])
    for k in range(len(front)):
        path = front[k] + front.dtype(other[last - k])
        if line.has_setups:
            path += front.dtype(setups[wp.where(side == 0, k, last - k)])
        makespan = wp.where(line.is_rigid, makespan + wp.max(path, before) - before, wp.max(makespan, path))
        before = path
        pace_loads(k, len(front) * (1 + int(line.has_setups)))
    return wp.where(line.is_rigid, makespan + wp.max(alone, before) - before, wp.max(makespan, alone))
