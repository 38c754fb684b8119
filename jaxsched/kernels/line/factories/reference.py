"""A step takes jobs out of two factories, puts each back at its best place in either, and descends in both.

The makespan alone would not see most gains. So a factory costs its own makespan, and a penalty for each tick
by which that is not below the best makespan of all.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int

from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.random import random_below, random_bits, random_tie_break
from jaxsched.kernels.line import greedy
from jaxsched.kernels.line.greedy.reference import INSERT, improved, makespan_scan, rearranged
from jaxsched.kernels.line.rules import Line, Rules
from jaxsched.kernels.line.scoring.reference import Times

Orders = Int[Array, "factories jobs"]
"""Each factory's jobs, and then blanks."""

REMOVALS, PENALTY = 4, 2
FLOOR = 24
"""A makespan counts as at most one part in so many below the best, or it would pay to empty a factory."""
LANES, MOST_TURNS = 32, 64
"""A descent tries so many jobs in a turn, and ends after so many turns at the latest."""


class Search(NamedTuple):
    accepted: Orders
    best: Orders
    best_cost: Int[Array, ""]
    moves: Int[Array, ""]


@kernel("cpu")
def search_factories(times: Times, settings: greedy.Settings, search: Search, *, clock: DTypeLike) -> Search:
    """Make the steps of the `settings`, on two factories or more without rules, in up to 32 bits."""
    line, factories = Line(times.astype(jnp.int32), Rules()), len(search.accepted)
    makespans_of = jax.vmap(lambda order: line.front_of(order).machines[-1])

    def step(turn: Array, carry: tuple[Search, Array]) -> tuple[Search, Array]:
        (search, makespans), seed = carry, random_bits(settings.seed, turn)
        first = jnp.where(random_below(seed, 1, 2), makespans.argmax(), random_below(seed, 2, factories))
        both = jnp.stack([first, (first + 1 + random_below(seed, 3, factories - 1)) % factories])
        pair, removed = lax.scan(partial(_removed, seed + 1), search.accepted[both], jnp.arange(REMOVALS))

        def costs(makespans: Array) -> Array:
            target = jnp.maximum(search.best_cost - 1, 0)
            return jnp.maximum(makespans, target - target // FLOOR) + PENALTY * jnp.maximum(
                makespans - target, 0
            )

        def insert(i: Array, carry: tuple[Orders, Array]) -> tuple[Orders, Array]:
            (pair, moves), job = carry, removed[i]
            orders, found = jax.vmap(partial(_inserted, line, random_bits(seed + 2, i), job))(pair)
            side = (costs(found) - costs(makespans_of(pair))).argmin()
            places = (pair < line.blank).sum(dtype=jnp.int32) + 2
            return pair.at[side].set(orders[side]), moves + places * (job < line.blank)

        pair, moves = lax.fori_loop(jnp.int32(0), jnp.int32(REMOVALS), insert, (pair, search.moves))
        seeds = random_bits(seed + 3, jnp.arange(2))
        pair, tried = lax.map(lambda own: _descended(times.astype(clock), *own), (seeds, pair))

        orders, found = search.accepted.at[both].set(pair), makespans.at[both].set(makespans_of(pair))
        loss = (costs(found[both]) - costs(makespans[both])).sum(dtype=jnp.int32)
        is_accepted = loss <= settings.tolerances[random_below(seed, 0, greedy.TOLERANCES)]
        search = Search(
            jnp.where(is_accepted, orders, search.accepted),
            jnp.where(found.max() < search.best_cost, orders, search.best),
            jnp.minimum(found.max(), search.best_cost),
            moves + tried.sum(dtype=jnp.int32),
        )
        return search, jnp.where(is_accepted, found, makespans)

    return lax.fori_loop(jnp.int32(0), settings.steps, step, (search, makespans_of(search.accepted)))[0]


def _removed(seed: Array, pair: Orders, i: Array) -> tuple[Orders, Array]:
    """Take a random job out of each factory in turn. An empty one gives a blank."""
    order, blank = pair[i % 2], pair.shape[1]
    at = random_below(seed, i, (order < blank).sum())
    return pair.at[i % 2].set(rearranged(order, INSERT, at, blank - 1).at[-1].set(blank)), order[at]


def _inserted(line: Line, seed: Array, job: Array, order: Array) -> tuple[Array, Array]:
    """Put a job at a random one of its best places, and return the makespan too. A blank changes nothing."""
    makespans = line.insertions(order[:-1], job[None], 1, line.empty(), line.empty())
    is_place = jnp.arange(len(order)) <= (order < line.blank).sum()
    least = makespans.min(where=is_place, initial=jnp.iinfo(jnp.int32).max)
    at = random_tie_break(seed, is_place & (makespans == least))
    return jnp.where(
        job < line.blank, rearranged(order.at[-1].set(job), INSERT, len(order) - 1, at), order
    ), least


def _descended(times: Times, seed: Array, order: Array) -> tuple[Array, Array]:
    """Make the moves of iterated greedy within one factory, and count them."""
    length, scan = (order < len(order)).sum(dtype=jnp.int32), makespan_scan(times, LANES)
    sizes = greedy.Sizes(LANES, len(order), removals=0, steps=MOST_TURNS)
    search = greedy.Search.building(order, jnp.int32)._replace(
        length=length, untried=jnp.where(length > 1, length, 0), cursor=random_below(seed, MOST_TURNS, length)
    )
    _, search = lax.while_loop(
        lambda carry: (carry[0] < MOST_TURNS) & (carry[1].untried > 0),
        lambda carry: (carry[0] + 1, improved(scan, sizes, random_bits(seed, carry[0]), carry[1])),
        (jnp.int32(0), search),
    )
    return search.sequence, search.moves
