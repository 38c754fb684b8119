"""Sequences that a policy builds job by job, as in learning to dispatch."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree, Real

from jaxsched.errors import InputError, whole_number
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.job_shop.timetable.front import Front, constraints_of, place
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.problem import Problem


class Partial(NamedTuple):
    """What a policy sees of the sequences that are being built. Times are in the shop's own unit.

    Args:
        position: How many entries each sequence has so far.
        last: The job that each got last, or -1: `[count]`.
        is_free: Whether each job may come next: `[count, jobs]`. In a job shop, it has an operation left, and
            its predecessors are complete.
        front: When each machine is free: `[count, machines]`.
        operation: In a job shop, each job's next operation, or its last: `[count, jobs]`.
        ready: In a job shop, when each job is ready for that: `[count, jobs]`.

    Examples:
        >>> import jax, jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
        >>> def least_idle(partial):
        ...     return -abs(partial.front[:, :1] + shop.times[:, 0] - partial.front[:, 1:])
        >>> js.models.construct(jax.random.key(0), shop, least_idle, 1, greedy=True)[0].tolist()
        [[1, 0, 2]]
    """

    position: Int[Array, ""]
    last: Int[Array, " count"]
    is_free: Bool[Array, "count jobs"]
    front: Real[Array, "count machines"]
    operation: Int[Array, "count jobs"] | None = None
    ready: Real[Array, "count jobs"] | None = None


def construct(
    key: PRNGKeyArray,
    shop: Problem,
    policy: Callable[[Partial], Float[Array, "count jobs"]],
    count: int,
    greedy: bool = False,
) -> tuple[Sequences, Float[Array, " count"]]:
    """Build sequences by drawing each next job from a policy's softmax over the free jobs.

    In a job shop, a job's next operation goes to the machine that would end it first, after all that this
    has so far. The shop's decoder may then find it an earlier gap.

    Args:
        key: A JAX random key.
        shop: A flow shop, a single machine or a job shop.
        policy: From a `Partial` to logits, `[count, jobs]` or `[jobs]`. Those of jobs that are not free are
            ignored.
        count: How many sequences.
        greedy: Always take the job of the greatest logit.

    Returns:
        The sequences, and the logarithm of each one's probability. `jax.grad` passes through that to
        whatever the policy reads.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
        >>> sequences, logs = js.models.construct(jax.random.key(0), shop, lambda partial: jnp.zeros(3), 4)
        >>> sequences.shape, round(float(1 / jnp.exp(logs[0])))
        ((4, 3), 6)
    """
    if not isinstance(shop, LineShop | FlexibleJobShop):
        raise InputError(
            "construct needs a flow shop, a single machine or a job shop. Pass the shop as it was before "
            "with_objective or traced with_times, and score the sequences with the changed one."
        )
    builder = _OnLine(shop) if isinstance(shop, LineShop) else _InJobShop(shop)
    count = whole_number("count", count, 1)

    def step(carry: tuple[PyTree, Array], turn: tuple[Array, PRNGKeyArray]) -> PyTree:
        (states, last), (position, key) = carry, turn
        seen = Partial(position, last, *jax.vmap(builder.seen)(states))
        logits = _masked(policy(seen), seen.is_free)
        noise = 0 if greedy else jax.random.gumbel(key, logits.shape, logits.dtype)
        job = (logits + noise).argmax(axis=1).astype(jnp.int32)
        chosen = jnp.take_along_axis(jax.nn.log_softmax(logits), job[:, None], axis=1)[:, 0]
        with shop.precision():
            states = jax.vmap(builder.appended)(states, job)
        return (states, job), (job, chosen)

    real = jnp.result_type(float)
    with shop.precision():
        first = jax.vmap(builder.first, axis_size=count)()
        turns = jnp.arange(shop.ordered, dtype=jnp.int32), jax.random.split(key, shop.ordered)
        (states, _), (jobs, logs) = lax.scan(step, (first, jnp.full(count, -1, jnp.int32)), turns)
        return builder.sequences(jobs.T, states), logs.sum(axis=0).astype(real)


def _masked(logits: Array, is_free: Array) -> Array:
    if jnp.shape(logits) not in (is_free.shape, is_free.shape[1:]):
        raise InputError(
            f"A policy must return logits of the shape {is_free.shape}, not {jnp.shape(logits)}."
        )
    logits = jnp.nan_to_num(jnp.asarray(logits, jnp.result_type(logits, jnp.float32))).clip(-1e30, 1e30)
    return jnp.where(is_free, logits, -jnp.inf)


class _OnLine(NamedTuple):
    """The state of a sequence is its front, and which jobs are free."""

    shop: LineShop

    def first(self) -> PyTree:
        return self.shop.arrays.line(self.shop.clock).empty(), jnp.ones(self.shop.jobs, bool)

    def seen(self, state: PyTree) -> tuple[Array, ...]:
        front, is_free = state
        return is_free, self.shop.in_user_unit(front.machines[np.array(self.shop.stations, np.int32)])

    def appended(self, state: PyTree, job: Array) -> PyTree:
        front, is_free = state
        line = self.shop.arrays.line(self.shop.clock)
        return line.advance(front, job), is_free & (jnp.arange(len(is_free)) != job)

    def sequences(self, jobs: Sequences, states: PyTree) -> Sequences:
        return jobs


class _InJobShop(NamedTuple):
    """The state of a sequence is its front, each job's next operation, and each operation's machine."""

    shop: FlexibleJobShop

    def first(self) -> PyTree:
        routes = self.shop.routes
        return Front.first(routes), routes.first, jnp.zeros_like(routes.job)

    def seen(self, state: PyTree) -> tuple[Array, ...]:
        (front, upcoming, _), routes = state, self.shop.routes
        is_free = upcoming <= routes.last
        if (pairs := constraints_of(routes).predecessors) is not None:
            is_free &= ~jnp.zeros_like(is_free).at[pairs.after].max(is_free[pairs.before])
        free, ready = map(self.shop.in_user_unit, (front.free, front.ready))
        return is_free, free, jnp.minimum(upcoming, routes.last), ready

    def appended(self, state: PyTree, job: Array) -> PyTree:
        (front, upcoming, machines), routes = state, self.shop.routes
        choices, operation = routes.choices, upcoming[job]
        offered = choices.first[operation] + jnp.minimum(choices.window, choices.count_of(operation) - 1)
        choice = offered[jax.vmap(partial(place, routes, front))(offered)[1].end.argmin()]
        machines = machines.at[operation].set(choices.machine[choice])
        return place(routes, front, choice)[0], upcoming.at[job].add(1), machines

    def sequences(self, jobs: Sequences, states: PyTree) -> Sequences:
        return jnp.concatenate([jobs, states[2]], axis=1)
