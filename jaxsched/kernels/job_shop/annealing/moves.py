"""The moves of a step. A slot is a place in the window, and only those before its `head` may change."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, UInt32

from jaxsched.kernels.arrays import rows
from jaxsched.kernels.backends.random import random_below, random_bits
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.timetable.front import JOB, MACHINE, OPERATOR, Placed, constraints_of

LANES = 16
"""The moves that a step tries."""

OTHER_MACHINE, TO_FAMILY, EXCHANGE, WHOLE_JOB = 45, 12, 45, 10
"""The percent of moves that give an operation another machine; that take it to one of its family; that swap
it with another; that move the rest of its job just as far."""

FARTHEST = 5
"""The most operations on a machine that a move passes before the one that it goes to."""

Slot = Int[Array, ""]


class Window(NamedTuple):
    """A part of a solution, with an entry for each slot."""

    choice: Array
    operation: Array
    job: Array
    machine: Array
    """This is -1 for a choice of no time."""
    pool: Array
    family: Array
    placed: Placed
    head: Slot

    @classmethod
    def of(cls, routes: Routes, choice: Array, placed: Placed, head: Slot) -> "Window":
        choices, rules = routes.choices, constraints_of(routes)
        operation, takes_time = rows(choices.operation, choice), rows(choices.time, choice) > 0
        pool = rows(rules.operators.pool, choice) if rules.operators else -jnp.ones_like(choice)
        family = rows(rules.setups.family, operation) if rules.setups else jnp.zeros_like(choice)
        machine, pool = (jnp.where(takes_time, each, -1) for each in (rows(choices.machine, choice), pool))
        return cls(choice, operation, rows(routes.job, operation), machine, pool, family, placed, head)

    @property
    def slots(self) -> Array:
        return jnp.arange(len(self.choice), dtype=jnp.int32)


class Shift(NamedTuple):
    """The operation of a slot goes before another slot. Those of its job that are in the way go along."""

    slot: Slot
    target: Slot
    choice: Int[Array, ""]
    is_whole: Bool[Array, ""]
    """If so, all of its job's operations on that side go as far."""


def cause_of(routes: Routes, window: Window, slot: Slot) -> Slot:
    """Find the slot that an operation waited for; -1 if that is not in the window."""
    (begin, end, waited_for), operation, job = window.placed, window.operation[slot], window.job[slot]
    is_just_done, is_predecessor = end == begin[slot], jnp.zeros(len(routes.first), bool)
    if pairs := constraints_of(routes).predecessors:
        is_predecessor = is_predecessor.at[pairs.before].max(pairs.after == job)
    completes = (window.operation == routes.last[window.job]) & is_predecessor[window.job]
    in_job = jnp.where(
        operation == routes.first[job], completes & is_just_done, window.operation == operation - 1
    )
    is_cause = jnp.select(
        [waited_for[slot] == JOB, waited_for[slot] == MACHINE],
        [in_job, window.machine == window.machine[slot]],
        is_just_done & (window.pool == window.pool[slot]),
    )
    return jnp.where(is_cause & (window.slots < slot), window.slots, -1).max()


