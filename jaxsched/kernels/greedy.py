"""Iterated greedy as a machine of equal steps. In a step, each lane tries another job at every place."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Int, Integer, Real, UInt32

from jaxsched.kernels import native
from jaxsched.kernels.deviation import Jobs, insertion_deviations, swap_deviations
from jaxsched.kernels.insertion import Lanes, insertion_makespans
from jaxsched.kernels.lanes import as_one
from jaxsched.kernels.luck import lottery, luck, luck_below
from jaxsched.kernels.makespan import weighted_tardiness
from jaxsched.kernels.wavefront import row, rows

Sequence = Int[Array, " jobs"]
Count = Int[Array, ""]
Cost = Real[Array, ""]

TOLERANCES = 64
INSERT, SWAP, REVERSE = range(3)


class Search(NamedTuple):
    sequence: Sequence
    length: Count
    """The jobs after this many are taken out, and wait their turn."""
    untried: Count
    """Jobs to try before the sequence counts as a local optimum."""
    cursor: Count
    cost: Cost
    accepted: Sequence
    accepted_cost: Cost
    best: Sequence
    best_cost: Cost
    loss: Cost
    """By how much the latest local optimum that was worse than the accepted one was so."""
    moves: Count

    @classmethod
    def building(cls, order: Sequence, cost_type: DTypeLike) -> Self:
        """A search that first inserts all jobs in this `order`, as NEH does."""
        zero, unknown = jnp.int32(0), _worst(cost_type)
        return cls(
            order, zero, zero, zero, unknown, order, unknown, order, unknown, jnp.zeros_like(unknown), zero
        )

    @property
    def is_built(self) -> Bool[Array, ""]:
        return self.best_cost < _worst(self.best_cost.dtype)

    def restarted(self, sequence: Sequence, cost: Cost) -> Self:
        """Going on from a whole `sequence`, which need not be a local optimum."""
        jobs = jnp.int32(len(sequence))
        return type(self)(
            sequence, jobs, jobs, self.cursor, cost, sequence, cost, sequence, cost, self.loss, self.moves
        )


class Orders(NamedTuple):
    """What to do in one call."""

    tolerances: Real[Array, " TOLERANCES"]
    """A local optimum is accepted if its loss is at most a random one of these."""
    seed: UInt32[Array, ""]
    steps: Count


class Neighbourhood(NamedTuple):
    scan: Callable[[Sequence, Count, Lanes, Int[Array, "reach lanes"]], Real[Array, "kinds reach lanes"]]
    """Given a sequence, its length, sources and their targets: the cost after each kind of move."""
    lanes: int
    reach: int
    """The targets of a job: this many positions around it."""
    removals: int
    kicks: int = 0
    """Random moves, which take the place of removals if only whole sequences have a cost."""


def search_makespan(
    times: Integer[Array, "jobs machines"], orders: Orders, search: Search, lanes: int, removals: int
) -> Search:
    """By Taillard's acceleration. The type of `times` holds any makespan."""

    def steps(given: tuple[Array, Orders, Array, Array], search: Search) -> Search:
        times, orders, *_ = given
        table, idle = jnp.pad(times, ((0, 1), (0, 0))).T, jnp.zeros((times.shape[1], lanes), times.dtype)

        def scan(sequence: Sequence, length: Count, sources: Lanes, _: Array) -> Array:
            ordered = table.at[:, _blanked(sequence, length)].get(mode="clip")
            job = table.at[:, rows(sequence, sources)].get(mode="clip")
            return insertion_makespans(ordered[..., None], job, sources, idle, idle)[None]

        return _run(Neighbourhood(scan, lanes, len(times), removals), orders, search)

    given = times, orders, jnp.int32(lanes), jnp.int32(removals)
    return native.either("greedy_makespan", partial(as_one, steps), given, search)


def search_deviation(
    table: Jobs, orders: Orders, search: Search, lanes: int, removals: int, swaps: bool
) -> Search:
    """On a single machine, with each insertion's cost from that of the one before it."""

    def steps(table: Jobs, orders: Orders, search: Search) -> Search:
        def scan(sequence: Sequence, length: Count, sources: Lanes, _: Array) -> Array:
            ordered, kinds = table.take(_blanked(sequence, length)), (insertion_deviations, swap_deviations)
            return jnp.stack([costs(ordered, sources) for costs in kinds[: 1 + swaps]])

        return _run(Neighbourhood(scan, lanes, len(search.sequence), removals), orders, search)

    return as_one(steps, table, orders, search)


def search_tardiness(
    times: Integer[Array, "jobs machines"],
    due: Array,
    weights: Array,
    orders: Orders,
    search: Search,
    lanes: int,
    reach: int,
    removals: int,
    clock: DTypeLike,
) -> Search:
    """`search_any` for a flow shop's `weighted_tardiness`."""

    def steps(_: object, search: Search) -> Search:
        cost = partial(weighted_tardiness, times, due, weights, clock=clock)
        return search_any(cost, orders, search, lanes, reach, removals, kicks=0)

    given = (
        times.astype(weights.dtype),
        due,
        weights,
        jnp.int32(reach),
        orders,
        jnp.int32(lanes),
        jnp.int32(removals),
    )
    return native.either("greedy_tardiness", steps, given, search)


