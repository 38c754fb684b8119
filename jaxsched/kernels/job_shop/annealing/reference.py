"""Annealing of a window of a solution. A step tries moves, most on critical paths, and may make the best.

The window has all of a small shop. In a large one its last slots, the tail, stay as they are and stand for
all that comes later: their mean delay costs a share of what it would if every later job had it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer, UInt32

from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.backends.random import random_below, random_bits
from jaxsched.kernels.job_shop.annealing.moves import LANES, Slot, Window, cause_of, moved
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.timetable import Solution
from jaxsched.kernels.job_shop.timetable.front import Front, Placed, place_all

Cost = Integer[Array, ""]

LONGEST_PATH = 96

ANYWHERE = 35
"""The percent of moves that begin at any operation. Critical ones alone would leave the rest as it is."""

PRICE_IN_EIGHTHS = 3
"""Not all of a delay lasts, since what comes later will be annealed too."""


class Settings(NamedTuple):
    """A score adds up the jobs' sum, the makespan and the flow time. The first four have 64 bits."""

    sum_weight: Cost
    makespan_weight: Cost
    flowtime_weight: Cost
    """A small one tells apart the many solutions of one makespan."""
    temperature: Cost
    """A move that is worse by d is accepted with a probability of about 2^(-d / temperature)."""
    grace: Integer[Array, ""]
    """A time by which the score takes every due date to be later. The cost does not."""
    path: Int[Array, ""]
    """The operations that it follows on each of two critical paths, up to `LONGEST_PATH`."""
    begin: Int[Array, ""]
    """The window's first slot in the solution."""
    tail: Int[Array, ""]
    """The length of the window's tail, unless the window reaches the solution's end."""


class Annealed(NamedTuple):
    solution: Solution
    best: Solution
    """The best solution that was met, if the window reaches the end, and else the last one."""
    best_cost: Cost
    changes: Int[Array, ""]
    """The steps that changed the score."""


@kernel("cpu")
def anneal(
    routes: Routes,
    solution: Solution,
    settings: Settings,
    seed: UInt32[Array, ""],
    steps: Int[Array, ""],
    *,
    width: int,
) -> Annealed:
    begin, count = settings.begin, len(solution)
    is_last = begin + width == count
    head = jnp.where(is_last, width, width - settings.tail).astype(jnp.int32)
    before = _placed(routes, Front.first(routes), solution, 0, begin)[0]
    choice = lax.dynamic_slice_in_dim(solution, begin, width)
    choice = choice[jnp.argsort(_placed(routes, before, choice, 0, width)[1].begin, stable=True)]

    def whole(choice: Array) -> Solution:
        return lax.dynamic_update_slice_in_dim(solution, choice, begin, 0)

    def completions(choice: Array) -> Array:
        return _placed(routes, before, whole(choice), begin, count)[0].ready

    def jobs_ending_in(choices: Array, counts: Array | bool = True) -> Array:
        operations = jnp.where(counts, routes.choices.operation[choices], count)
        return jnp.zeros(count, bool).at[operations].set(True, mode="drop")[routes.last]

    def jobs_sum(completions: Array, counts: Array) -> Cost:
        if (tardiness := routes.tardiness) is None:
            return jnp.int64(0)
        return tardiness.job_scores(completions - settings.grace).sum(where=counts, dtype=jnp.int64)

    is_inside = jobs_ending_in(choice)
    is_after = jobs_ending_in(solution, jnp.arange(count) >= begin + width)
    ends = completions(choice)
    slope = jobs_sum(ends + 1, is_after) - jobs_sum(ends, is_after)
    price = (settings.sum_weight * slope + settings.makespan_weight) * PRICE_IN_EIGHTHS // (8 * settings.tail)

    def decoded(choice: Array) -> tuple[Array, Placed, Cost]:
        front, placed = _placed(routes, before, choice, 0, width)
        makespan = settings.makespan_weight * front.ready.max(where=is_inside, initial=0)
        makespan += settings.flowtime_weight * front.ready.sum(where=is_inside, dtype=jnp.int64)
        later = price * placed.end.sum(where=jnp.arange(width) >= head, dtype=jnp.int64)
        score = settings.sum_weight * jobs_sum(front.ready, is_inside) + jnp.where(is_last, makespan, later)
        return front.ready, placed, score

    def step(turn: Array, state: Annealed) -> Annealed:
        bits, (ready, placed, score) = random_bits(seed, turn), decoded(state.solution)
        window = Window.of(routes, state.solution, placed, head)
        is_late = routes.tardiness is not None and routes.tardiness.late_by(ready - settings.grace) > 0
        path, length = _critical(routes, window, is_inside & is_late, settings, random_bits(bits, LANES))

        def lane(seed: Array) -> tuple[Array, Array]:
            is_critical = (length > 0) & (random_below(seed, 0, 100) >= ANYWHERE)
            picked = jnp.where(
                is_critical, path[random_below(seed, 11, length)], random_below(seed, 11, head)
            )
            found, is_allowed = moved(routes, window, picked, seed)
            return jnp.where(is_allowed, found, state.solution), is_allowed

        tried, is_allowed = jax.vmap(lane)(random_bits(bits, jnp.arange(LANES)))
        readies, _, scores = jax.vmap(decoded)(tried)
        chosen, is_made = _chosen(
            scores - score, is_allowed, settings.temperature, random_bits(bits, LANES + 1)
        )
        found = jnp.where(is_made, tried[chosen], state.solution)
        cost = jnp.int64(routes.cost(readies[chosen]))
        is_best = is_made & (~is_last | (cost < state.best_cost))
        changes = state.changes + (is_made & (scores[chosen] != score))
        return Annealed(
            found, jnp.where(is_best, found, state.best), jnp.where(is_best, cost, state.best_cost), changes
        )

    done = lax.fori_loop(
        jnp.int32(0), steps, step, Annealed(choice, choice, jnp.int64(routes.cost(ends)), jnp.int32(0))
    )
    return Annealed(
        whole(done.solution), whole(done.best), jnp.int64(routes.cost(completions(done.best))), done.changes
    )


