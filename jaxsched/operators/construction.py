"""Sequences that are built, and not bred: by insertion, or by dispatch rules."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.deviation import interchange_neighbours
from jaxsched.kernels.insertion import insertion_makespans, move
from jaxsched.kernels.orders import Sequences, shuffled
from jaxsched.operators.insertion import is_accelerated
from jaxsched.problems.ordered_shop import OrderedShop
from jaxsched.problems.problem import Problem
from jaxsched.problems.single_machine import SingleMachine

Sequence = Int[Array, " jobs"]


def by_priority(problem: Problem) -> Sequence:
    """Most work first for the makespan; else by due date, then least work first. Or just as numbered."""
    if not isinstance(problem, OrderedShop):
        return jnp.arange(problem.jobs, dtype=jnp.int32)
    work = problem.arrays.times.sum(axis=1, dtype=jnp.promote_types(problem.clock, jnp.int32))
    due_dates = problem.arrays.due_dates
    return jnp.lexsort((-work,) if due_dates is None else (work, due_dates)).astype(jnp.int32)


def insert_jobs(problem: Problem, sequence: Sequence, start: Array | int, end: Array | int) -> Sequence:
    """NEH: move each job from position `start` to `end`, in turn, to the first best place up to its own.

    A shop judges the jobs up to that one alone. Another problem has only whole sequences to judge.
    """
    positions = jnp.arange(problem.jobs, dtype=jnp.int32)

    def insert(at: Array, order: Sequence) -> Sequence:
        job, source = order[at, None], at[None].astype(jnp.int32)
        judged = (
            jnp.where(positions <= at, order, problem.jobs) if isinstance(problem, OrderedShop) else order
        )
        if is_accelerated(problem):
            times = jnp.pad(problem.arrays.times, ((0, 1), (0, 0))).T
            idle = jnp.zeros((problem.machines, 1), problem.clock)
            costs = insertion_makespans(times[:, judged, None], times[:, job], source, idle, idle)
        else:
            costs = problem.cost(move(judged[:, None], job, source, jnp.minimum(positions, source)).T)
        # Later places cost the same as the job's own, so none of them is the first.
        return move(order[:, None], job, source, jnp.minimum(jnp.argmin(costs), source))[:, 0]

    return lax.fori_loop(start, end, insert, sequence)


def by_dominance(key: PRNGKeyArray, problem: Problem, count: int) -> tuple[Sequences, Int[Array, ""]]:
    """Orders by due date, time and slack, and random ones, improved by adjacent swaps; and the moves made."""
    if not isinstance(problem, SingleMachine):
        raise InputError("The dominance properties hold for a single machine only. Set start to 'random'.")
    times, due_dates = problem.table.times[:-1], problem.table.due_dates[:-1]
    dispatched = jnp.argsort(jnp.stack([due_dates, times, due_dates - times]), axis=1).astype(jnp.int32)
    orders = jnp.concatenate([dispatched, shuffled(key, count, problem.jobs)])[:count]
    improved, passes = interchange_neighbours(problem.table, orders)
    pairs = count * max(problem.jobs - 1, 1)
    return improved, jnp.minimum(passes, (2**31 - 1) // pairs) * (count * (problem.jobs - 1))
