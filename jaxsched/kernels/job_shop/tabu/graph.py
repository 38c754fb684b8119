"""A job shop's solution as a graph: an operation waits for one operation of its job, and one of its machine.

Nodes are the operations, and then one *hub* for each machine, which closes that machine's queue to a ring.
Hubs take no time and end at 0, so the first of them also stands in for any missing neighbour. An operation
of no time is in no queue.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Integer, UInt32

from jaxsched.kernels.arrays import row, rows, set_row
from jaxsched.kernels.backends.random import random_bits
from jaxsched.kernels.job_shop.decoder import Choices, Routes

Nodes = Int[Array, " nodes"]
Node = Int[Array, ""]
Times = Integer[Array, " nodes"]


class Links(NamedTuple):
    """Each node's neighbours, in the jobs or on the machines."""

    before: Nodes
    after: Nodes

    def mirrored(self) -> Self:
        return type(self)(self.after, self.before)


class Chains(NamedTuple):
    """The jobs, which no move changes."""

    links: Links
    releases: Times | None
    """The release date of each node's job, if there are any."""

    @classmethod
    def of(cls, routes: Routes) -> Self:
        nobody, machines = routes.size
        nodes = jnp.arange(nobody + machines, dtype=jnp.int32)
        job = jnp.concatenate([routes.job, -nodes[nobody:]])
        links = Links._make(jnp.where(job == jnp.roll(job, by), nodes - by, nobody) for by in (1, -1))
        dates = routes.release_dates
        return cls(links, None if dates is None else jnp.pad(dates[routes.job], (0, machines)))


class Paths(NamedTuple):
    """A graph with its longest paths. All that is said of it holds backward in time for its mirror image."""

    time: Times
    jobs: Links
    queues: Links
    ends: Times
    """The longest path from time 0 to each node's end."""
    tails: Times
    """The longest path from each node's start to the end of all."""
    releases: Times | None
    deliveries: Times | None = None
    """The releases of the mirror image."""

    def mirrored(self) -> Self:
        links = self.jobs.mirrored(), self.queues.mirrored()
        return type(self)(self.time, *links, self.tails, self.ends, self.deliveries, self.releases)

    def ready(self, node: Node) -> Integer[Array, ""]:
        """Find when a node's job lets it start."""
        end = row(self.ends, row(self.jobs.before, node))
        return end if self.releases is None else jnp.maximum(end, row(self.releases, node))

    def may_follow(self, node: Node, others: Int[Array, "..."]) -> Bool[Array, "..."]:
        """True for all `others` that wait for the next operation of `node`'s job, and for a few more.

        Whatever waits for one of these is one too. So `node` can go behind any other without a cycle.
        """
        successor = row(self.jobs.after, node)
        end, tail, time = (row(table, successor) for table in (self.ends, self.tails, self.time))
        is_later = rows(self.ends, others) - rows(self.time, others) >= end
        return (others == successor) | (is_later & (rows(self.tails, others) <= tail - time))

    def critical_path(
        self, operations: int, last: Node, seed: UInt32[Array, ""]
    ) -> tuple[Nodes, Int[Array, ""]]:
        """Trace a random longest path back from the `last` operation, and count its operations."""

        def back(carry: tuple[Nodes, Array, Node]) -> tuple[Nodes, Array, Node]:
            path, count, node = carry
            in_job, on_machine = row(self.jobs.before, node), row(self.queues.before, node)
            coin = (random_bits(seed, count) & 1).astype(self.ends.dtype)
            by_job = self.ready(node) + coin > row(self.ends, on_machine)
            return set_row(path, count, node), count + 1, jnp.where(by_job, in_job, on_machine)

        start = jnp.zeros(operations, jnp.int32), jnp.int32(0), last
        return lax.while_loop(lambda carry: carry[2] < operations, back, start)[:2]


