"""The neighbours of a job shop's solution under a sum over the jobs, each in a lane of its own.

They lie on the critical path of one late job (Kuhpfahl and Bierwirth). A move may change every job's end, so
no local estimate will do. But with the end of the moved operation fixed, one pass in the old order finds all
the others, and that pass is the same for all lanes.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Integer, UInt32

from jaxsched.kernels.arrays import row, rows, set_row
from jaxsched.kernels.backends.random import random_below, random_bits, random_tie_break
from jaxsched.kernels.job_shop.decoder import Routes, Tardiness
from jaxsched.kernels.job_shop.tabu.graph import Graph, Node, Nodes, Paths
from jaxsched.kernels.job_shop.tabu.moves import Count, Judge, Move, Time

SPAN = 3
"""The most operations that one passes in a move."""


class Trial(NamedTuple):
    """`node` goes right `behind` another, and then ends at this time at the latest."""

    node: Node
    behind: Node
    end: Time


def for_a_late_job(
    routes: Routes, tardiness: Tardiness, graph: Graph, paths: Paths, judge: Judge, seed: Array, lanes: int
) -> tuple[Move, Count]:
    """Find the best of `lanes` random moves, the first among equals, and count those scored."""
    costs = tardiness.job_costs(rows(paths.ends, routes.last))
    is_late = costs >= jnp.maximum(tardiness.is_max * costs.max(), 1)
    path, length = paths.critical_path(
        len(graph.order), row(routes.last, random_tie_break(seed, is_late)), seed
    )
    movable, count = _movable(routes, paths, path, jnp.where(is_late.any(), length, 0))

    every, some = jnp.arange(lanes, dtype=jnp.int32), jnp.maximum(count, 1)
    nodes = rows(
        movable, (random_below(seed + 1, 0, jnp.minimum(some, 2**16)) + every * count // lanes) % some
    )
    trials = jax.vmap(partial(_trial, routes, graph, paths))(nodes, random_bits(judge.seed, every))
    scores = tardiness.score(_completions(routes, graph, trials))

    def is_tabu(node: Node, behind: Node) -> Bool[Array, ""]:
        (first, stop), machine = graph.passed(paths, node, behind), row(graph.machine, behind)
        stays = (machine == row(graph.machine, node)) & (count > 0)
        is_reversal = judge.tabu.holds_any(node, jnp.where(stays, first, stop), stop, graph.queues.after)
        return jnp.where(stays, is_reversal, judge.tabu.holds(node, len(graph.order) + machine))

    is_open = (scores < (1 + tardiness.near) * judge.best) | ~jax.vmap(is_tabu)(trials.node, trials.behind)
    is_open &= count > 0
    least = jnp.where(is_open, scores, jnp.iinfo(scores.dtype).max).min()
    lane = jnp.where(is_open & (scores == least), every, lanes - 1).min()
    move = Move(least, jnp.where(is_open.any(), row(trials.node, lane), -1), row(trials.behind, lane))
    return move, jnp.where(count > 0, jnp.int32(lanes), 0)


def _waits(paths: Paths, node: Node) -> Bool[Array, ""]:
    """True if a node waits for its machine after its job is ready."""
    return row(paths.ends, row(paths.queues.before, node)) > paths.ready(node)


def _has_choice(routes: Routes, paths: Paths, node: Node) -> Bool[Array, ""]:
    return (routes.choices.count_of(node) > 1) & (row(paths.time, node) > 0)


def _movable(routes: Routes, paths: Paths, path: Nodes, length: Count) -> tuple[Nodes, Count]:
    def keep(position: Array, carry: tuple[Nodes, Count]) -> tuple[Nodes, Count]:
        (movable, count), node = carry, row(path, position)
        return set_row(movable, count, node), count + (_waits(paths, node) | _has_choice(routes, paths, node))

    return lax.fori_loop(jnp.int32(0), length, keep, (jnp.zeros_like(path), jnp.int32(0)))


def _trial(routes: Routes, graph: Graph, paths: Paths, node: Node, seed: UInt32[Array, ""]) -> Trial:
    """Draw one of the three kinds of move that let `node` end earlier."""
    span, choices = 1 + random_below(seed, 0, SPAN), routes.choices
    leaves = _has_choice(routes, paths, node) & (~_waits(paths, node) | (random_below(seed, 1, 2) == 0))
    choice = row(choices.first, node) + random_below(seed, 2, jnp.maximum(choices.count_of(node) - 1, 1))
    choice += row(choices.machine, choice) >= row(graph.machine, node)
    hub = len(graph.order) + row(choices.machine, choice)
    elsewhere = _reassigned(paths, node, hub, row(choices.time, choice), span, leaves)
    delayed = _delayed(paths, node, span)
    is_delayed = (random_below(seed, 3, 2) == 0) & (delayed.node != node)
    here = jax.tree.map(partial(jnp.where, is_delayed), delayed, _hastened(paths, node, span))
    return jax.tree.map(partial(jnp.where, leaves), elsewhere, here)


def _hastened(paths: Paths, node: Node, span: Count) -> Trial:
    """Move a node ahead of operations that end after its job is ready. These cannot precede its job."""
    ready, behind = paths.ready(node), row(paths.queues.before, node)
    for passed in range(SPAN):
        goes_on = (passed < span) & (row(paths.ends, behind) > ready)
        behind = jnp.where(goes_on, row(paths.queues.before, behind), behind)
    return Trial(node, behind, jnp.maximum(ready, row(paths.ends, behind)) + row(paths.time, node))


def _delayed(paths: Paths, behind: Node, span: Count) -> Trial:
    """Move an operation that `behind` waits for behind it. If none can go, the trial's node is `behind`."""
    node, (before, after) = behind, paths.queues
    for passed in range(SPAN):
        goes_on = (passed < span) & _waits(paths, node) & ~paths.may_follow(row(before, node), behind)
        node = jnp.where(goes_on, row(before, node), node)
    at, free = node, row(paths.ends, row(before, node))
    for _ in range(SPAN):
        goes_on = at != behind
        at = jnp.where(goes_on, row(after, at), at)
        free = jnp.where(goes_on, jnp.maximum(free, paths.ready(at)) + row(paths.time, at), free)
    return Trial(node, behind, jnp.maximum(free, paths.ready(node)) + row(paths.time, node))


