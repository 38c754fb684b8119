"""The levels of a beam search for flow shops. The arrays are fixed; the work follows the width in use.

Times are floats here, since a beam only guides: its sequences are evaluated exactly afterwards.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int, PyTree, UInt32

from jaxsched.kernels.arrays import row, rows
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.line.beam.guides import DEAD, Guide, keys_for_makespan, keys_forward
from jaxsched.kernels.line.rules import Front, Line

Count = Int[Array, ""]

CHILDREN = 8
"""The most that a node passes on."""

NARROWEST = 16
"""Fewer nodes than a vector holds take no less time."""

MAX_CAPACITY, BACKWARD = 2**16, 2**15
"""A *step* is one word: the parent's number, then a bit for the side, and then the job."""


class Nodes(NamedTuple):
    fronts: Float32[Array, "nodes sides 2 machines"]
    """When each machine is done, and how long it has worked. Side 1 has time and machines reversed."""
    placed: UInt32[Array, "nodes words"]
    """A bit for each job."""
    flow: Float32[Array, " nodes"]
    """What the placed jobs cost, by the guide's terms."""


class Beam(NamedTuple):
    nodes: Nodes
    trail: UInt32[Array, "jobs nodes"]
    """The step that led to each node of each level."""
    alive: Count
    depth: Count

    @classmethod
    def empty(cls, jobs: int, machines: int, sides: int, capacity: int) -> Self:
        """Make a beam with one side or two, as its guide needs. `capacity` is a power of two."""
        nodes = Nodes(
            jnp.zeros((capacity, sides, 2, machines), jnp.float32),
            jnp.zeros((capacity, -(-jobs // 32)), jnp.uint32),
            jnp.zeros(capacity, jnp.float32),
        )
        return cls(nodes, jnp.zeros((jobs, capacity), jnp.uint32), jnp.int32(0), jnp.int32(0))

    @property
    def is_over(self) -> Bool[Array, ""]:
        return (self.alive == 0) | (self.depth == len(self.trail))

    def rooted_if(self, condition: Bool[Array, ""]) -> Self:
        """Go back to the first level, whose one node `deepen` makes."""
        return self._replace(
            alive=jnp.where(condition, 1, self.alive), depth=jnp.where(condition, 0, self.depth)
        )

    def with_root(self) -> Self:
        """Make the root. With two sides it has worked a moment on each machine, to avoid 0 / 0."""
        roots = zip(self.nodes, (self.nodes.fronts.shape[1] - 1, 0, 0), strict=True)
        parts = (part.at[0].set(jnp.where(self.depth == 0, root, part[0])) for part, root in roots)
        return self._replace(nodes=Nodes(*parts))

    def last_jobs(self) -> Int[Array, " nodes"]:
        """Find the job that each node got last. For the root, that is the blank."""
        steps = row(self.trail, jnp.maximum(self.depth - 1, 0))
        return jnp.where(self.depth > 0, (steps % BACKWARD).astype(jnp.int32), len(self.trail))

    def best_sequence(self, by_makespan: bool) -> Int[Array, " jobs"]:
        """Find the best sequence of a beam that has reached its last level alive."""
        fronts, flow = self.nodes.fronts, self.nodes.flow
        tails = fronts[:, -1, 0, ::-1] if fronts.shape[1] == 2 else 0
        costs = (fronts[:, 0, 0] + tails).max(axis=1) if by_makespan else flow
        leaf = jnp.where(jnp.arange(len(flow)) < self.alive, costs, jnp.inf).argmin().astype(jnp.int32)
        return trace_back(self.trail, leaf)


class Tally(NamedTuple):
    children: Count
    effort: Count

    @classmethod
    def zero(cls) -> Self:
        return cls(jnp.int32(0), jnp.int32(0))

    def after(self, beam: Beam) -> Self:
        """Add the expansion of the beam's nodes."""
        jobs, sides = len(beam.trail), beam.nodes.fronts.shape[1]
        left = jobs - beam.depth
        return type(self)(
            self.children + beam.alive * left * sides,
            self.effort + jnp.maximum(beam.alive, NARROWEST) * effort(jobs, left),
        )


def effort(jobs: int, left: Array) -> Array:
    """Estimate a node's work in children, with this many jobs `left`. Making and choosing it counts too."""
    return left + jobs // 8 + 20


@kernel("cpu", "gpu")
def deepen(guide: Guide, width: Count, allowance: Count, beam: Beam) -> tuple[Beam, Tally]:
    """Add levels of at most `width` nodes, until their effort meets the `allowance`."""
    times, weights = guide.line.times, guide.weights
    capacity, sides = beam.nodes.fronts.shape[:2]
    tile = min(max(capacity // 256, 32), capacity)
    totals = lax.scan(lambda total, time: (total + time, None), jnp.zeros_like(times[0]), times)[0]

    def tiles(count: Count, body: Callable[[Count, Any], Any], carry: PyTree) -> PyTree:
        return lax.fori_loop(jnp.int32(0), -(-count // tile), lambda i, carry: body(i * tile, carry), carry)

    def level(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        beam, tally, spare, *candidates = carry
        nodes, trail, count, depth = beam.nodes, beam.trail, beam.alive, beam.depth
        tally, last_jobs = tally.after(beam), beam.last_jobs()

        def expand(first: Count, candidates: list[Array]) -> list[Array]:
            fronts, placed, flow = _part(nodes, first, tile)
            fronts, jobs = jnp.moveaxis(fronts, 0, -1), jnp.arange(len(times), dtype=jnp.uint32)
            parents = first + jnp.arange(tile, dtype=jnp.int32)
            is_free = (rows(placed.T, jobs // 32) >> jobs[:, None] % 32 & 1 == 0) & (parents < count)
            if sides == 1:
                keys = keys_forward(
                    guide, row(weights, depth), fronts, flow, _part(last_jobs, first, tile), is_free
                )
                backward = jnp.zeros(tile, bool)
            else:
                keys, backward = keys_for_makespan(times, totals, row(weights, depth), fronts, is_free, depth)
            keys, best = _least(keys)
            steps = (parents.astype(jnp.uint32) << 16 | backward * jnp.uint32(BACKWARD))[:, None] | best
            return _placed(candidates, [keys, steps], first)

        keys, steps = tiles(count, expand, candidates)
        kept, count = _select(partial(tiles, count), tile, keys, steps, width)

        def make_children(first: Count, carry: tuple[Nodes, Array]) -> tuple[Nodes, Array]:
            own = _part(kept, first, tile)
            trail = lax.dynamic_update_slice(carry[1], own[None], (depth, first))
            return _placed(carry[0], _children(guide, nodes, last_jobs, own), first), trail

        spare, trail = tiles(count, make_children, (spare, trail))
        nodes = tiles(count, lambda first, nodes: _placed(nodes, _part(spare, first, tile), first), nodes)
        return Beam(nodes, trail, count, depth + 1), tally, spare, keys, steps

    candidates = jnp.zeros((capacity, CHILDREN), jnp.uint32)
    start = beam.with_root(), Tally.zero(), jax.tree.map(jnp.zeros_like, beam.nodes), candidates, candidates
    return lax.while_loop(lambda carry: ~carry[0].is_over & (carry[1].effort < allowance), level, start)[:2]


@kernel("gpu")
def trace_back(trail: UInt32[Array, "jobs nodes"], leaf: Count) -> Int[Array, " jobs"]:
    """Find the sequence of a node of the last level."""

    def back(node: Array, depth: Array) -> tuple[Array, Array]:
        step = trail[depth, node]
        return (step >> 16).astype(jnp.int32), (step & 0xFFFF).astype(jnp.int32)

    return in_order(lax.scan(back, leaf, jnp.arange(len(trail)), reverse=True)[1])


@kernel("gpu")
def waste_along(line: Line, sequence: Int[Array, " jobs"]) -> Float32[Array, " positions"]:
    """Measure the idle time that each job of a sequence adds to the front, summed over the machines."""

    def step(front: Front, job: Array) -> tuple[Front, Array]:
        after = line.advance(front, job)
        by_machine = after.machines - front.machines - row(line.times, job)
        return after, lax.scan(lambda total, waste: (total + waste, None), jnp.float32(0), by_machine)[0]

    return as_one(lambda jobs: lax.scan(step, line.empty(), jobs)[1], sequence)


def in_order(steps: Int[Array, " jobs"]) -> Int[Array, " jobs"]:
    """Order the jobs of the steps down to a leaf: those at the front, then those at the back reversed."""
    depths = jnp.arange(len(steps))
    return steps[jnp.argsort(jnp.where(steps < BACKWARD, depths, 2 * len(depths) - depths))] % BACKWARD


def _least(keys: UInt32[Array, "jobs lanes"]) -> tuple[UInt32[Array, "lanes CHILDREN"], Array]:
    """Find each lane's least keys in their order, and their jobs. Among equals, the first job wins."""
    jobs = jnp.arange(len(keys), dtype=jnp.uint32)[:, None]

    def take(keys: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        least = keys.min(axis=0)
        job = jnp.where(keys == least, jobs, len(keys) - 1).min(axis=0)
        return jnp.where(jobs == job, DEAD, keys), (least, job)

    least, job = lax.scan(take, keys, length=CHILDREN)[1]
    return least.T, job.T


def _select(
    tiles: Callable[..., Any], tile: int, keys: Array, steps: Array, width: Count
) -> tuple[Array, Count]:
    """Select the steps of the `width` least keys, in their order, and count them. Nothing is sorted."""

    def below(limit: Array) -> Count:
        return tiles(
            lambda first, count: count + (_part(keys, first, tile) < limit).sum(dtype=jnp.int32), jnp.int32(0)
        )

    def settle_bit(bit: Array, worst: Array) -> Array:
        raised = worst | jnp.uint32(2**31) >> bit
        return jnp.where(below(raised) < width, raised, worst)

    worst = lax.fori_loop(jnp.uint32(0), jnp.uint32(32), settle_bit, jnp.uint32(0))

    def keep(first: Count, carry: tuple[Array, Count, Count]) -> tuple[Array, Count, Count]:
        kept, count, ties = carry
        key, step = (part.ravel() for part in _part((keys, steps), first, tile))
        is_tie = (key == worst) & (key != DEAD)
        stays = (key < worst) | (is_tie & (is_tie.cumsum(dtype=jnp.int32) <= ties))
        place = jnp.where(stays, stays.cumsum(dtype=jnp.int32) - 1, len(key))
        kept = _placed(kept, jnp.zeros_like(step).at[place].set(step, mode="drop"), count)
        return kept, count + stays.sum(dtype=jnp.int32), ties - is_tie.sum(dtype=jnp.int32)

    kept = jnp.zeros(len(keys) + tile * CHILDREN, jnp.uint32)
    return tiles(keep, (kept, jnp.int32(0), width - below(worst)))[:2]


def _children(guide: Guide, nodes: Nodes, last_jobs: Array, steps: UInt32[Array, " children"]) -> Nodes:
    fronts, placed, flow, last = (rows(part, steps >> 16) for part in (*nodes, last_jobs))
    times, job, is_backward = guide.line.times, steps % BACKWARD, (steps & BACKWARD != 0)[:, None]
    time = jnp.where(is_backward, rows(times, job)[:, ::-1], rows(times, job))
    front, work = jnp.unstack(jnp.where(is_backward[..., None], fronts[:, -1], fronts[:, 0]), axis=1)
    if guide.terms is None:
        front = jax.vmap(guide.line.rules.flow.advance)(front, time, job)
        charge = front[:, -1]
    else:
        front, charge = jax.vmap(guide.append)(front, last, job.astype(jnp.int32))
    is_side = is_backward == jnp.arange(fronts.shape[1])
    bit = jnp.where(
        jnp.arange(placed.shape[1], dtype=jnp.uint32) == job[:, None] // 32, 1 << job[:, None] % 32, 0
    )
    fronts = jnp.where(is_side[..., None, None], jnp.stack([front, work + time], axis=1)[:, None], fronts)
    return Nodes(fronts, placed | bit, flow + charge)


def _part(arrays: PyTree, first: Count, size: int) -> PyTree:
    return jax.tree.map(lambda array: lax.dynamic_slice_in_dim(array, first, size), arrays)


def _placed(arrays: PyTree, parts: PyTree, first: Count) -> PyTree:
    return jax.tree.map(
        lambda array, part: lax.dynamic_update_slice_in_dim(array, part, first, 0), arrays, parts
    )
