from functools import partial
from graphlib import TopologicalSorter
from itertools import pairwise, permutations
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.job_shop.decoder import operations_of
from jaxsched.kernels.job_shop.tabu import Settings, Walk, tabu_search
from jaxsched.kernels.job_shop.tabu.graph import Chains, Graph
from jaxsched.kernels.job_shop.tabu.moves import Segment, TabuList
from jaxsched.kernels.job_shop.tabu.sums import _completions, _movable, _trial
from tests.support import oracles

COUNTS, MACHINES = [4, 1, 5, 3], 3
OPERATIONS = sum(COUNTS)


@jax.jit
def step(routes, walk, seed):
    return tabu_search(routes, walk, Settings(*jnp.int32([2, 3, 4])), seed, jnp.int32(1), most=1, lanes=4)


@jax.jit
def random_graph(shop, seed):
    sequence = shop.sample(jax.random.key(seed), 1)
    return Graph.of(shop.routes, operations_of(sequence[:, :OPERATIONS])[0], sequence[0, OPERATIONS:])


def queues_of(graph):
    queues = [[] for _ in range(MACHINES)]
    for operation in graph.order.tolist():
        queues[graph.machine[operation]] += [operation] if graph.time[operation] else []
    return queues


def ends_of(shop, queues, times):
    """Raises `CycleError` if the queues and the jobs wait for each other."""
    job, released = shop.routes.job.tolist(), shop.routes.released.tolist()
    waits = {op: [op - 1] if op and job[op - 1] == job[op] else [] for op in range(OPERATIONS)}
    for earlier, later in (pair for queue in queues for pair in pairwise(queue)):
        waits[later].append(earlier)
    ends = {}
    for op in TopologicalSorter(waits).static_order():
        ends[op] = max([released[job[op]], *(ends[other] for other in waits[op])]) + times[op]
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


def paths_of(shop, graph):
    return jax.device_get(jax.jit(Graph.paths)(graph, Chains.of(shop.routes)))


@pytest.mark.parametrize("longest", [1, 2, 30])
def test_no_move_that_counts_as_safe_closes_a_cycle(rng, longest):
    shop, safe = js.FlexibleJobShop(oracles.routings(rng, COUNTS, MACHINES, longest)), 0
    graph = jax.device_get(random_graph(shop, longest))
    paths, nodes, table = paths_of(shop, graph), np.arange(OPERATIONS + MACHINES), shop.times.tolist()
    assert paths.ends[:OPERATIONS].tolist() == ends_of(shop, queues_of(graph), graph.time)
    sides = jax.device_put([paths, paths.mirrored()])
    for op in np.flatnonzero(graph.time):
        later, earlier = (np.asarray(side.may_follow(op, nodes)) & (nodes < OPERATIONS) for side in sides)
        for behind in nodes[(nodes >= OPERATIONS) | (graph.time > 0)]:
            machine, ahead_of = graph.machine[behind], graph.queues.after[behind]
            if op in (behind, ahead_of) or table[op][machine] is None or later[behind] or earlier[ahead_of]:
                continue
            queues = [[other for other in queue if other != op] for queue in queues_of(graph)]
            queues[machine].insert(queues[machine].index(behind) + 1 if behind < OPERATIONS else 0, op)
            moved = jax.device_get(jax.jit(Graph.moved)(graph, paths, shop.routes.choices, op, behind))
            assert_consistent(shop, moved)
            assert queues_of(moved) == queues
            assert paths_of(shop, moved).ends[:OPERATIONS].tolist() == ends_of(shop, queues, moved.time)
            safe += 1
    assert safe > 2


