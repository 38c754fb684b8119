"""Insertion moves for any problem, by Taillard's acceleration where the objective allows it."""

import math
from typing import TypeGuard

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.descent import carry_for_makespan, carry_jobs
from jaxsched.kernels.insertion import Lanes, move
from jaxsched.kernels.orders import Sequences
from jaxsched.problems.flowshop import FlowShop
from jaxsched.problems.problem import Problem

SEGMENT_WORK = 1_000_000
"""Completion times that a default segment may cost: it keeps generations short on large instances."""


def is_accelerated(problem: Problem) -> TypeGuard[FlowShop]:
    return isinstance(problem, FlowShop) and problem.objective == "makespan"


def scan_work(problem: Problem, positions: int) -> int:
    """About how many completion times it takes to try one job at this many positions."""
    return positions * max(problem.machines, 1) * (3 if is_accelerated(problem) else problem.jobs)


def polish(
    key: PRNGKeyArray, problem: Problem, sequences: Sequences, share: float | None, from_best: bool = True
) -> tuple[Sequences, Int[Array, ""]]:
    """`segment_search` on a `share` of the jobs, by default 0.9 within `SEGMENT_WORK`; and the moves made."""
    if share is None:
        length = min(round(0.9 * problem.jobs), math.isqrt(SEGMENT_WORK // scan_work(problem, 1)))
    else:
        length = round(share * problem.jobs)
    length = min(max(length, 2), problem.jobs)
    if (moves := len(sequences) * length * (length - 1)) >= 2**31:
        raise InputError("A generation would pass 2^31 moves. Lower segment_share or population_size.")
    polished = segment_search(key, problem, sequences, length, from_best) if moves else sequences
    return polished, jnp.int32(moves)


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
