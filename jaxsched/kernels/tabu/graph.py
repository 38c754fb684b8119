"""A job shop's solution as a graph: an operation waits for one operation of its job, and one of its machine.

Nodes are the operations, and then one for each machine, which closes that machine's queue to a ring. These
take no time and end at 0, so the first of them also stands in for a missing neighbour in a job.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Integer, UInt32

from jaxsched.kernels.arrays import row, rows, set_row
from jaxsched.kernels.backends.random import random_bits, random_tie_break
from jaxsched.kernels.decoder import Routes

Nodes = Int[Array, " nodes"]
Node = Int[Array, ""]


class Links(NamedTuple):
    """Each node's neighbours, in the jobs or on the machines."""

    before: Nodes
    after: Nodes

    @classmethod
    def in_jobs(cls, routes: Routes) -> Self:
        nobody, machines = routes.times.shape
        nodes = jnp.arange(nobody + machines, dtype=jnp.int32)
        job = jnp.concatenate([routes.job, -nodes[nobody:]])
        before, after = (jnp.where(job == jnp.roll(job, by), nodes - by, nobody) for by in (1, -1))
        return cls(before, after)


class Graph(NamedTuple):
    order: Int[Array, " operations"]
    """Every operation comes after all that it waits for."""
    machine: Nodes
    time: Integer[Array, " nodes"]
    queues: Links

    @classmethod
    def of(cls, routes: Routes, order: Int[Array, " operations"], machine: Int[Array, " operations"]) -> Self:
        """Each machine takes its operations in this `order`, which must respect the jobs."""
        operations, machines = routes.times.shape
        hubs = jnp.arange(machines, dtype=jnp.int32)
        time, machine = jnp.pad(routes.durations(machine), (0, machines)), jnp.concatenate([machine, hubs])
        nodes = jnp.concatenate([operations + hubs, order])
        rings = nodes[jnp.argsort(machine[nodes], stable=True)]
        following = jnp.roll(rings, -1)
        following = jnp.where(following < operations, following, operations + machine[rings])
        empty = jnp.zeros_like(nodes)
        return cls(
            order, machine, time, Links(empty.at[following].set(rings), empty.at[rings].set(following))
        )

    def ends(self, jobs: Links) -> Integer[Array, " nodes"]:
        """When each operation ends, if all start as early as they can."""

        def end(ends: Array, node: Node) -> Array:
            ready, free = row(ends, row(jobs.before, node)), row(ends, row(self.queues.before, node))
            return jnp.maximum(ready, free) + row(self.time, node)

        return _fill(end, self.order, jnp.zeros_like(self.time))

    def critical_path(
        self, jobs: Links, ends: Array, seed: UInt32[Array, ""]
    ) -> tuple[Nodes, Int[Array, ""]]:
        """A random one of the longest paths, from its end; and how many operations it has."""
        operations = len(self.order)
        nodes = jnp.arange(operations, dtype=jnp.int32)
        last = random_tie_break(seed, ends[:operations] == ends.max())

        def back(carry: tuple[Nodes, Array, Node]) -> tuple[Nodes, Array, Node]:
            path, count, node = carry
            in_job, on_machine = row(jobs.before, node), row(self.queues.before, node)
            coin = (random_bits(seed, count) & 1).astype(ends.dtype)
            by_job = row(ends, in_job) + coin > row(ends, on_machine)
            return set_row(path, count, node), count + 1, jnp.where(by_job, in_job, on_machine)

        return lax.while_loop(lambda carry: carry[2] < operations, back, (nodes, jnp.int32(0), last))[:2]

    def without(
        self, jobs: Links, removed: Int[Array, " lanes"], far: int
    ) -> tuple[Integer[Array, "nodes lanes"], Integer[Array, "nodes lanes"]]:
        """Heads and tails, each with the node's own time, when each lane's operation leaves its machine.

        What waits for that operation in its job, however indirectly, has a head of at least `far`. What it
        waits for has such a tail. Putting it after the former or before the latter would close a cycle.
        """

        def sweep(order: Array, in_job: Nodes, on_machine: Nodes) -> Array:
            def length(table: Array, node: Node) -> Array:
                neighbour, queue = row(in_job, node), row(table, row(on_machine, node))
                job = jnp.where(removed == neighbour, far, row(table, neighbour))
                return jnp.where(removed == node, queue, jnp.maximum(job, queue) + row(self.time, node))

            return _fill(length, order, jnp.zeros((len(self.time), len(removed)), self.time.dtype))

        return (
            sweep(self.order, jobs.before, self.queues.before),
            sweep(self.order[::-1], jobs.after, self.queues.after),
        )

    def moved(
        self,
        times: Array,
        node: Node,
        behind: Node,
        later: Bool[Array, " nodes"],
        earlier: Bool[Array, " nodes"],
    ) -> Self:
        """With `node` right `behind` another one. Its job keeps some nodes `later` or `earlier` than it."""
        nodes, (before, after) = jnp.arange(len(self.time), dtype=jnp.int32), self.queues
        left, right, machine = row(before, node), row(after, node), row(self.machine, behind)
        before, after = jnp.where(nodes == right, left, before), jnp.where(nodes == left, right, after)
        ahead_of, is_node = row(after, behind), nodes == node
        queues = Links(
            jnp.where(nodes == ahead_of, node, jnp.where(is_node, behind, before)),
            jnp.where(nodes == behind, node, jnp.where(is_node, ahead_of, after)),
        )
        return type(self)(
            _reordered(self.order, node, behind, ahead_of, later, earlier),
            jnp.where(is_node, machine, self.machine),
            jnp.where(is_node, row(row(times, node), machine), self.time),
            queues,
        )


def _fill(value: Callable[[Array, Node], Array], order: Array, table: Array) -> Array:
    """`table[node] = value(table, node)` in `order`. Written a step late, or XLA copies the table."""

    def step(turn: Array, carry: tuple[Array, Node, Array]) -> tuple[Array, Node, Array]:
        table, node = set_row(*carry), row(order, turn)
        return table, node, value(table, node)

    return set_row(*lax.fori_loop(jnp.int32(0), len(order), step, (table, jnp.int32(len(order)), table[-1])))


def _reordered(order: Array, node: Node, behind: Node, ahead_of: Node, later: Array, earlier: Array) -> Array:
    """Carry `node` to between its new neighbours, and take along whatever it may not pass."""
    places = jnp.arange(len(order), dtype=jnp.int32)
    here = jnp.where(order == node, places, 0).max()
    first = jnp.where(order == ahead_of, places, here).min().clip(max=here)
    last = jnp.where(order == behind, places, here).max().clip(min=here)
    follows = rows(jnp.where(last > here, later, ~earlier), order) & (places != here)
    precedes = ~follows & (places != here)
    middle = first + (precedes & (first <= places) & (places <= last)).sum(dtype=jnp.int32)

    def deal(place: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        dealt, front, back = carry
        goes_back, goes_front = row(follows, place), row(precedes, place)
        target = jnp.where(goes_back, back, jnp.where(goes_front, front, middle))
        return set_row(dealt, target, row(order, place)), front + goes_front, back + goes_back

    return lax.fori_loop(first, last + 1, deal, (order, first, middle + 1))[0]
