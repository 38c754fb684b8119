"""Iterated greedy as a machine of equal steps. In a step, each lane tries another job at every place."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Int, Real, UInt32

from jaxsched.kernels.arrays import row, rows
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.backends.random import random_below, random_bits, random_tie_break
from jaxsched.kernels.line.insertion import Lanes, insertion_deviations, insertion_makespans, swap_deviations
from jaxsched.kernels.line.rules import Line
from jaxsched.kernels.line.scoring import Instance, Jobs, costs

Sequence = Int[Array, " jobs"]
Count = Int[Array, ""]
Cost = Real[Array, ""]

TOLERANCES = 64
INSERT, SWAP, REVERSE = range(3)

KICK_ODDS = 3
"""A search that moves runs has one random move of a run among so many perturbations."""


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
    """The excess over `accepted_cost` of the latest local optimum that had one."""
    moves: Count

    @classmethod
    def building(cls, order: Sequence, cost_type: DTypeLike) -> Self:
        """Start a search that first inserts all jobs in this `order`, as NEH does."""
        zero, unknown = jnp.int32(0), _worst(cost_type)
        return cls(
            sequence=order,
            length=zero,
            untried=zero,
            cursor=zero,
            cost=unknown,
            accepted=order,
            accepted_cost=unknown,
            best=order,
            best_cost=unknown,
            loss=jnp.zeros_like(unknown),
            moves=zero,
        )

    @property
    def is_built(self) -> Bool[Array, ""]:
        return self.best_cost < _worst(self.best_cost.dtype)

    def restarted(self, sequence: Sequence, cost: Cost) -> Self:
        """Go on from a whole `sequence`, which need not be a local optimum."""
        jobs = jnp.int32(len(sequence))
        current = self._replace(sequence=sequence, length=jobs, untried=jobs, cost=cost)
        return current._replace(accepted=sequence, accepted_cost=cost, best=sequence, best_cost=cost)


class Settings(NamedTuple):
    """What to do in one call."""

    tolerances: Real[Array, " TOLERANCES"]
    """A local optimum is accepted if its loss is at most a random one of these."""
    seed: UInt32[Array, ""]
    steps: Count


class Closing(NamedTuple):
    """A term for the makespan in a sum over the jobs, as if it were the end of one more job."""

    due_date: Count
    weight: Count

    def charge(self, makespan: Array) -> Array:
        return self.weight * jnp.maximum(makespan - self.due_date, 0)


class Sizes(NamedTuple):
    """What a compiled search is fixed to."""

    lanes: int
    """The jobs that a step tries to move."""
    reach: int
    """The targets of a job: this many positions around it."""
    removals: int
    steps: int
    """The most that a call makes."""
    kicks: int = 0
    """Random moves, which take the place of removals if only whole sequences have a cost."""
    run: int = 1
    """The most neighbouring jobs that move together. Each step draws their number."""
    passes: int = 1
    """So many passes over the sequence without a gain end a descent."""


Scan = Callable[[Sequence, Count, Lanes, Int[Array, "reach lanes"], Count], Real[Array, "kinds reach lanes"]]
"""A scan takes a sequence, its length, sources, targets and a run's size, and costs each kind of move."""


@kernel("cpu", "gpu")
def search_makespan(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, clock: DTypeLike
) -> Search:
    """Search with Taillard's acceleration, which reaches all positions."""

    def under_rules(line: Line, settings: Settings, search: Search) -> Search:
        def scan(sequence: Sequence, length: Count, sources: Lanes, _: Array, size: Count) -> Array:
            def insertions(source: Count) -> Array:
                others = _blanked(
                    rearranged(sequence, INSERT, source, len(sequence) - size, size), length - size
                )
                run = sequence.at[source + jnp.arange(sizes.run)].get(mode="clip")
                return line.insertions(others[:-1], run, size, line.empty(), line.empty())

            return jax.vmap(insertions, out_axes=1)(sources)[None]

        return search_by(scan, sizes, settings, search)

    def steps(times: Array, settings: Settings, search: Search) -> Search:
        return search_by(makespan_scan(times, sizes.lanes), sizes, settings, search)

    if instance.rules is not None:
        return as_one(under_rules, instance.line(clock), settings, search)
    return as_one(steps, instance.times.astype(clock), settings, search)


