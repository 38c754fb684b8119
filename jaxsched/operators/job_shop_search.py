"""From a job shop's sequences to the states of its two local searches, and back."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxsched.kernels.job_shop.decoder import Routes, completions
from jaxsched.kernels.job_shop.tabu import MOST_WORK_WEIGHT, Graph, Settings, Walk
from jaxsched.kernels.job_shop.timetable import Solution

Sequence = Int[Array, " length"]

STAGED = 0.5
"""From this `staging` on, a shop counts as one whose jobs pass groups of machines in order."""

MACHINE_TENURE, STAGED_TENURE, STAGED_WORK_WEIGHT = 5, 12, 12
"""A staged shop's makespan is that of a bottleneck with many critical paths. So an operation stays off a
machine for longer, and its own time weighs at least so much."""

TENURE_FOR_SUMS = 4
"""This is short, as each step turns to another job anyway."""

SLOTS_PER_MACHINE, SLOTS_PER_TAIL = 22, 6
LEAST_WINDOW, LEAST_FOR_MAKESPAN, MOST_WINDOW = 250, 900, 2400
"""Annealing works on a window. One that would have most of a shop's operations has them all."""


def graph_of(routes: Routes, sequence: Sequence) -> tuple[Graph, Array]:
    """Make the graph of a sequence's schedule, and find each operation's end."""
    jobs, machines = jnp.split(sequence[None], 2, axis=1)
    ends = completions(routes, jobs, machines)[0]
    return Graph.of(routes, jnp.argsort(ends, stable=True).astype(jnp.int32), machines[0]), ends


def best_of(routes: Routes, walk: Walk) -> Sequence:
    operations = len(routes.job)
    order = jnp.argsort(walk.best.moments[:operations], stable=True)
    return jnp.concatenate([routes.job[order], walk.best.machine[:operations]])


def sequence_of(routes: Routes, solution: Solution) -> Sequence:
    operations = routes.choices.operation[solution]
    machines = jnp.zeros_like(solution).at[operations].set(routes.choices.machine[solution])
    return jnp.concatenate([routes.job[operations], machines])


def window_width(routes: Routes) -> int:
    operations, machines = routes.size
    least = LEAST_FOR_MAKESPAN if routes.tardiness is None else LEAST_WINDOW
    part = min(max(SLOTS_PER_MACHINE * machines, least), MOST_WINDOW)
    return operations if 4 * part > 3 * operations else part


def tabu_settings(routes: Routes) -> Settings:
    """Bans last longer where queues are long and few operations have a choice.

    Where machines differ little, an operation's own time hardly shows in its path, and so it weighs more.
    """
    choices, counts = routes.choices, routes.choices.counts
    excess = choices.excess.sum(dtype=jnp.float32) / jnp.maximum((counts - 1).sum(), 1)
    mean_time = choices.least(choices.time).mean(dtype=jnp.float32)
    work_weight = 2.5 * mean_time / jnp.maximum(excess, 1e-9)
    order_tenure = 1 + min(len(routes.first) / routes.size[1], 10) + 4 * (counts == 1).mean()
    staged = is_staged(routes)
    settings = (
        order_tenure if routes.tardiness is None else TENURE_FOR_SUMS,
        jnp.where(staged, STAGED_TENURE, MACHINE_TENURE),
        work_weight.clip(jnp.where(staged, STAGED_WORK_WEIGHT, 1), MOST_WORK_WEIGHT),
    )
    return Settings._make(jnp.asarray(each).astype(jnp.int32) for each in settings)


def is_staged(routes: Routes) -> Bool[Array, ""]:
    """True if the objective is the makespan, and jobs pass groups of machines in much the same order."""
    return (staging(routes) >= STAGED) & (routes.tardiness is None)


def staging(routes: Routes) -> Float[Array, ""]:
    """Measure the share of the variance of operations' places in their jobs that machines explain.

    It is 1 in a flow shop, 0.75 if all jobs pass two groups of machines in order, and near 0 by chance.
    """
    counts, choices = jnp.diff(routes.first, append=len(routes.job)), routes.choices
    steps = jnp.arange(len(routes.job)) - routes.first[routes.job]
    places = ((steps + 0.5) / counts[routes.job] - 0.5).astype(jnp.float32)
    shares = jnp.where(choices.is_real, 1 / choices.spread(choices.counts).astype(jnp.float32), 0)
    sums, totals = (
        jax.ops.segment_sum(each, choices.machine, routes.size[1])
        for each in (choices.spread(places) * shares, shares)
    )
    explained = sums**2 / jnp.maximum(totals, 1e-9)
    return explained.sum() / jnp.maximum((places**2).sum(), 1e-9)