def search_any(
    cost: Callable[[Array], Array],
    orders: Orders,
    search: Search,
    lanes: int,
    reach: int,
    removals: int,
    kicks: int,
) -> Search:
    """By evaluating each neighbour in full. A search that `kicks` also swaps two jobs, and reverses runs."""
    kinds = jnp.arange(REVERSE + 1 if kicks else 1)[:, None, None]

    def scan(sequence: Sequence, length: Count, sources: Lanes, targets: Array) -> Array:
        neighbours = rearranged(sequence if kicks else _blanked(sequence, length), kinds, sources, targets)
        return cost(neighbours.reshape(-1, len(sequence))).reshape(neighbours.shape[:-1])

    return _run(Neighbourhood(scan, lanes, reach, removals, kicks), orders, search)


def rearranged(
    sequence: Sequence, kind: Array | int, source: Array, target: Array
) -> Int[Array, "*moves jobs"]:
    """With the job at position `source` brought to `target`, by each `kind` of move."""
    at = jnp.arange(len(sequence), dtype=jnp.int32)
    kind, source, target = (jnp.asarray(each)[..., None] for each in (kind, source, target))
    is_between = (jnp.minimum(source, target) <= at) & (at <= jnp.maximum(source, target))
    is_mirrored = (at == target) | ((kind == SWAP) & (at == source)) | ((kind == REVERSE) & is_between)
    shifted = at + jnp.where(is_between & (kind == INSERT), jnp.sign(target - source), 0)
    return rows(sequence, jnp.where(is_mirrored, source + target - at, shifted))


def _run(moves: Neighbourhood, orders: Orders, search: Search) -> Search:
    def step(turn: Array, search: Search) -> Search:
        seed = luck(orders.seed, turn)
        is_settled = (search.untried <= 0) & (search.length == len(search.sequence))
        search = jax.tree.map(
            partial(jnp.where, is_settled), _perturbed(moves, orders.tolerances, seed, search), search
        )
        return _improved(moves, seed, search)

    return lax.fori_loop(jnp.int32(0), orders.steps, step, search)


def _perturbed(moves: Neighbourhood, tolerances: Array, seed: Array, search: Search) -> Search:
    """Accept a local optimum or go back to the last accepted one, and take some jobs out of that."""
    jobs, is_worse = len(search.sequence), search.cost > search.accepted_cost
    loss = jnp.where(is_worse, search.cost - search.accepted_cost, search.loss)
    is_accepted = ~is_worse | (loss <= row(tolerances, luck_below(seed, 0, TOLERANCES)))
    accepted = jnp.where(is_accepted, search.sequence, search.accepted)

    def remove(i: Array, sequence: Sequence) -> Sequence:
        return rearranged(sequence, INSERT, luck_below(seed + 1, i, jobs - i), jobs - 1 - i)

    def kick(i: Array, sequence: Sequence) -> Sequence:
        return rearranged(
            sequence, *(luck_below(seed + 1, 3 * i + k, limit) for k, limit in enumerate((3, jobs, jobs)))
        )

    return search._replace(
        sequence=lax.fori_loop(
            jnp.int32(0), moves.kicks or moves.removals, kick if moves.kicks else remove, accepted
        ),
        length=jnp.int32(jobs - moves.removals),
        untried=jnp.int32(jobs - moves.removals),
        accepted=accepted,
        accepted_cost=jnp.where(is_accepted, search.cost, search.accepted_cost),
        loss=loss,
    )


def _improved(moves: Neighbourhood, seed: Array, search: Search) -> Search:
    """Make the best move of the next jobs unless it loses; at a partial optimum, insert a waiting job."""
    jobs, grows = len(search.sequence), search.untried <= 0
    length, lane = search.length + grows, jnp.arange(moves.lanes, dtype=jnp.int32)
    count = jnp.where(grows, 1, jnp.minimum(moves.lanes, length))
    sources = jnp.where(grows, length - 1, lax.rem(search.cursor + lane, length))
    nearest = jnp.clip(sources - moves.reach // 2, 0, jnp.maximum(length - moves.reach, 0))
    targets = nearest + jnp.arange(moves.reach, dtype=jnp.int32)[:, None]
    costs = moves.scan(search.sequence, length, sources, targets).astype(search.cost.dtype)
    before = row(costs[0, :, 0], sources[0] - nearest[0])
    is_move = (targets != sources) & (targets < length) & (lane < count)
    costs = jnp.where(is_move, costs, _worst(costs.dtype)).reshape(-1, moves.lanes)

    lowest = costs.min(axis=0)
    least = lowest.min()
    winner = lottery(seed + 2, lowest == least)
    move = lottery(seed + 3, row(costs, winner, axis=1) == least)
    moved = rearranged(
        search.sequence, move // moves.reach, row(sources, winner), row(nearest, winner) + move % moves.reach
    )
    sequence = jnp.where((least <= before) & (least < _worst(costs.dtype)), moved, search.sequence)
    cost = jnp.minimum(before, least)
    is_best = (length == jobs) & (cost < search.best_cost)
    return search._replace(
        sequence=sequence,
        length=length,
        untried=jnp.where(
            grows, (length == jobs) * length, jnp.where(least < before, length, search.untried - count)
        ),
        cursor=lax.rem(search.cursor + count, length),
        cost=cost,
        best=jnp.where(is_best, sequence, search.best),
        best_cost=jnp.where(is_best, cost, search.best_cost),
        moves=search.moves + count * (jnp.minimum(length, moves.reach) - 1) * (len(costs) // moves.reach),
    )


def _blanked(sequence: Sequence, length: Count) -> Sequence:
    return jnp.where(jnp.arange(len(sequence)) < length, sequence, len(sequence))


def _worst(cost_type: DTypeLike) -> Cost:
    is_real = jnp.issubdtype(cost_type, jnp.floating)
    return jnp.asarray(jnp.inf if is_real else jnp.iinfo(cost_type).max, cost_type)