def _reassigned(paths: Paths, node: Node, hub: Node, time: Time, span: Count, is_wanted: Array) -> Trial:
    """Move a node to a `hub`'s machine, behind all that end before its job is ready, and maybe more."""
    ready, (before, after) = paths.ready(node), paths.queues
    behind = lax.while_loop(
        lambda at: is_wanted & (row(paths.ends, at) > ready), partial(row, before), row(before, hub)
    )
    for passed in range(1, SPAN):
        goes_on = (passed < span) & (row(after, behind) != hub) & ~paths.may_follow(node, row(after, behind))
        behind = jnp.where(goes_on, row(after, behind), behind)
    return Trial(node, behind, jnp.maximum(ready, row(paths.ends, behind)) + time)


def _completions(routes: Routes, graph: Graph, trials: Trial) -> Integer[Array, "lanes jobs"]:
    """A row of `clocks` says when a job is ready, or a machine free, in each lane."""
    (operations, machines), jobs = routes.size, len(routes.first)
    hubs = jnp.arange(operations, operations + machines, dtype=jnp.int32)[:, None]
    released = jnp.broadcast_to(routes.released[:, None], (jobs, len(trials.node)))
    clocks = jnp.concatenate([released, jnp.where(trials.behind == hubs, trials.end, 0)])

    def written(clocks: Array, job: Array, ready: Array, machine: Array, free: Array) -> Array:
        """Write a step late, or XLA copies the table."""
        return set_row(set_row(clocks, job, ready), machine, free)

    def visit(place: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        clocks, node = written(*carry), row(graph.order, place)
        job, machine, time = row(routes.job, node), jobs + row(graph.machine, node), row(graph.time, node)
        ready, free, is_moved = row(clocks, job), row(clocks, machine), trials.node == node
        end = jnp.where(time > 0, jnp.maximum(ready, free) + time, ready)
        free = jnp.where(is_moved | (time == 0), free, jnp.where(trials.behind == node, trials.end, end))
        return clocks, job, jnp.where(is_moved, trials.end, end), machine, free

    nothing = jnp.int32(0), clocks[0]
    return written(*lax.fori_loop(jnp.int32(0), operations, visit, (clocks, *nothing, *nothing)))[:jobs].T
