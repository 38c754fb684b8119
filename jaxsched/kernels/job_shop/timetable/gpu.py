"""A thread for each solution, whose operations wait for each other. Threads use neighbouring words."""

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import Buffer, Group, Number, Pair, Thread, device_function
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.backends.gpu import WARP, Grid, launch, output, shared
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.constraints import Closures, Operators, Predecessors, Setups
from jaxsched.kernels.job_shop.timetable.front import Front, constraints_of

PLACE_CYCLES = 1500


def timetable(routes: Routes, solutions: Array) -> Array:
    unused = shared((1, 1), routes.clock)
    return _launch(routes, solutions, {"are_kept": False, "starts": unused, "ends": unused})[0].T


def operation_times(routes: Routes, solutions: Array) -> tuple[Array, Array]:
    table = output(solutions.T.shape, routes.clock)
    _, starts, ends = _launch(routes, solutions, {"are_kept": True, "starts": table, "ends": table})
    return starts.T, ends.T


def _launch(routes: Routes, solutions: Array, times: Arguments) -> list[Array]:
    (operations, machines), clock, jobs = routes.size, routes.clock, len(routes.first)
    shop = _shop(routes)
    front = {
        "free": shared((machines, WARP), clock),
        "setup_row": shared((machines if shop["has_setups"] else 1, WARP), jnp.int32),
        "closure": shared((machines if shop["has_closures"] else 1, WARP), jnp.int32),
        "operators": shared((*shop["operators"].free.shape, WARP), clock),
    }
    return launch(
        _decode,
        Grid(-(-len(solutions) // WARP), WARP, operations * PLACE_CYCLES),
        shop=shop,
        solutions=solutions.clip(0, routes.choices.first[-1] - 1).astype(jnp.int32).T,
        ready=output((jobs, len(solutions)), clock),
        front=front,
        times=times,
    )


def _shop(routes: Routes) -> Arguments:
    """A rule that the shop lacks has arrays of one entry, and a constant that compiles its code away."""
    rules, front = constraints_of(routes), Front.first(routes)
    index, time = jnp.zeros(1, jnp.int32), jnp.zeros(1, routes.clock)
    absent = {
        "waits": time,
        "predecessors": Predecessors(*[index] * 5),
        "setups": Setups(index, time[None], index, index),
        "operators": Operators(index, time[None]),
        "closures": Closures(time, time, index, index, index, time[0], time[0]),
    }
    given = {name: getattr(rules, name) for name in absent}
    return {
        "job": routes.job,
        "first": routes.first,
        "choices": {name: getattr(routes.choices, name) for name in ("operation", "machine", "time")},
        "released": front.ready,
        "free": front.free,
        **{name: absent[name] if rule is None else rule for name, rule in given.items()},
        **{f"has_{name}": rule is not None for name, rule in given.items()},
    }


@device_function
def _decode(
    thread: Thread, shop: Group, solutions: Buffer, ready: Buffer, front: Group, times: Group
) -> None:
    """No thread reads another's words, so there is no barrier."""
    lane = thread.index
    solution = thread.block * thread.count + lane
    if solution >= solutions.shape[1]:
        return
    for job in range(ready.shape[0]):
        ready[job, solution] = shop.released[job]
    for machine in range(front.free.shape[0]):
        front.free[machine, lane] = shop.free[machine]
        if shop.has_setups:
            front.setup_row[machine, lane] = shop.setups.first_row[machine]
        if shop.has_closures:
            front.closure[machine, lane] = shop.closures.first[machine]
    for pool in range(front.operators.shape[0]):
        for each in range(front.operators.shape[1]):
            front.operators[pool, each, lane] = shop.operators.free[pool, each]

    for turn in range(solutions.shape[0]):
        choice = solutions[turn, solution]
        operation = shop.choices.operation[choice]
        owner = shop.job[operation]
        end = ready[owner, solution] + ready.dtype(0)
        if shop.has_predecessors and operation == shop.first[owner]:
            for pair in range(shop.predecessors.first[owner], shop.predecessors.first[owner + 1]):
                end = wp.max(end, ready[shop.predecessors.before[pair], solution])
        if shop.choices.time[choice] > ready.dtype(0):
            end = _place(shop, front, lane, choice, end)
        if times.are_kept:
            times.starts[turn, solution] = _start(shop, front, lane, choice, end)
            times.ends[turn, solution] = end
        if shop.has_waits:
            end += shop.waits[choice]
        ready[owner, solution] = end


@device_function
def _place(shop: Group, front: Group, lane: int, choice: int, ready: Number) -> Number:
    """Place an operation that takes time, and return its end."""
    machine = shop.choices.machine[choice]
    free = front.free[machine, lane] + type(ready)(0)
    arrives = ready + type(ready)(0)
    pool = int(-1)
    if shop.has_operators:
        pool = shop.operators.pool[choice]
    if pool >= 0:
        arrives = wp.max(arrives, front.operators[pool, 0, lane])
    through = free + shop.choices.time[choice]
    waiting = arrives + shop.choices.time[choice]
    if shop.has_setups:
        family = shop.setups.family[shop.choices.operation[choice]]
        through += shop.setups.times[front.setup_row[machine, lane], family]
        front.setup_row[machine, lane] = shop.setups.table[machine] + family
    if shop.has_closures:
        closure = front.closure[machine, lane] + 0
        while True:
            closes, opens = _span(shop.closures, machine, closure)
            if wp.max(through, waiting) <= closes or closes > shop.closures.horizon:
                break
            through += wp.where(through > closes, opens - wp.clamp(free, closes, opens), type(ready)(0))
            waiting += wp.where(waiting > closes, opens - wp.clamp(arrives, closes, opens), type(ready)(0))
            closure += 1
        front.closure[machine, lane] = closure

    end = wp.max(through, waiting)
    front.free[machine, lane] = end
    if pool >= 0:
        last = front.operators.shape[1] - 1
        for each in range(last):
            taken = wp.max(front.operators[pool, each, lane], end)
            front.operators[pool, each, lane] = wp.min(front.operators[pool, each + 1, lane], taken)
        front.operators[pool, last, lane] = wp.max(front.operators[pool, last, lane], end)
    return end


@device_function
def _start(shop: Group, front: Group, lane: int, choice: int, end: Number) -> Number:
    start = end - shop.choices.time[choice]
    if shop.has_closures and start < end:
        machine = shop.choices.machine[choice]
        closure = front.closure[machine, lane] - 1
        while closure >= shop.closures.first[machine]:
            closes, opens = _span(shop.closures, machine, closure)
            if start >= opens:
                break
            start -= opens - closes
            closure -= 1
    return start


@device_function
def _span(closures: Group, machine: int, closure: int) -> Pair:
    length = closures.stop[machine] - closures.repeat[machine]
    rounds = wp.max(closure - closures.repeat[machine], 0) // length
    shift = closures.begins.dtype(rounds) * closures.period
    return closures.begins[closure - rounds * length] + shift, closures.ends[
        closure - rounds * length
    ] + shift