def makespan_scan(times: Array, lanes: int) -> Scan:
    """Make the scan of a flow shop without rules, whose times have the type of its clock."""
    table, idle = jnp.pad(times, ((0, 1), (0, 0))).T, jnp.zeros((times.shape[1], lanes), times.dtype)

    def scan(sequence: Sequence, length: Count, sources: Lanes, *_: Array) -> Array:
        ordered = table.at[:, _blanked(sequence, length)].get(mode="clip")
        job = table.at[:, rows(sequence, sources)].get(mode="clip")
        return insertion_makespans(ordered[..., None], job, sources, idle, idle)[None]

    return scan


@kernel("gpu")
def search_deviation(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, swaps: bool
) -> Search:
    """Search a single machine at all positions, with each insertion's cost from that of the one before."""

    def steps(table: Jobs, settings: Settings, search: Search) -> Search:
        def scan(sequence: Sequence, length: Count, sources: Lanes, *_: Array) -> Array:
            ordered, kinds = table.take(_blanked(sequence, length)), (insertion_deviations, swap_deviations)
            return jnp.stack([costs(ordered, sources) for costs in kinds[: 1 + swaps]])

        return search_by(scan, sizes, settings, search)

    return as_one(steps, Jobs.of(instance), settings, search)


@kernel("cpu", "gpu")
def search_sum(
    instance: Instance,
    settings: Settings,
    search: Search,
    closing: Closing | None = None,
    *,
    sizes: Sizes,
    clock: DTypeLike,
) -> Search:
    """Run `search_any` for a shop whose objective is a sum over the jobs."""

    def cost(sequences: Array) -> Array:
        total, plain = costs(instance, sequences, clock=clock), Instance(instance.times, rules=instance.rules)
        return total if closing is None else total + closing.charge(costs(plain, sequences, clock=clock))

    return search_any(settings, search, sizes=sizes, cost=cost)


@kernel()
def search_any(settings: Settings, search: Search, *, sizes: Sizes, cost: Callable[[Array], Array]) -> Search:
    """Search by evaluating each neighbour in full. With kicks, it also swaps jobs and reverses runs."""
    kinds = jnp.arange(REVERSE + 1 if sizes.kicks else 1)[:, None, None]

    def scan(sequence: Sequence, length: Count, sources: Lanes, targets: Array, size: Count) -> Array:
        neighbours = rearranged(
            sequence if sizes.kicks else _blanked(sequence, length), kinds, sources, targets, size
        )
        return cost(neighbours.reshape(-1, len(sequence))).reshape(neighbours.shape[:-1])

    return search_by(scan, sizes, settings, search)


def rearranged(
    sequence: Sequence, kind: Array | int, source: Array | int, target: Array | int, size: Array | int = 1
) -> Int[Array, "*moves jobs"]:
    """Bring the job at position `source` to `target`, by each `kind` of move.

    An insertion takes `size` jobs from there.
    """
    at = jnp.arange(len(sequence), dtype=jnp.int32)
    kind, source, target = (jnp.asarray(each)[..., None] for each in (kind, source, target))
    is_between = (jnp.minimum(source, target) <= at) & (at < jnp.maximum(source, target) + size)
    is_mirrored = ((kind == SWAP) & (at == source)) | ((kind == REVERSE) & is_between)
    shifted = at + jnp.where(is_between & (kind == INSERT), jnp.sign(target - source) * size, 0)
    shifted = jnp.where((target <= at) & (at < target + size), at + source - target, shifted)
    return rows(sequence, jnp.where(is_mirrored, source + target - at, shifted))


def search_by(scan: Scan, sizes: Sizes, settings: Settings, search: Search) -> Search:
    """Make the steps of the `settings` with any scan."""

    def step(turn: Array, search: Search) -> Search:
        seed = random_bits(settings.seed, turn)
        is_settled = (search.untried <= 0) & (search.length == len(search.sequence))
        search = jax.tree.map(
            partial(jnp.where, is_settled), _perturbed(sizes, settings.tolerances, seed, search), search
        )
        return improved(scan, sizes, seed, search)

    return lax.fori_loop(jnp.int32(0), settings.steps, step, search)


