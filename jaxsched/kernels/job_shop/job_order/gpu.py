"""A warp for each annealing, with a thread for each gap of the machines that can run an operation."""

import jax
import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Thread,
    block_best,
    copy,
    device_function,
    random_below,
    random_bits,
)
from jaxsched.kernels.backends.collectives import barrier, block_max, block_sum
from jaxsched.kernels.backends.gpu import WARP, Grid, Updated, launch, shared
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.device import combined, score_of, shop_arguments
from jaxsched.kernels.job_shop.job_order.reference import (
    FINISH_WEIGHT,
    FIT_LEVELS,
    GAPS,
    MAKESPAN_WEIGHT,
    TIME_WEIGHT,
    Annealing,
)
from jaxsched.kernels.job_shop.tabu import HEADROOM

PLACE_CYCLES = 600
LAST_SLOT = 2**20


def anneal_job_order(
    routes: Routes, search: Annealing, tolerance: Array, seed: Array, steps: Array, *, most: int
) -> Annealing:
    (operations, machines), clock = routes.size, routes.clock
    work = {
        "opens": shared((machines, GAPS), clock),
        "closes": shared((machines, GAPS), clock),
        "tried": shared(routes.first.shape, jnp.int32),
        "ends": shared((operations,), clock),
        "machine": shared((operations,), jnp.int32),
        "endless": clock.type(jnp.iinfo(clock).max // HEADROOM),
    }
    changed = launch(
        _anneal,
        Grid(1, WARP, operations * PLACE_CYCLES, turns=most),
        shop=shop_arguments(routes),
        search=jax.tree.map(Updated, search),
        tolerance=tolerance,
        seed=seed,
        steps=steps,
        work=work,
    )
    return jax.tree.unflatten(jax.tree.structure(search), changed)


@device_function
def _anneal(
    thread: Thread, shop: Group, search: Group, tolerance: Number, seed: wp.uint32, steps: int, work: Group
) -> None:
    for turn in range(thread.first_turn, wp.min(thread.end_turn, steps)):
        bits = random_bits(seed, turn)
        _change(thread, search.order, bits, work.tried)
        cost = _list_schedule(thread, shop, work)
        share = type(tolerance)(random_below(bits, 3, 17))
        is_kept = cost <= search.cost[0] + tolerance * share // type(tolerance)(16)
        is_best = cost < search.best_cost[0]
        barrier()
        if is_kept:
            copy(thread, work.tried, search.order)
        if is_best:
            copy(thread, work.tried, search.best_order)
            copy(thread, work.ends, search.best.ends)
            copy(thread, work.machine, search.best.machine)
        if thread.index == 0:
            search.cost[0] = wp.where(is_kept, cost, search.cost[0])
            search.best_cost[0] = wp.min(cost, search.best_cost[0])
        barrier()


@device_function
def _change(thread: Thread, order: Buffer, seed: wp.uint32, changed: Buffer) -> None:
    source = random_below(seed, 0, order.shape[0])
    target = random_below(seed, 1, order.shape[0])
    for place in range(thread.index, order.shape[0], thread.count):
        shifted = place + int(source <= place and place < target) - int(target < place and place <= source)
        other = wp.where(random_below(seed, 2, 2) == 0, shifted, wp.where(place == source, target, place))
        changed[place] = order[wp.where(place == target, source, other)]


@device_function
def _list_schedule(thread: Thread, shop: Group, work: Group) -> Number:
    """Schedule the order `tried`, and return its cost."""
    machines, zero = work.opens.shape[0], work.opens.dtype(0)
    for slot in range(thread.index, machines * GAPS, thread.count):
        work.opens[slot // GAPS, slot % GAPS] = zero
        work.closes[slot // GAPS, slot % GAPS] = wp.where(slot % GAPS == 0, work.endless, zero)
    barrier()
    score = shop.weights.dtype(0)
    for position in range(work.tried.shape[0]):
        job = work.tried[position]
        ready = shop.released[job] + zero
        for operation in range(shop.first[job], shop.last[job] + 1):
            _place(thread, shop, operation, ready, work)
            ready = work.ends[operation] + zero
        score = combined(shop, score, score_of(shop, job, ready))
    if shop.is_sum:
        return score
    makespan = work.opens.dtype(0)
    finishes = work.opens.dtype(0)
    for machine in range(thread.index, machines, thread.count):
        makespan = wp.max(makespan, work.opens[machine, 0])
        finishes += type(zero)(FINISH_WEIGHT) * work.opens[machine, 0] // type(zero)(machines)
    return type(score)(type(zero)(MAKESPAN_WEIGHT) * block_max(makespan) + block_sum(finishes))


@device_function
def _place(thread: Thread, shop: Group, operation: int, ready: Number, work: Group) -> None:
    first = shop.choices.first[operation]
    zero = type(ready)(0)
    least = shop.never + zero
    mine = int(0)
    for slot in range(thread.index, (shop.choices.first[operation + 1] - first) * GAPS, thread.count):
        machine = shop.choices.machine[first + slot // GAPS]
        time = shop.choices.time[first + slot // GAPS]
        opens = work.opens[machine, slot % GAPS]
        start = wp.max(opens, ready)
        key = type(zero)(FIT_LEVELS) * (start + type(zero)(TIME_WEIGHT) * time) + wp.min(
            start - opens, type(zero)(FIT_LEVELS - 1)
        )
        key = wp.where(start + time <= work.closes[machine, slot % GAPS], key, shop.never)
        key = wp.where(time > zero, key, type(zero)(-1))
        if key < least:
            least = key
            mine = slot
    barrier()
    _, priority = block_best(least, LAST_SLOT - mine)
    if thread.index == 0:  # The one writer.
        choice, gap = first + (LAST_SLOT - priority) // GAPS, (LAST_SLOT - priority) % GAPS
        chosen = shop.choices.machine[choice]
        duration = shop.choices.time[choice]
        work.machine[operation] = chosen
        work.ends[operation] = ready
        if duration > zero:
            work.ends[operation] = _cut(work, chosen, gap, ready, duration)
    barrier()


@device_function
def _cut(work: Group, machine: int, gap: int, ready: Number, time: Number) -> Number:
    """Put an operation into a gap, and return its end."""
    opened = work.opens[machine, gap] + type(time)(0)
    start = wp.max(opened, ready)
    work.opens[machine, gap] = start + time
    least = _worth(opened, start)
    replaced = int(0)
    for each in range(GAPS):
        worth = _worth(work.opens[machine, each], work.closes[machine, each])
        if worth < least:
            least = worth
            replaced = each
    if replaced > 0:
        work.opens[machine, replaced] = opened
        work.closes[machine, replaced] = start
    return start + time


@device_function
def _worth(opens: Number, closes: Number) -> Number:
    return wp.where(closes > opens, closes + type(opens)(4) * (closes - opens), type(opens)(0))
