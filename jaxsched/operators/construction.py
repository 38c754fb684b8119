"""Sequences that are built, and not bred: by insertion, or by dispatch rules."""

import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.line.interchange import interchange_neighbours
from jaxsched.kernels.line.neh import insert_into_partial, insert_into_whole
from jaxsched.kernels.line.scoring.reference import Jobs
from jaxsched.kernels.permutation.ordering import shuffled
from jaxsched.problems.derived import Derived
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.line.line_shop import LineShop, SerialShop
from jaxsched.problems.line.single_machine import SingleMachine
from jaxsched.problems.problem import Problem

Sequence = Int[Array, " jobs"]


def by_priority(problem: Problem) -> Sequence:
    """Order a line's jobs by most work for the makespan, and else by due date and then least work.

    Factories get them in turn.
    """
    if isinstance(problem, Derived):
        return by_priority(problem.shop)
    if not isinstance(problem, SerialShop):
        return jnp.arange(problem.jobs, dtype=jnp.int32)
    with problem.precision():
        work = problem.arrays.times.sum(axis=1, dtype=jnp.promote_types(problem.clock, jnp.int32))
        due_dates = problem.arrays.due_dates
        order = jnp.lexsort((-work,) if due_dates is None else (work, due_dates)).astype(jnp.int32)
    if not isinstance(problem, DistributedFlowShop):
        return order
    padded = jnp.pad(order, (0, problem.jobs * (problem.factories - 1)), constant_values=problem.jobs)
    return problem.sequence_of(padded.reshape(-1, problem.factories).T)


def insert_jobs(problem: Problem, sequence: Sequence, start: Array | int, count: int) -> Sequence:
    """Run NEH on `count` jobs from position `start` on: each goes to the first best place up to its own.

    A shop judges the jobs up to that one alone. Another problem has only whole sequences to judge.
    """
    first = jnp.int32(start)
    end = jnp.minimum(first + count, problem.ordered)
    if isinstance(problem, LineShop):
        with problem.precision():
            return insert_into_partial(
                problem.instance, sequence, first, end, most=count, clock=problem.clock
            )
    return insert_into_whole(sequence, first, end, cost=problem.cost)


def by_dominance(key: PRNGKeyArray, problem: Problem, count: int) -> tuple[Sequences, Int[Array, ""]]:
    """Improve dispatched and random orders by adjacent swaps, and count the moves."""
    if not isinstance(problem, SingleMachine) or problem.arrays.rules is not None:
        raise InputError(
            "The dominance properties hold only for a single machine without setups and release dates. "
            "Set start to 'random'."
        )
    times, due_dates, *_ = (column[:-1] for column in Jobs.of(problem.arrays))
    dispatched = jnp.argsort(jnp.stack([due_dates, times, due_dates - times]), axis=1).astype(jnp.int32)
    orders = jnp.concatenate([dispatched, shuffled(key, count, problem.jobs)])[:count]
    improved, passes = interchange_neighbours(problem.arrays, orders)
    pairs = count * max(problem.jobs - 1, 1)
    return improved, jnp.minimum(passes, (2**31 - 1) // pairs) * (count * (problem.jobs - 1))