def _perturbed(sizes: Sizes, tolerances: Array, seed: Array, search: Search) -> Search:
    """Accept a local optimum or go back to the last accepted one; take some jobs out of that, or kick it."""
    jobs, is_worse = len(search.sequence), search.cost > search.accepted_cost
    loss = jnp.where(is_worse, search.cost - search.accepted_cost, search.loss)
    is_accepted = ~is_worse | (loss <= row(tolerances, random_below(seed, 0, TOLERANCES)))
    accepted = jnp.where(is_accepted, search.sequence, search.accepted)

    def remove(i: Array, sequence: Sequence) -> Sequence:
        return rearranged(sequence, INSERT, random_below(seed + 1, i, jobs - i), jobs - 1 - i)

    def kick(i: Array, sequence: Sequence) -> Sequence:
        return rearranged(
            sequence, *(random_below(seed + 1, 3 * i + k, limit) for k, limit in enumerate((3, jobs, jobs)))
        )

    sequence = lax.fori_loop(
        jnp.int32(0), sizes.kicks or sizes.removals, kick if sizes.kicks else remove, accepted
    )
    length = jnp.int32(jobs - sizes.removals)
    untried = length * sizes.passes
    if sizes.run > 1:  # Then the partial sequence is not worth a descent.
        is_kick, size = random_below(seed + 5, 0, KICK_ODDS) == 0, _run_size(seed + 6, min(sizes.run, jobs))
        source, target = (random_below(seed + 1, i, jobs - size + 1) for i in range(2))
        sequence = jnp.where(is_kick, rearranged(accepted, INSERT, source, target, size), sequence)
        length, untried = jnp.where(is_kick, jobs, length), is_kick * jnp.int32(jobs * sizes.passes)
    return search._replace(
        sequence=sequence,
        length=length,
        untried=untried,
        accepted=accepted,
        accepted_cost=jnp.where(is_accepted, search.cost, search.accepted_cost),
        loss=loss,
    )


def improved(scan: Scan, sizes: Sizes, seed: Array, search: Search) -> Search:
    """Make the best move of the next jobs unless it loses; at a partial optimum, insert a waiting job."""
    jobs, grows = len(search.sequence), search.untried <= 0
    length, lane = search.length + grows, jnp.arange(sizes.lanes, dtype=jnp.int32)
    size: Any = (
        1 if sizes.run == 1 else jnp.where(grows, 1, _run_size(seed + 4, jnp.minimum(sizes.run, length)))
    )
    places = length - size + 1
    count = jnp.where(grows, 1, jnp.minimum(sizes.lanes, places))
    sources = jnp.where(grows, length - 1, lax.rem(search.cursor + lane, places))
    nearest = jnp.clip(sources - sizes.reach // 2, 0, jnp.maximum(places - sizes.reach, 0))
    targets = nearest + jnp.arange(sizes.reach, dtype=jnp.int32)[:, None]
    costs = scan(search.sequence, length, sources, targets, size).astype(search.cost.dtype)
    before = row(costs[0, :, 0], sources[0] - nearest[0])
    is_move = (targets != sources) & (targets < places) & (lane < count)
    costs = jnp.where(is_move, costs, _worst(costs.dtype)).reshape(-1, sizes.lanes)

    lowest = costs.min(axis=0)
    least = lowest.min()
    winner = random_tie_break(seed + 2, lowest == least)
    move = random_tie_break(seed + 3, row(costs, winner, axis=1) == least)
    target = row(nearest, winner) + move % sizes.reach
    moved = rearranged(search.sequence, move // sizes.reach, row(sources, winner), target, size)
    afresh = length * sizes.passes
    sequence = jnp.where((least <= before) & (least < _worst(costs.dtype)), moved, search.sequence)
    cost = jnp.minimum(before, least)
    is_best = (length == jobs) & (cost < search.best_cost)
    return search._replace(
        sequence=sequence,
        length=length,
        untried=jnp.where(
            grows, (length == jobs) * afresh, jnp.where(least < before, afresh, search.untried - count)
        ),
        cursor=lax.rem(search.cursor + count, places),
        cost=cost,
        best=jnp.where(is_best, sequence, search.best),
        best_cost=jnp.where(is_best, cost, search.best_cost),
        moves=search.moves + count * (jnp.minimum(places, sizes.reach) - 1) * (len(costs) // sizes.reach),
    )


def _run_size(seed: Array, longest: Array | int) -> Count:
    """Short runs are the more frequent."""
    return 1 + random_below(seed, 1, 1 + random_below(seed, 0, longest))


def _blanked(sequence: Sequence, length: Count) -> Sequence:
    return jnp.where(jnp.arange(len(sequence)) < length, sequence, len(sequence))


def _worst(cost_type: DTypeLike) -> Cost:
    is_real = jnp.issubdtype(cost_type, jnp.floating)
    return jnp.asarray(jnp.inf if is_real else jnp.iinfo(cost_type).max, cost_type)
