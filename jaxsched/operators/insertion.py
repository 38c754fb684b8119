"""Insertion moves for any problem, by Taillard's acceleration where the objective allows it."""

import functools
import math
from typing import Any, TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends.random import bits_from
from jaxsched.kernels.line.descent import mehbsa_for_any, mehbsa_for_makespan, mehbsa_for_sum
from jaxsched.kernels.line.neh import insertion_costs
from jaxsched.kernels.permutation.ordering import below
from jaxsched.operators.construction import by_priority, insert_jobs
from jaxsched.operators.halves import has_choices, orders_of, with_orders
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.problem import Problem, is_traced
from jaxsched.problems.stochastic import Stochastic

__all__ = ["costs", "insert", "mehbsa", "neh"]

MOST_IN_FULL = 256
"""Up to so many jobs, and always on a GPU, the twins score all neighbours in full.

JAX's loop for Taillard's method is slower on short sequences, and on a GPU it launches at each step.
"""

SEGMENT_WORK = 1_000_000
"""Completion times that a default segment may cost: it keeps generations short on large instances."""


def is_accelerated(problem: Problem) -> TypeGuard[FlowShop]:
    return isinstance(problem, FlowShop) and problem.instance.is_accelerated


def width_of(problem: Problem) -> int:
    """Count the completion times that the kernels compute for a job."""
    if isinstance(problem, Stochastic):
        return problem.work_factor * width_of(problem.shop)
    if isinstance(problem, DistributedFlowShop):
        return problem.factories * problem.instance.times.shape[1]
    return problem.instance.times.shape[1] if isinstance(problem, LineShop) else problem.machines


def scan_work(problem: Problem, positions: int) -> int:
    """Estimate the completion times that it takes to try one job at this many positions."""
    return positions * max(width_of(problem), 1) * (3 if is_accelerated(problem) else problem.ordered)


def neh(problem: Problem) -> Int[Array, " jobs"]:
    """Take the jobs by priority, and insert each where the partial sequence costs least, as `NEH` does.

    Args:
        problem: Any problem over permutations. With an objective of your own, the jobs that are still
            missing count too, at the sequence's end.

    Returns:
        One sequence.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.load("ta001")
        >>> int(shop.evaluate(js.operators.insertion.neh(shop)))
        1286
    """
    if problem.length > problem.jobs:
        raise InputError(
            "NEH orders whole jobs on one line. For other shops, use js.models.construct or js.solve."
        )
    with problem.precision():
        return insert_jobs(problem, by_priority(problem), 0, problem.jobs)


def costs(problem: Problem, partial: Any, job: Any) -> Any:
    """Score a partial sequence with one more job at each position.

    Args:
        problem: A flow shop or a single machine, with a built-in objective.
        partial: Some jobs, and then -1 for any that are missing: `[..., jobs]`, or shorter.
        job: One that is not among them, for each partial sequence.

    Returns:
        The objective of these jobs alone, with the new one before each position: `[..., jobs]`. Positions
        past the end get infinity or the greatest integer, so `argmin` finds the best one.

    Examples:
        >>> import jaxsched as js
        >>> js.operators.insertion.costs(js.FlowShop([[3, 2], [1, 4], [2, 2]]), [0, 2, -1], 1).tolist()
        [9, 11, 11]
    """
    if not isinstance(problem, LineShop):
        raise InputError(
            "Only flow shops and single machines with a built-in objective can score partial sequences. "
            "Use local_search.improve on whole ones."
        )
    rows, jobs, shape = _as_partial(problem.jobs, partial, job)
    positions, lengths = jnp.arange(problem.jobs, dtype=jnp.int32), (rows >= 0).sum(axis=1, dtype=jnp.int32)

    def in_full() -> Array:
        blanked = jnp.where(rows < 0, problem.jobs, rows)[:, None]
        neighbours = _inserted(blanked, jobs[:, None], positions)
        return problem.cost(neighbours.reshape(-1, problem.jobs)).reshape(rows.shape)

    def by_taillard() -> Array:
        scan = functools.partial(insertion_costs, problem.instance, clock=problem.clock)
        found = jax.vmap(scan)(_inserted(rows, jobs, lengths).clip(0), jobs[:, None], lengths[:, None])
        return found.reshape(rows.shape).astype(jax.eval_shape(in_full).dtype)

    with problem.precision():
        is_long = is_accelerated(problem) and problem.jobs > MOST_IN_FULL
        ticks = jax.lax.platform_dependent(cpu=by_taillard, default=in_full) if is_long else in_full()
    found = problem.in_user_unit(ticks, is_cost=True)
    worst = np.iinfo(found.dtype).max if np.issubdtype(found.dtype, np.integer) else np.inf
    where = np.where if isinstance(found, np.ndarray) else jnp.where
    return where(positions <= lengths[:, None], found, worst).reshape(*shape, -1)