class Graph(NamedTuple):
    order: Int[Array, " operations"]
    """Every operation comes after all that it waits for."""
    machine: Nodes
    time: Times
    queues: Links

    @classmethod
    def of(cls, routes: Routes, order: Int[Array, " operations"], machine: Int[Array, " operations"]) -> Self:
        """Each machine takes its operations in this `order`, which must respect the jobs.

        An operation that some machine does in no time goes there, since nothing could be better.
        """
        (operations, machines), choices = routes.size, routes.choices
        is_skipped = jnp.pad(choices.least(choices.time) == 0, (0, machines))
        machine = jnp.where(is_skipped[:operations], choices.best(choices.time), machine)
        hubs = jnp.arange(machines, dtype=jnp.int32)
        time, machine = jnp.pad(routes.durations(machine), (0, machines)), jnp.concatenate([machine, hubs])

        nodes = jnp.concatenate([operations + hubs, order])
        rings = nodes[jnp.argsort(jnp.where(is_skipped, machines, machine)[nodes], stable=True)]
        following = jnp.roll(rings, -1)
        is_last = (following >= operations) | is_skipped[following]
        following = jnp.where(is_last, operations + machine[rings], following)
        rings, following = (jnp.where(is_skipped[rings], len(nodes), each) for each in (rings, following))
        nobody = jnp.full_like(nodes, operations)
        before = nobody.at[following].set(rings, mode="drop")
        after = nobody.at[rings].set(following, mode="drop")
        return cls(order, machine, time, Links(before, after))

    def paths(self, chains: Chains) -> Paths:
        def ends(order: Array, side: Paths) -> Times:
            def end(table: Times, node: Node) -> Array:
                free = row(table, row(side.queues.before, node))
                return jnp.maximum(side._replace(ends=table).ready(node), free) + row(self.time, node)

            return _fill(end, order, side.ends)

        zeros = jnp.zeros_like(self.time)
        paths = Paths(self.time, chains.links, self.queues, zeros, zeros, chains.releases)
        return paths._replace(ends=ends(self.order, paths), tails=ends(self.order[::-1], paths.mirrored()))

    def passed(self, paths: Paths, node: Node, behind: Node) -> tuple[Node, Node]:
        """Find the nodes that `node` passes to go `behind` another: the first, and the one after the last.

        To leave its machine, it passes that one's hub.
        """
        after, home = self.queues.after, row(self.machine, node)
        stays, hub = row(self.machine, behind) == home, len(self.order) + home
        is_delayed = row(paths.ends, behind) > row(paths.ends, node)
        first = jnp.where(stays, row(after, jnp.where(is_delayed, node, behind)), hub)
        return first, jnp.where(stays, jnp.where(is_delayed, row(after, behind), node), row(after, hub))

    def moved(self, paths: Paths, choices: Choices, node: Node, behind: Node) -> Self:
        """Put `node` right `behind` another one, on that one's machine."""
        nodes, (before, after) = jnp.arange(len(self.time), dtype=jnp.int32), self.queues
        left, right, machine = row(before, node), row(after, node), row(self.machine, behind)
        before, after = jnp.where(nodes == right, left, before), jnp.where(nodes == left, right, after)
        ahead_of, is_node = row(after, behind), nodes == node
        queues = Links(
            jnp.where(nodes == ahead_of, node, jnp.where(is_node, behind, before)),
            jnp.where(nodes == behind, node, jnp.where(is_node, ahead_of, after)),
        )
        return type(self)(
            _reordered(self.order, paths, node, behind, ahead_of),
            jnp.where(is_node, machine, self.machine),
            jnp.where(is_node, choices.time_on(node, machine), self.time),
            queues,
        )


def _fill(value: Callable[[Array, Node], Array], order: Array, table: Array) -> Array:
    """Set `table[node] = value(table, node)` in `order`. It writes a step late, or XLA copies the table."""

    def step(turn: Array, carry: tuple[Array, Node, Array]) -> tuple[Array, Node, Array]:
        table, node = set_row(*carry), row(order, turn)
        return table, node, value(table, node)

    return set_row(*lax.fori_loop(jnp.int32(0), len(order), step, (table, jnp.int32(len(order)), table[-1])))


def _reordered(order: Array, paths: Paths, node: Node, behind: Node, ahead_of: Node) -> Array:
    """Carry `node` to between its new neighbours, and take along whatever it may not pass."""
    places = jnp.arange(len(order), dtype=jnp.int32)
    here = jnp.where(order == node, places, 0).max()
    first = jnp.where(order == ahead_of, places, here).min().clip(max=here)
    last = jnp.where(order == behind, places, here).max().clip(min=here)

    def follows(place: Array) -> Array:
        other = row(order, place)
        return jnp.where(
            last > here, paths.may_follow(node, other), ~paths.mirrored().may_follow(node, other)
        )

    def deal(wanted: bool, dealt: Array, target: Array) -> tuple[Array, Array]:
        def one(place: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            (dealt, target), is_taken = carry, (place != here) & (follows(place) == wanted)
            dealt = set_row(dealt, jnp.where(is_taken, target, len(order)), row(order, place))
            return dealt, target + is_taken

        return lax.fori_loop(first, last + 1, one, (dealt, target))

    dealt, middle = deal(False, jnp.append(order, node), first)  # Its last place takes what is passed over.
    return deal(True, set_row(dealt, middle, node), middle + 1)[0][:-1]