def moved(routes: Routes, window: Window, picked: Slot, seed: UInt32[Array, ""]) -> tuple[Array, Array]:
    """Make a random move at a slot or its cause. Return the window's choices, and whether it is allowed."""
    choices = routes.choices

    def chance(draw: int, percent: int) -> Array:
        return random_below(seed, draw, 100) < percent

    # It goes earlier, or what it waited for goes later.
    is_later, cause = chance(1, 50), cause_of(routes, window, picked)
    waited_for = jnp.where(cause < 0, JOB, window.placed.waited_for[picked])
    slot = jnp.where(is_later & (waited_for != JOB), cause, picked)

    operation, own = window.operation[slot], window.choice[slot]
    others = choices.count_of(operation) - 1
    changes = (others > 0) & chance(3, OTHER_MACHINE)
    other = choices.first[operation] + random_below(seed, 4, others)
    choice = jnp.where(changes, other + (other >= own), own)
    is_later = jnp.where(changes, chance(5, 50), is_later)

    to_family = chance(6, TO_FAMILY) & (constraints_of(routes).setups is not None)
    is_met = window.machine == choices.machine[choice]
    is_met |= (waited_for == OPERATOR) & ~changes & ~to_family & (window.pool == window.pool[slot])
    zeros = lax.clz(random_bits(seed, 2)) + lax.clz(random_bits(seed, 7))
    passes = jnp.minimum(zeros.astype(jnp.int32), FARTHEST) >> to_family
    neighbour = _neighbour(window, slot, is_later, is_met, to_family, changes, passes)

    kind, is_found = random_below(seed, 8, 100), neighbour >= 0
    goes_beyond = ~(changes | to_family) | chance(9, 50)
    stays = ~is_found | (changes & ~to_family & ~goes_beyond & chance(10, 50))
    target = jnp.where(stays, slot, neighbour + (is_later == goes_beyond))
    swaps = is_found & ~to_family & (kind < EXCHANGE)

    partner = jnp.maximum(neighbour, 0)
    in_return = choices.find(window.operation[partner], choices.machine[own])
    can_return = changes & (choices.machine[in_return] == choices.machine[own])
    first = Shift(slot, jnp.where(swaps, partner, target), choice, kind >= 100 - WHOLE_JOB)
    second = Shift(partner, slot, jnp.where(can_return, in_return, window.choice[partner]), jnp.bool(False))
    found, order = _shifted(window, first, second, swaps)
    is_allowed = (is_found | changes) & ~(swaps & (window.job[partner] == window.job[slot]))
    return found, is_allowed & _keeps_predecessors(routes, window.job[order])


def _neighbour(
    window: Window,
    slot: Slot,
    is_later: Array,
    is_met: Array,
    to_family: Array,
    changes: Array,
    passes: Array,
) -> Slot:
    """Find the operation that one meets after so many `passes`, or else the last that it meets, or -1.

    On the way `to_family`, only those count, and on its own machine only after it has left its own run.
    """
    way = slot + jnp.where(is_later, 1, -1).astype(jnp.int32) * (1 + window.slots)
    is_met = (way >= 0) & (way < window.head) & is_met.at[way].get(mode="clip")
    is_kin = window.family.at[way].get(mode="clip") == window.family[slot]
    is_met &= ~to_family | (is_kin & (changes | ((is_met & ~is_kin).cumsum() > 0)))
    farthest = jnp.where(is_met & (is_met.cumsum() <= passes + 1), window.slots, -1).max()
    return jnp.where(farthest >= 0, way[farthest], -1)


def _shifted(window: Window, first: Shift, second: Shift, has_second: Array) -> tuple[Array, Array]:
    """Return the new choices, and the slots that they come from."""
    slots, choice = window.slots, window.choice
    places = 3 * slots + 2
    shifts = (first, jnp.bool(True)), (second, has_second)
    for rank, ((slot, target, new, is_whole), counts) in enumerate(shifts):
        is_along = jnp.where(
            target <= slot,
            (slots <= slot) & (is_whole | (slots >= target)),
            (slots >= slot) & (slots < window.head) & (is_whole | (slots < target)),
        )
        goal = jnp.where(is_whole, (slots + target - slot).clip(0, window.head), target)
        places = jnp.where(counts & is_along & (window.job == window.job[slot]), 3 * goal + rank, places)
        choice = jnp.where(counts & (slots == slot), new, choice)
    order = jnp.argsort(places, stable=True)
    return choice[order], order


def _keeps_predecessors(routes: Routes, jobs: Array) -> Array:
    if (pairs := constraints_of(routes).predecessors) is None:
        return jnp.bool(True)
    slots, none = jnp.arange(len(jobs), dtype=jnp.int32), jnp.zeros_like(routes.first)
    firsts, lasts = (none + len(jobs)).at[jobs].min(slots), (none - 1).at[jobs].max(slots)
    return (lasts[pairs.before] < firsts[pairs.after]).all()
