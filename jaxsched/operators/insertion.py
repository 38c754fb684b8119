"""Insertion moves for any problem, by Taillard's acceleration where the objective allows it."""

from typing import TypeGuard

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.kernels.descent import carry_for_makespan, carry_jobs
from jaxsched.kernels.insertion import Lanes, insertion_makespans, move
from jaxsched.problems.flowshop import FlowShop
from jaxsched.problems.problem import Problem

Sequences = Int[Array, "population jobs"]


def is_accelerated(problem: Problem) -> TypeGuard[FlowShop]:
    return isinstance(problem, FlowShop) and problem.objective == "makespan"


def scan_work(problem: Problem, positions: int) -> int:
    """About how many completion times it takes to try one job at this many positions."""
    return positions * problem.machines * (3 if is_accelerated(problem) else problem.jobs)


def segment_search(
    key: PRNGKeyArray, problem: Problem, sequences: Sequences, length: int, from_best: bool = True
) -> Sequences:
    """mEHBSA: in a random segment of each sequence, carry each job through all positions; keep the best.

    A job's round starts from the best order so far or, without `from_best`, from the last swap of the
    round before. Ties fall at random. This scores `length * (length - 1)` neighbours per sequence.
    """
    count, jobs = sequences.shape
    where, ties = jax.random.split(key)
    # Centres are uniform, not starts: else the two ends of a sequence would hardly ever be searched.
    centres = jax.random.randint(where, (count,), 0, jobs, jnp.int32)
    starts = jnp.clip(centres - length // 2, 0, jobs - length)
    luck = jax.random.bits(ties, (length, count), jnp.uint16)
    segments = jax.vmap(lax.dynamic_slice, (0, 0, None))(sequences, [starts], (length,)).T

    def with_segments(segments: Array) -> Sequences:
        return jax.vmap(lax.dynamic_update_slice)(sequences, segments.T, [starts])

    def scan(order: Array, job: Lanes, source: Lanes) -> Array:
        def cost_at(target: Array) -> Array:
            return problem.cost(with_segments(move(order, job, source, target)))

        return lax.map(cost_at, jnp.arange(length, dtype=source.dtype))

    if is_accelerated(problem):
        times = problem.arrays.times
        best, _ = carry_for_makespan(times, sequences, starts, segments, luck, from_best, problem.clock)
    else:
        best, _ = carry_jobs(scan, segments, segments, luck, from_best)
    return with_segments(best)


def insert_best(
    problem: FlowShop, partial: Int[Array, " jobs"], length: Int[Array, ""], job: Int[Array, ""]
) -> Int[Array, " jobs"]:
    """Add `job` at the first best place among the `length` jobs of `partial`, whose rest is blank."""
    jobs = problem.jobs
    if is_accelerated(problem):
        times = jnp.pad(problem.arrays.times, ((0, 1), (0, 0))).T
        idle = jnp.zeros((problem.machines, 1), problem.clock)
        costs = insertion_makespans(times[:, partial, None], times[:, job, None], length[None], idle, idle)
    else:
        places = jnp.arange(jobs, dtype=length.dtype)
        costs = problem.cost(move(partial[:, None], job[None], length[None], places).T)
    # Places among the blanks cost the same as the one just before them, so none of them is the first.
    return move(partial[:, None], job[None], length[None], jnp.argmin(costs)[None])[:, 0]
