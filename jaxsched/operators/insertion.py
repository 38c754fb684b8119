"""Insertion moves for any problem, by Taillard's acceleration where the objective allows it."""

import math
from typing import TypeGuard

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends.random import bits_from
from jaxsched.kernels.line.descent import mehbsa_for_any, mehbsa_for_makespan, mehbsa_for_sum
from jaxsched.kernels.permutation.ordering import below
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.problem import Problem

__all__ = ["mehbsa"]

SEGMENT_WORK = 1_000_000
"""Completion times that a default segment may cost: it keeps generations short on large instances."""


def is_accelerated(problem: Problem) -> TypeGuard[FlowShop]:
    return isinstance(problem, FlowShop) and problem.instance.is_accelerated


def width_of(problem: Problem) -> int:
    """Count the completion times that the kernels compute for a job."""
    return problem.instance.times.shape[1] if isinstance(problem, LineShop) else problem.machines


def scan_work(problem: Problem, positions: int) -> int:
    """Estimate the completion times that it takes to try one job at this many positions."""
    return positions * max(width_of(problem), 1) * (3 if is_accelerated(problem) else problem.jobs)


def mehbsa(
    key: PRNGKeyArray,
    problem: Problem,
    sequences: Sequences,
    share: float | None = None,
    from_best: bool = True,
) -> tuple[Sequences, Int[Array, ""]]:
    """BBEDA's local search: in a random segment of each sequence, try each job at every position.

    For a flow shop's makespan it uses Taillard's acceleration; any other neighbour is evaluated in full.

    Args:
        key: A JAX random key.
        problem: Any problem over permutations.
        sequences: `[population, jobs]`.
        share: The segment's share of the jobs. By default 0.9, and less on large instances.
        from_best: Each job's round starts from the best order so far. Otherwise it starts from the last
            round's last swap, and a sequence may get worse.

    Returns:
        The best order that each sequence met, and the number of neighbours that were scored.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> shop = js.load("ta001")
        >>> improved, moves = js.operators.insertion.mehbsa(jax.random.key(0), shop, jnp.arange(20)[None])
        >>> int(shop.evaluate(jnp.arange(20))), int(shop.evaluate(improved[0])), int(moves)
        (1448, 1344, 306)
    """
    if share is None:
        length = min(round(0.9 * problem.jobs), math.isqrt(SEGMENT_WORK // scan_work(problem, 1)))
    else:
        length = round(share * problem.jobs)
    length = min(max(length, 2), problem.jobs)
    if (moves := len(sequences) * length * (length - 1)) >= 2**31:
        raise InputError("A generation would pass 2^31 moves. Lower segment_share or population_size.")
    with problem.precision():
        improved = segment_search(key, problem, sequences, length, from_best) if moves else sequences
    return improved, jnp.int32(moves)


def segment_search(
    key: PRNGKeyArray, problem: Problem, sequences: Sequences, length: int, from_best: bool = True
) -> Sequences:
    """Run mEHBSA: carry each job of a random segment through all its positions, and keep the best.

    A job's round starts from the best order so far or, without `from_best`, from the last swap of the
    round before. Ties fall at random. This scores `length * (length - 1)` neighbours per sequence.
    """
    count, jobs = sequences.shape
    centre_key, tie_key = jax.random.split(key)
    # Centres are uniform, not starts: else the two ends of a sequence would hardly ever be searched.
    centres = below(centre_key, jobs, (count,))
    starts = jnp.clip(centres - length // 2, 0, jobs - length)
    given = sequences, starts, bits_from(tie_key, length, count).astype(jnp.uint16)
    if is_accelerated(problem):
        return mehbsa_for_makespan(problem.instance, *given, from_best=from_best, clock=problem.clock)
    if isinstance(problem, LineShop) and problem.instance.is_sum:
        return mehbsa_for_sum(problem.instance, *given, from_best=from_best, clock=problem.clock)
    return mehbsa_for_any(*given, from_best=from_best, cost=problem.cost)