def _placed(
    routes: Routes, front: Front, order: Array, begin: Array | int, stop: Array | int
) -> tuple[Front, Placed]:
    return as_one(place_all, routes, front, order, jnp.int32(begin), jnp.int32(stop))


def _critical(
    routes: Routes, window: Window, is_late: Array, settings: Settings, seed: Array
) -> tuple[Array, Array]:
    """List the slots before the head on two critical paths, and count them.

    Both end in a random late job, unless there is none. But if the window's edge has a price, the first ends
    there: anywhere in the tail, or else at the makespan.
    """
    width, lates = len(window.choice), is_late.sum(dtype=jnp.int32)
    is_last = window.head == width

    def follow(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        job = (is_late.cumsum() > random_below(seed, number, lates)).argmax()
        in_tail = window.head + random_below(seed, number, width - window.head)
        at_edge = (lates == 0) | ((number == 0) & (~is_last | (settings.makespan_weight > 0)))
        edge = jnp.where(is_last, window.placed.end.argmax(), in_tail)
        end = jnp.where(at_edge, edge, (window.operation == routes.last[job]).argmax()).astype(jnp.int32)
        stop = carry[1] + settings.path
        return lax.while_loop(lambda walk: (walk[2] >= 0) & (walk[1] < stop), back, (*carry, end))[:2]

    def back(walk: tuple[Array, Array, Slot]) -> tuple[Array, Array, Slot]:
        path, length, slot = walk
        return path.at[length].set(slot), length + (slot < window.head), cause_of(routes, window, slot)

    return lax.fori_loop(0, 2, follow, (jnp.zeros(2 * LONGEST_PATH, jnp.int32), jnp.int32(0)))


def _chosen(losses: Array, is_allowed: Array, temperature: Cost, seed: Array) -> tuple[Array, Array]:
    """Choose the best move that changes the score, if it loses little; else the first that does not."""
    halvings = 256 * lax.clz(seed | 1).astype(jnp.int64) + (seed & 255)
    is_taken = is_allowed & (losses != 0) & (losses < temperature * halvings >> 8)
    is_neutral = is_allowed & (losses == 0)
    best = jnp.where(is_taken, losses, jnp.iinfo(jnp.int64).max).argmin()
    return jnp.where(is_taken.any(), best, is_neutral.argmax()), is_taken.any() | is_neutral.any()