def insert(partial: Any, job: Any, position: Any) -> Int[Array, "... jobs"]:
    """Put a job into a partial sequence. Its last entry, which is padding, falls off.

    Args:
        partial: Some jobs, and then at least one -1: `[..., jobs]`.
        job: One for each partial sequence.
        position: Where it goes.

    Returns:
        The longer sequences, of the same shape.

    Examples:
        >>> import jaxsched as js
        >>> js.operators.insertion.insert([0, 2, -1, -1], 3, 1).tolist()
        [0, 3, 2, -1]
    """
    if not is_traced(partial) and (np.asarray(partial)[..., -1] >= 0).any():
        raise InputError("A partial sequence needs room for the new job: its last entry must be -1.")
    return _inserted(partial, job, position)


def _inserted(partial: Any, job: Any, position: Any) -> Int[Array, "... jobs"]:
    partial, job, position = (jnp.asarray(each, jnp.int32) for each in (partial, job, position))
    offsets = jnp.arange(partial.shape[-1], dtype=jnp.int32) - position[..., None]
    return jnp.where(offsets < 0, partial, jnp.where(offsets == 0, job[..., None], jnp.roll(partial, 1, -1)))


def _as_partial(jobs: int, partial: Any, job: Any) -> tuple[Array, Array, tuple[int, ...]]:
    """Pad and flatten partial sequences. Concrete ones are checked."""
    rule = f"A partial sequence has some of the jobs 0 to {jobs - 1} once, but not the new job, and then -1"
    if not is_traced((partial, job)):
        given, new = np.asarray(partial), np.asarray(job)[..., None]
        ordered, has_hole = np.sort(given), ((given[..., :-1] < 0) & (given[..., 1:] >= 0)).any()
        repeats = ((ordered[..., 1:] == ordered[..., :-1]) & (ordered[..., 1:] >= 0)).any()
        is_strange = (given >= jobs).any() or ((new < 0) | (new >= jobs)).any()
        if has_hole or repeats or is_strange or (given == new).any():
            raise InputError(f"{rule}.")
    partial, job = jnp.asarray(partial, jnp.int32), jnp.asarray(job, jnp.int32)
    if not partial.ndim or partial.shape[-1] > jobs:
        raise InputError(f"{rule}; so it cannot have the shape {partial.shape}.")
    shape = jnp.broadcast_shapes(partial.shape[:-1], job.shape)
    padded = jnp.full((*shape, jobs), -1, jnp.int32).at[..., : partial.shape[-1]].set(partial)
    return padded.reshape(-1, jobs), jnp.broadcast_to(job, shape).ravel(), shape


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
        problem: Any problem over permutations. Modes stay as they are.
        sequences: `[population, length]`.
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
        length = min(round(0.9 * problem.ordered), math.isqrt(SEGMENT_WORK // scan_work(problem, 1)))
    else:
        length = round(share * problem.ordered)
    length = min(max(length, 2), problem.ordered)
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
    if has_choices(problem):

        def under_its_modes(key: PRNGKeyArray, row: Sequences) -> Sequences:
            ordering = _FixedModes(problem, row[0])
            return with_orders(row, segment_search(key, ordering, orders_of(problem, row), length, from_best))

        return jax.vmap(under_its_modes)(jax.random.split(key, len(sequences)), sequences[:, None])[:, 0]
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


class _FixedModes(Problem):
    """The orders of a problem with modes, under the modes of one sequence."""

    def __init__(self, problem: Problem, sequence: Array) -> None:
        self.jobs, self._problem, self._sequence = problem.jobs, problem, sequence

    def cost(self, sequences: Sequences) -> Array:
        copies = jnp.broadcast_to(self._sequence, (len(sequences), len(self._sequence)))
        return self._problem.cost(with_orders(copies, sequences))
