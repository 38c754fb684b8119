"""The neighbours of a job shop's solution under the makespan, each with an estimate of its longest path.

Within a critical block these are the moves N7 of Zhang, Li, Guan and Rao, with the estimate of Balas and
Vazacopoulos. To another machine they are the k-insertions of Mastrolilli and Gambardella.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Integer, UInt32

from jaxsched.kernels.arrays import row, rows, set_row
from jaxsched.kernels.backends.random import random_bits
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.tabu.graph import Node, Nodes, Paths

Time = Integer[Array, ""]
Count = Int[Array, ""]

HEADROOM = 2**8
"""The type of the times must hold this many of the longest makespan, for the scores."""

PATH_WEIGHT, MOST_WORK_WEIGHT = 16, 96
"""A score weighs the longest path through what has moved, and the time that it gains or loses."""

SLOT_BITS = 13


class TabuList(NamedTuple):
    """Pairs of nodes that stay as they are: two operations in their order, or one off a hub's machine.

    It is a hash table without keys. A collision bans an innocent move for a while, which does no harm.
    """

    until: Int[Array, " slots"]
    now: Count

    @classmethod
    def empty(cls) -> Self:
        return cls(jnp.zeros(2**SLOT_BITS, jnp.int32), jnp.int32(0))

    def holds(self, node: Array, other: Array) -> Bool[Array, "..."]:
        return self.now < rows(self.until, _slot(node, other))

    def holds_any(self, node: Node, first: Node, stop: Node, after: Nodes) -> Bool[Array, ""]:
        """True if `node` has a tabu pair with any of a queue, from `first` up to but without `stop`."""
        at = lax.while_loop(lambda at: (at != stop) & ~self.holds(node, at), lambda at: row(after, at), first)
        return at != stop

    def with_all(self, node: Node, first: Node, stop: Node, after: Nodes, tenure: Count) -> Self:
        """Make the pairs of `holds_any` tabu for so many steps."""

        def ban(carry: tuple[Array, Node]) -> tuple[Array, Node]:
            until, at = carry
            return set_row(until, _slot(node, at), self.now + tenure), row(after, at)

        until, _ = lax.while_loop(lambda carry: carry[1] != stop, ban, (self.until, first))
        return self._replace(until=until)


def _slot(node: Array, other: Array) -> Array:
    low, high = jnp.minimum(node, other).astype(jnp.uint32), jnp.maximum(node, other).astype(jnp.uint32)
    bits = low * jnp.uint32(0x9E3779B9) + high * jnp.uint32(0x85EBCA6B)
    return (bits >> 32 - SLOT_BITS).astype(jnp.int32)


class Move(NamedTuple):
    """`node` goes right `behind` another. The least move wins, by these fields in their order."""

    score: Time
    node: Node
    behind: Node

    @classmethod
    def none(cls, like: Array) -> Self:
        return cls(jnp.asarray(jnp.iinfo(like.dtype).max, like.dtype), jnp.int32(-1), jnp.int32(-1))

    def or_less(self, other: Self, is_open: Array | bool = True) -> Self:
        by_place = jnp.where(other.node == self.node, other.behind < self.behind, other.node < self.node)
        wins = is_open & jnp.where(other.score == self.score, by_place, other.score < self.score)
        return jax.tree.map(lambda theirs, mine: jnp.where(wins, theirs, mine), other, self)


class Judge(NamedTuple):
    """What scores the moves of one step."""

    tabu: TabuList
    best: Time
    """A tabu move is allowed if it may beat this."""
    work_weight: Count
    seed: UInt32[Array, ""]

    def move(self, node: Array, behind: Array, length: Array, work: Array | int, is_tabu: Array) -> Move:
        """Score a move. Ties are broken at random, and tabu moves come last, in random order."""
        noise = (random_bits(self.seed + node.astype(jnp.uint32), behind) >> 16).astype(length.dtype)
        score = PATH_WEIGHT * length + self.work_weight * work + (noise & PATH_WEIGHT - 1)
        last = jnp.iinfo(length.dtype).max // 2 + noise
        return Move(jnp.where(is_tabu & (length >= self.best), last, score), node, behind)


class Segment(NamedTuple):
    """Operations in a row on one machine, as the longest paths along them. Two join in constant time."""

    work: Time
    """A path that comes and goes by the machine."""
    end: Time
    """One that comes by a job, from time 0."""
    tail: Time
    """One that goes by a job, to the end of all."""
    through: Time
    """One that does both."""

    @classmethod
    def of(cls, paths: Paths, node: Node) -> Self:
        ready, time, rest = paths.ready(node), row(paths.time, node), paths.mirrored().ready(node)
        return cls(time, ready + time, time + rest, ready + time + rest)

    def then(self, later: Self) -> Self:
        return type(self)(
            self.work + later.work,
            jnp.maximum(self.end + later.work, later.end),
            jnp.maximum(self.tail, self.work + later.tail),
            jnp.maximum(jnp.maximum(self.through, later.through), self.end + later.tail),
        )

    def longest(self, free: Time, tail: Time) -> Time:
        """Find the longest path through it, if its machine is `free` then, and has this `tail` after it."""
        return jnp.maximum(
            jnp.maximum(free + self.work, self.end) + tail, jnp.maximum(free + self.tail, self.through)
        )


class Scan(NamedTuple):
    """The state of a scan along a critical path."""

    first: Node
    """The first operation of the current block."""
    inner: Segment
    """The block so far, without its first operation."""
    chosen: Move
    scored: Count


def at_block_starts(
    paths: Paths, path: Nodes, count: Count, judge: Judge, is_mirrored: bool
) -> tuple[Move, Count]:
    """Try each block's first operation behind any other, and any other ahead. Return the best and a count.

    The `path` runs from the end of all, so forward in the mirror image. There these are the moves at the
    blocks' ends. A first block at time 0 is left out, since a change of its start cannot gain.
    """
    paths = paths.mirrored() if is_mirrored else paths
    (before, after), nothing = paths.queues, Segment(*jnp.zeros(4, paths.time.dtype))

    def at(position: Array | int) -> Node:
        return row(path, position if is_mirrored else count - 1 - position)

    def visit(position: Array, scan: Scan) -> Scan:
        first, node, previous = scan.first, at(position), at(position - 1)
        is_in_block = row(before, node) == previous
        is_tried = is_in_block & ((first != at(0)) | (paths.ready(first) > 0))
        left, right = row(before, first), row(after, node)
        own, front = Segment.of(paths, node), Segment.of(paths, first)
        free, tail, inner = row(paths.ends, left), row(paths.tails, right), scan.inner.then(own)

        may_delay = is_tried & ~paths.may_follow(first, node)
        is_tabu = judge.tabu.holds_any(first, jnp.where(may_delay, row(after, first), right), right, after)
        length = inner.then(front).longest(free, tail)
        delayed = judge.move(first, right if is_mirrored else node, length, 0, is_tabu)

        may_hasten = is_tried & (previous != first) & ~paths.mirrored().may_follow(node, first)
        is_tabu = judge.tabu.holds_any(node, jnp.where(may_hasten, first, node), node, after)
        length = own.then(front).then(scan.inner).longest(free, tail)
        hastened = judge.move(node, first if is_mirrored else left, length, 0, is_tabu)

        chosen = scan.chosen.or_less(delayed, may_delay).or_less(hastened, may_hasten)
        inner = jax.tree.map(lambda *both: jnp.where(is_in_block, *both), inner, nothing)
        return Scan(jnp.where(is_in_block, first, node), inner, chosen, scan.scored + may_delay + may_hasten)

    start = Scan(at(0), nothing, Move.none(paths.time), jnp.int32(0))
    scan = lax.fori_loop(jnp.int32(1), count, visit, start)
    return scan.chosen, scan.scored


def to_other_machines(
    paths: Paths, routes: Routes, machine: Nodes, node: Node, judge: Judge
) -> tuple[Move, Count]:
    """Try `node` on every other machine that can run it. Return the best move, and a count.

    The first place is behind all operations there that end before its job is ready. Further places follow
    while it passes longer tails than its job's. No other has a better estimate, and none closes a cycle.
    """
    operations, behind = len(routes.job), jnp.arange(len(machine), dtype=jnp.int32)
    ready, rest = paths.ready(node), paths.mirrored().ready(node)
    ahead_of, own_time = paths.queues.after, row(paths.time, node)
    machines, times, is_own = routes.choices.of_operation(node)
    is_other = is_own & (machines != row(machine, node)) & (own_time > 0)
    is_choice = is_other[:, None] & (machines[:, None] == routes.choices.machines)
    time = rows(jnp.where(is_choice, times[:, None], 0).max(axis=0), machine)
    is_open = ((behind >= operations) | (paths.time > 0)) & (time > 0)
    is_open &= (ahead_of >= operations) | (rows(paths.ends, ahead_of) > ready)
    is_open &= (paths.ends <= ready) | (paths.tails > rest)

    length = jnp.maximum(ready, paths.ends) + time + jnp.maximum(rest, rows(paths.tails, ahead_of))
    moves = judge.move(node, behind, length, time - own_time, judge.tabu.holds(node, operations + machine))
    none = Move.none(length)
    scores = jnp.where(is_open, moves.score, none.score)
    least = scores.min()
    best = Move(least, node, jnp.where(scores == least, behind, len(behind)).min())
    return none.or_less(best, least < none.score), is_open.sum(dtype=jnp.int32)
