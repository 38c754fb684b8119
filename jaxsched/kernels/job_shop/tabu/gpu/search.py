"""The steps of a walk. Its graph stays in the block's memory from the first of a launch to the last."""

import jax
import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Thread,
    copy,
    device_function,
    random_below,
    random_bits,
)
from jaxsched.kernels.backends.collectives import barrier, block_max, block_sum
from jaxsched.kernels.backends.gpu import Grid, Updated, launch, shared, threads_for
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.device import combined, cost_of, shop_arguments
from jaxsched.kernels.job_shop.tabu.gpu.graph import (
    BACKWARD,
    FORWARD,
    after,
    before,
    end_of,
    machine_of,
    measure,
    move,
    passed,
    slot_of,
)
from jaxsched.kernels.job_shop.tabu.gpu.moves import Move, for_the_makespan
from jaxsched.kernels.job_shop.tabu.gpu.sums import for_a_late_job
from jaxsched.kernels.job_shop.tabu.graph import Chains
from jaxsched.kernels.job_shop.tabu.reference import THREADS, Settings, Walk

NODE_CYCLES, STEP_CYCLES = 60, 20_000


def tabu_search(
    routes: Routes, walk: Walk, settings: Settings, seed: Array, steps: Array, *, most: int, lanes: int
) -> tuple[Walk, Array]:
    (operations, machines), clock, chains = routes.size, routes.clock, Chains.of(routes)
    nodes, is_sum = operations + machines, routes.tardiness is not None
    threads = threads_for(lanes if is_sum else THREADS, THREADS)
    node = narrowest(nodes, np.uint16)
    graph = {
        "lengths": shared((2, nodes), clock),
        "queues": shared((2, nodes), node),
        "jobs": shared((2, nodes), node),
        "order": shared((operations,), node),
        "time": shared((nodes,), clock),
        "clocks": shared((len(routes.first) + machines, threads), clock) if is_sum else None,
        "path": shared((operations,), node),
        "machine": shared((nodes,), node),
        "place": shared((nodes,), node),
        "links": jnp.stack(chains.links),
        "has_releases": chains.releases is not None,
        "releases": jnp.zeros(1, clock) if chains.releases is None else chains.releases,
    }
    stored = jax.tree.map(Updated, walk)
    judge = {
        "tabu": stored.tabu,
        "best": stored.best.cost,
        "lanes": lanes,
        "width": len(routes.choices.window),
    }
    *changed, scored = launch(
        _search,
        Grid(1, threads, STEP_CYCLES + nodes * NODE_CYCLES, turns=most),
        choose=for_a_late_job if is_sum else for_the_makespan,
        shop=shop_arguments(routes),
        stored=stored.graph,
        judge=judge | settings._asdict(),
        best={name: getattr(stored.best, name) for name in ("age", "moments", "machine")},
        scored=Updated(jnp.int32(0)),
        seed=seed,
        steps=steps,
        graph=graph,
    )
    return jax.tree.unflatten(jax.tree.structure(walk), changed), scored


@device_function
def _search(
    thread: Thread,
    choose: wp.Function,
    shop: Group,
    stored: Group,
    judge: Group,
    best: Group,
    scored: Buffer,
    seed: wp.uint32,
    steps: int,
    graph: Group,
) -> None:
    _load(thread, stored, graph)
    tried = int(0)
    for turn in range(thread.first_turn, wp.min(thread.end_turn, steps)):
        bits = random_bits(seed, turn)
        cost = _cost(thread, shop, graph)
        _keep(thread, shop, graph, judge, best, cost)
        chosen = choose(thread, shop, graph, judge, cost, bits)
        tried += chosen.scored
        _make(thread, shop, graph, judge, chosen, bits)
    total = block_sum(tried)
    if thread.index == 0:
        scored[0] = scored[0] + total
    _store(thread, graph, stored)


@device_function
def _load(thread: Thread, stored: Group, graph: Group) -> None:
    for node in range(thread.index, graph.time.shape[0], thread.count):
        graph.queues[FORWARD, node] = graph.queues.dtype(stored.queues.before[node])
        graph.queues[BACKWARD, node] = graph.queues.dtype(stored.queues.after[node])
        graph.lengths[FORWARD, node] = graph.time.dtype(0)
        graph.lengths[BACKWARD, node] = graph.time.dtype(0)
    for place in range(thread.index, graph.order.shape[0], thread.count):
        graph.place[stored.order[place]] = graph.place.dtype(place)
    copy(thread, graph.links[FORWARD], graph.jobs[FORWARD])
    copy(thread, graph.links[BACKWARD], graph.jobs[BACKWARD])
    copy(thread, stored.order, graph.order)
    copy(thread, stored.machine, graph.machine)
    copy(thread, stored.time, graph.time)
    measure(thread, graph, 0, graph.order.shape[0] - 1)


@device_function
def _store(thread: Thread, graph: Group, stored: Group) -> None:
    copy(thread, graph.order, stored.order)
    copy(thread, graph.machine, stored.machine)
    copy(thread, graph.time, stored.time)
    for node in range(thread.index, graph.time.shape[0], thread.count):
        stored.queues.before[node] = before(graph, node)
        stored.queues.after[node] = after(graph, node)


@device_function
def _cost(thread: Thread, shop: Group, graph: Group) -> Number:
    part = shop.weights.dtype(0)
    if shop.is_sum:
        for job in range(thread.index, shop.last.shape[0], thread.count):
            part = combined(shop, part, cost_of(shop, job, end_of(graph, shop.last[job])))
        if shop.is_max != 0:
            return block_max(part)
        return block_sum(part)
    for hub in range(graph.order.shape[0] + thread.index, graph.time.shape[0], thread.count):
        part = wp.max(part, type(part)(end_of(graph, before(graph, hub))))
    return block_max(part)


@device_function
def _keep(thread: Thread, shop: Group, graph: Group, judge: Group, best: Group, cost: Number) -> None:
    if cost <= judge.best[0]:
        for node in range(thread.index, graph.time.shape[0], thread.count):
            tail = wp.where(shop.is_sum, graph.time.dtype(0), graph.lengths[BACKWARD, node])
            best.moments[node] = end_of(graph, node) - tail
            best.machine[node] = machine_of(graph, node)
    barrier()
    if thread.index == 0 and cost < judge.best[0]:
        judge.best[0] = cost
        best.age[0] = judge.tabu.now[0]
    barrier()


@device_function
def _make(thread: Thread, shop: Group, graph: Group, judge: Group, chosen: Move, seed: wp.uint32) -> None:
    """Thread 0 is the one writer, until the paths are measured."""
    barrier()
    unchanged = int(0)
    last = int(-1)
    if thread.index == 0:
        if chosen.node >= 0:
            machine = machine_of(graph, chosen.behind)
            least = wp.where(
                machine == machine_of(graph, chosen.node), judge.order_tenure, judge.machine_tenure
            )
            until = judge.tabu.now[0] + least + random_below(seed + wp.uint32(1), 1, least + 1) + 1
            at, stop = passed(graph, chosen.node, chosen.behind)
            while at != stop:
                judge.tabu.until[slot_of(chosen.node, at)] = until
                at = after(graph, at)
            choice = shop.choices.first[chosen.node] + 0
            while shop.choices.machine[choice] != machine:
                choice += 1
            unchanged, last = move(graph, chosen.node, chosen.behind, shop.choices.time[choice])
        judge.tabu.now[0] = judge.tabu.now[0] + 1
    barrier()
    if chosen.node >= 0:
        measure(thread, graph, block_max(unchanged), block_max(last))
