"""Tabu search for job shops: each step makes the best move of an operation on one critical path."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer, UInt32

from jaxsched.kernels.arrays import row, rows
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.backends.random import random_below, random_bits, random_tie_break
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.tabu.graph import Chains, Graph, Nodes, Paths
from jaxsched.kernels.job_shop.tabu.moves import (
    Count,
    Judge,
    Move,
    TabuList,
    at_block_starts,
    to_other_machines,
)
from jaxsched.kernels.job_shop.tabu.sums import for_a_late_job

THREADS = 128
"""The most that one search takes of a GPU."""


class Best(NamedTuple):
    """The best solution so far. Among equal ones, it is the latest."""

    cost: Integer[Array, ""]
    age: Count
    """The step that first reached that cost."""
    moments: Integer[Array, " nodes"]
    """Each node's end. Under the makespan its tail is taken off, for the middle of the time open to it."""
    machine: Nodes


class Walk(NamedTuple):
    """One tabu search."""

    graph: Graph
    tabu: TabuList
    best: Best

    @classmethod
    def starting_at(cls, graph: Graph, routes: Routes) -> Self:
        unknown = jnp.asarray(jnp.iinfo(routes.cost_type).max, routes.cost_type)
        return cls(graph, TabuList.empty(), Best(unknown, jnp.int32(0), graph.time, graph.machine))

    @property
    def age(self) -> Count:
        return self.tabu.now


class Settings(NamedTuple):
    order_tenure: Count
    """A pair's new order stays for at least so many steps, and at random for up to twice as long."""
    machine_tenure: Count
    """The same for an operation that has left a machine."""
    work_weight: Count
    """This is at most `MOST_WORK_WEIGHT`."""


@kernel("cpu", "gpu")
def tabu_search(
    routes: Routes,
    walk: Walk,
    settings: Settings,
    seed: UInt32[Array, ""],
    steps: Count,
    *,
    most: int,
    lanes: int,
) -> tuple[Walk, Count]:
    """Walk `steps` steps, but at `most` so many. Return the walk, and the number of moves scored.

    Under the makespan, a step tries other machines for at most `lanes` operations, which lie in a row on the
    critical path. Under a sum it tries `lanes` moves in all.
    """

    def run(
        routes: Routes,
        chains: Chains,
        settings: Settings,
        seed: Array,
        steps: Count,
        start: tuple[Walk, Count],
    ) -> tuple[Walk, Count]:
        def step(turn: Array, carry: tuple[Walk, Count]) -> tuple[Walk, Count]:
            walk, scored = _step(routes, chains, carry[0], settings, random_bits(seed, turn), lanes)
            return walk, carry[1] + scored

        return lax.fori_loop(jnp.int32(0), steps, step, start)

    return as_one(run, routes, Chains.of(routes), settings, seed, steps, (walk, jnp.int32(0)))


def _step(
    routes: Routes, chains: Chains, walk: Walk, settings: Settings, seed: Array, lanes: int
) -> tuple[Walk, Count]:
    graph, paths = walk.graph, walk.graph.paths(chains)
    if routes.tardiness is None:
        cost, moments = _finishes(graph, paths).max(), paths.ends - paths.tails
    else:
        cost, moments = routes.tardiness.cost(rows(paths.ends, routes.last)), paths.ends
    latest = Best(cost, jnp.where(cost < walk.best.cost, walk.age, walk.best.age), moments, graph.machine)
    best = jax.tree.map(lambda *both: jnp.where(cost <= walk.best.cost, *both), latest, walk.best)
    judge = Judge(walk.tabu, best.cost, settings.work_weight, seed + 2)
    if routes.tardiness is None:
        move, scored = _for_the_makespan(routes, graph, paths, judge, seed, lanes)
    else:
        move, scored = for_a_late_job(routes, routes.tardiness, graph, paths, judge, seed, lanes)

    # With no move at all, the first operation goes where it is and passes nothing.
    is_stuck, node = move.node < 0, jnp.maximum(move.node, 0)
    behind = jnp.where(is_stuck, row(graph.queues.before, node), move.behind)
    stays = row(graph.machine, behind) == row(graph.machine, node)
    tenure = jnp.where(stays, settings.order_tenure, settings.machine_tenure)
    tenure += random_below(seed + 1, 1, tenure + 1)
    first, stop = graph.passed(paths, node, behind)
    tabu = walk.tabu.with_all(node, jnp.where(is_stuck, stop, first), stop, graph.queues.after, tenure + 1)
    moved = graph.moved(paths, routes.choices, node, behind)
    graph = jax.tree.map(lambda *both: jnp.where(is_stuck, *both), graph, moved)
    return Walk(graph, tabu._replace(now=walk.age + 1), best), scored


def _finishes(graph: Graph, paths: Paths) -> Integer[Array, " machines"]:
    return rows(paths.ends, graph.queues.before[len(graph.order) :])


def _for_the_makespan(
    routes: Routes, graph: Graph, paths: Paths, judge: Judge, seed: Array, lanes: int
) -> tuple[Move, Count]:
    operations, finishes = len(graph.order), _finishes(graph, paths)
    last = row(graph.queues.before, operations + random_tie_break(seed, finishes == finishes.max()))
    path, count = paths.critical_path(operations, last, seed)
    (early, some), (late, more) = (at_block_starts(paths, path, count, judge, side) for side in (False, True))

    def reassign(position: Int[Array, ""], carry: tuple[Move, Count]) -> tuple[Move, Count]:
        node = row(path, position)
        move, scored = lax.cond(
            routes.choices.count_of(node) > 1,
            lambda: to_other_machines(paths, routes, graph.machine, node, judge),
            lambda: (Move.none(graph.time), jnp.int32(0)),
        )
        return carry[0].or_less(move), carry[1] + scored

    tried = jnp.minimum(count, lanes)
    first = (random_below(seed + 1, 0, count + tried) - tried).clip(0, count - tried)
    return lax.fori_loop(first, first + tried, reassign, (early.or_less(late), some + more))
