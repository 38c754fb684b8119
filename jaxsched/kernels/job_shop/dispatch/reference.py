"""The machine that can start soonest takes the first of its queue. An operation is in several queues."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Integer

from jaxsched.kernels.arrays import rows, set_row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.timetable import Solution
from jaxsched.kernels.job_shop.timetable.front import (
    Front,
    constraints_of,
    finish,
    operator_free,
    place,
    setup_time,
)


class Rule(NamedTuple):
    """The choice goes first whose rank, plus its slack, setup and idle time by their weights, is least.

    The numbers have 64 bits.
    """

    is_offered: Bool[Array, " choices"]
    """Whether the operation queues there. Each must somewhere."""
    ranks: Integer[Array, " choices"]
    latest_starts: Integer[Array, " operations"]
    slack_weight: Integer[Array, ""]
    setup_weights: Integer[Array, " machines"]
    idle_weights: Integer[Array, " machines"]


@kernel("cpu")
def dispatch(routes: Routes, rule: Rule) -> tuple[Solution, Integer[Array, ""]]:
    """Build a solution by a rule, and return its cost too. Choices of no time are taken first."""
    choices, rules, never = routes.choices, constraints_of(routes), jnp.iinfo(routes.clock).max

    def step(turn: Array, carry: tuple[Front, Array, Solution]) -> tuple[Front, Array, Solution]:
        front, waiting, solution = carry
        is_left, ready = waiting <= routes.last, front.ready
        if pairs := rules.predecessors:
            ready = ready.at[pairs.after].max(jnp.where(is_left, never, ready)[pairs.before])
        operation = jnp.minimum(waiting, routes.last)[:, None]
        choice = rows(choices.first, operation) + choices.window
        is_queued = (is_left & (ready < never))[:, None] & (choices.window < choices.count_of(operation))
        choice = jnp.where(is_queued, choice, 0)
        is_queued &= rows(rule.is_offered, choice)
        machine, is_skipped = rows(choices.machine, choice), is_queued & (rows(choices.time, choice) == 0)
        arrives = jnp.maximum(ready[:, None], operator_free(routes, front, choice))

        soonest = jnp.full_like(front.free, never).at[machine].min(jnp.where(is_queued, arrives, never))
        starts = jnp.where(
            soonest < never, _opening(routes, front, jnp.where(soonest < never, soonest, 0)), never
        )
        now, setup = starts.min(), setup_time(routes, front, choice)
        idle = arrives - jnp.maximum(now, rows(front.free, machine) + setup)
        keys = (
            rows(rule.ranks, choice)
            + rule.slack_weight * jnp.maximum(rows(rule.latest_starts, operation) - now, 0)
            + rows(rule.setup_weights, machine) * setup
            + rows(rule.idle_weights, machine) * jnp.maximum(idle, 0)
        )
        keys = jnp.where(is_queued & (machine == starts.argmin()), keys, jnp.iinfo(jnp.int64).max)
        chosen = choice.ravel()[jnp.where(is_skipped.any(), is_skipped.argmax(), keys.argmin())]
        job = routes.job[choices.operation[chosen]]
        return place(routes, front, chosen)[0], waiting.at[job].add(1), set_row(solution, turn, chosen)

    start = Front.first(routes), routes.first, jnp.zeros_like(routes.job)
    front, _, solution = lax.fori_loop(jnp.int32(0), len(routes.job), step, start)
    return solution, jnp.int64(routes.cost(front.ready))


def _opening(routes: Routes, front: Front, moments: Array) -> Array:
    """Find when each machine is first free and open, from its moment on."""
    moments = jnp.maximum(moments, front.free)
    if (closures := constraints_of(routes).closures) is None or front.closure is None:
        return moments

    def after_a_tick(machine: Array, closure: Array, moment: Array) -> Array:
        return finish(closures, machine, closure, moment, jnp.ones_like(moment))[0]

    return jax.vmap(after_a_tick)(routes.choices.machines, front.closure, moments) - 1