def test_segments_join_to_the_longest_path_along_a_machine(rng):
    readies, times, rests = rng.integers(1, 30, (3, 4))
    own = [Segment(t, r + t, t + q, r + t + q) for r, t, q in zip(readies, times, rests, strict=True)]
    for a, b, c, d in permutations(range(4)):
        end, longest = 12, 0
        for op in (a, b, c, d):
            end = max(end, readies[op]) + times[op]
            longest = max(longest, end + rests[op])
        assert own[a].then(own[b].then(own[c])).then(own[d]).longest(12, 9) == max(longest, end + 9)


def test_pairs_are_tabu_both_ways_for_their_tenure():
    after, nodes = jnp.array([1, 2, 3, 4, 0]), jnp.arange(5)
    tabu = TabuList.empty().with_all(jnp.int32(0), jnp.int32(1), jnp.int32(3), after, jnp.int32(2))
    assert tabu.holds(nodes, 0).tolist() == tabu.holds(0, nodes).tolist() == [False, True, True, False, False]
    assert tabu._replace(now=1).holds_any(0, jnp.int32(2), 4, after)
    assert not tabu.holds_any(0, jnp.int32(3), 4, after)
    assert not tabu._replace(now=2).holds(0, nodes).any()


@jax.jit
def trials_of(routes, graph):
    paths, seeds = graph.paths(Chains.of(routes)), jnp.arange(64, dtype=jnp.uint32)
    movable, count = _movable(routes, paths, graph.order, jnp.int32(OPERATIONS))
    trials = jax.vmap(partial(_trial, routes, graph, paths))(movable[seeds % count], seeds)
    moved = jax.vmap(partial(graph.moved, paths, routes.choices))(trials.node, trials.behind)
    return moved, _completions(routes, graph, trials)


def test_a_trial_under_a_sum_closes_no_cycle_and_is_mostly_exact_and_never_too_low(rng):
    exact = []
    for seed, longest in enumerate([2, 5, 30] * 4):
        jobs = oracles.routings(rng, COUNTS, MACHINES, longest)
        shop = js.FlexibleJobShop(jobs, "flowtime", release_dates=rng.integers(1, 2 * longest, len(COUNTS)))
        graphs, completions = jax.device_get(trials_of(shop.routes, random_graph(shop, seed)))
        for lane, estimate in enumerate(completions):
            assert_consistent(shop, graph := jax.tree.map(itemgetter(lane), graphs))
            ends = np.array(ends_of(shop, queues_of(graph), graph.time))[np.cumsum(COUNTS) - 1]
            assert (estimate >= ends).all()
            exact.append((estimate == ends).all())
    assert np.mean(exact) > 0.9


@pytest.mark.parametrize("objective", ["makespan", "flowtime"])
@pytest.mark.parametrize(("longest", "least_graphs"), [(0, 1), (2, 1), (9, 10), (30, 20)])
def test_a_walk_stays_a_solution_and_keeps_its_best(rng, objective, longest, least_graphs):
    released = {"release_dates": [0, 9, 0, 4]} if objective == "flowtime" or longest == 30 else {}
    shop = js.FlexibleJobShop(oracles.routings(rng, COUNTS, MACHINES, longest), objective, **released)

    def cost_of(graph):
        completions = np.array(ends_of(shop, queues_of(graph), graph.time))[np.cumsum(COUNTS) - 1]
        return completions.max() if objective == "makespan" else completions.sum()

    walk, met, graphs = Walk.starting_at(random_graph(shop, 0), shop.routes), [], set()
    for seed in range(200):
        met.append(cost_of(graph := jax.device_get(walk.graph)))
        graphs.add(str(queues_of(graph)))
        walk, _ = step(shop.routes, walk, np.uint32(seed))
        assert_consistent(shop, walk.graph)
        assert (walk.best.cost, walk.best.age) == (min(met), np.argmin(met))
    order = np.argsort(walk.best.moments[:OPERATIONS], stable=True)
    assert cost_of(
        jax.device_get(jax.jit(Graph.of)(shop.routes, order, walk.best.machine[:OPERATIONS]))
    ) == min(met)
    assert len(graphs) >= least_graphs
