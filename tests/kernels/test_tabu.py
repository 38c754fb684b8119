from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, product

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.decoder import operations_of
from jaxsched.kernels.tabu import Walk, tabu_search
from jaxsched.kernels.tabu.graph import Graph, Links
from tests import oracles

COUNTS, MACHINES, FAR = [4, 1, 5, 3], 3, 10**6
OPERATIONS = sum(COUNTS)


@jax.jit
def step(routes, walk, seed):
    return tabu_search(routes, walk, seed, steps=1, lanes=4)


@jax.jit
def random_graph(shop, seed):
    sequence = shop.sample(jax.random.key(seed), 1)
    return Graph.of(shop.routes, operations_of(sequence[:, :OPERATIONS])[0], sequence[0, OPERATIONS:])


def queues_of(graph):
    queues = [[] for _ in range(MACHINES)]
    for operation in graph.order.tolist():
        queues[graph.machine[operation]].append(operation)
    return queues


def ends_of(shop, queues, times):
    """Raises `CycleError` if the queues and the jobs wait for each other."""
    job = shop.routes.job.tolist()
    waits = {op: [op - 1] if op and job[op - 1] == job[op] else [] for op in range(OPERATIONS)}
    for earlier, later in (pair for queue in queues for pair in pairwise(queue)):
        waits[later].append(earlier)
    ends = {}
    for op in TopologicalSorter(waits).static_order():
        ends[op] = max((ends[other] for other in waits[op]), default=0) + times[op]
    return [ends[op] for op in range(OPERATIONS)]


def assert_consistent(shop, graph):
    graph, order = jax.device_get(graph), graph.order.tolist()
    assert sorted(order, key=shop.routes.job.tolist().__getitem__) == list(range(OPERATIONS))
    assert (
        graph.time[:OPERATIONS].tolist() == shop.times[range(OPERATIONS), graph.machine[:OPERATIONS]].tolist()
    )
    for hub, queue in enumerate(queues_of(graph), OPERATIONS):
        assert graph.queues.after[[hub, *queue]].tolist() == [*queue, hub]
        assert graph.queues.before[[*queue, hub]].tolist() == [hub, *queue]


@pytest.mark.parametrize("longest", [0, 1, 2, 30])
def test_exactly_the_moves_without_a_cycle_are_open_and_their_paths_are_exact(rng, longest):
    shop = js.FlexibleJobShop(oracles.routings(rng, COUNTS, MACHINES, longest))
    graph, jobs = jax.device_get((random_graph(shop, longest), Links.in_jobs(shop.routes)))
    heads, tails = jax.device_get(jax.jit(Graph.without)(graph, jobs, np.arange(OPERATIONS), FAR))
    table = shop.times.tolist()
    for op, behind in product(range(OPERATIONS), range(OPERATIONS + MACHINES)):
        machine = graph.machine[behind]
        if behind in (op, graph.queues.before[op]) or table[op][machine] is None:
            continue
        queues, times = (
            [[other for other in queue if other != op] for queue in queues_of(graph)],
            graph.time.copy(),
        )
        queues[machine].insert(queues[machine].index(behind) + 1 if behind < OPERATIONS else 0, op)
        times[op] = table[op][machine]
        head = max(heads[jobs.before[op], op], heads[behind, op])
        tail = max(tails[jobs.after[op], op], tails[graph.queues.after[behind], op])
        if head + tail >= FAR:
            with pytest.raises(CycleError):
                ends_of(shop, queues, times)
            continue
        moved = jax.jit(Graph.moved)(
            graph, shop.routes.times, op, behind, heads[:, op] >= FAR, tails[:, op] >= FAR
        )
        assert_consistent(shop, moved)
        assert queues_of(jax.device_get(moved)) == queues
        times[op] += 1000  # so that the longest path goes through it
        assert max(ends_of(shop, queues, times)) == head + times[op] + tail


@pytest.mark.parametrize("longest", [0, 1, 30])
def test_a_walk_stays_a_solution_and_keeps_its_best(rng, longest):
    shop = js.FlexibleJobShop(oracles.routings(rng, COUNTS, MACHINES, longest))
    walk, met, graphs = Walk.starting_at(random_graph(shop, 0)), [], set()
    for seed in range(200):
        graph = jax.device_get(walk.graph)
        met.append(max(ends_of(shop, queues_of(graph), graph.time)))
        graphs.add(str(queues_of(graph)))
        walk, _ = step(shop.routes, walk, np.uint32(seed))
        assert_consistent(shop, walk.graph)
        assert (walk.best, walk.best_age) == (min(met), np.argmin(met))
    best = jax.device_get(Graph.of(shop.routes, walk.best_order, walk.best_machine[:OPERATIONS]))
    assert max(ends_of(shop, queues_of(best), best.time)) == walk.best
    assert len(graphs) > 20
