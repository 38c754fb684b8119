"""Put back as much of the previous plan as costs nothing."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from jaxsched.kernels.backends import devices, tracing_for
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.run.result import Evaluation, Result, Solution
from jaxsched.shop.routings import Indices, Times

MOST_PLACED, LEAST_TRIALS = 300_000, 100
"""All trials together place about so many operations, but there are at least so many trials."""


def restore_previous(shop: FlexibleJobShop, result: Result) -> Result:
    """Give groups of operations their old starts and machines in turn, where that costs nothing."""
    sequence, previous, job = result.sequence, shop.ticks.previous, shop.routings.job
    if previous is None or np.array_equal(sequence, shop.previous_sequence):
        return result
    old, cost = np.stack([previous.times[:, 1], previous.machine]), cost_of(shop, sequence)
    found = np.stack([shop.in_ticks(sequence).start, sequence[len(job) :]])
    trials = max(MOST_PLACED // len(job), LEAST_TRIALS)
    is_open = ~previous.has_started & (previous.machine >= 0)
    for group in _groups(job, old[1], old[0], is_open):
        if (found[:, group] == old[:, group]).all():
            continue
        if (trials := trials - 1) < 0:
            break
        tried = found.copy()
        tried[:, group] = old[:, group]
        changed = np.concatenate([job[np.argsort(tried[0], kind="stable")], tried[1]], dtype=np.int32)
        if (own := cost_of(shop, changed)) <= cost:
            found, sequence, cost = tried, changed, own
    best = Evaluation.of(shop, sequence, cost)
    others = (own for own in result.solutions[1:] if not np.array_equal(own.sequence, sequence))
    solutions = Solution(best.objective, best.sequence), *others
    return replace(
        result, **vars(best), solutions=solutions, history=result.history.ending_at(best.objective)
    )


def cost_of(shop: FlexibleJobShop, sequence: Indices) -> int:
    with shop.precision(), tracing_for(devices.current()):
        return _cost(shop, sequence).item()


@partial(jax.jit, compiler_options=devices.QUICK)
def _cost(shop: FlexibleJobShop, sequence: jax.Array) -> jax.Array:
    return shop.cost(sequence[None])[0]


def _groups(job: Indices, machine: Indices, start: Times, is_open: np.ndarray) -> Iterator[Indices]:
    """Yield all open operations, each machine's, each job's, and ever shorter runs in the order of time."""
    order = np.flatnonzero(is_open)[np.argsort(start[is_open], kind="stable")]
    yield order
    for owner in machine, job:
        yield from (order[owner[order] == own] for own in np.unique(owner[order]))
    for halvings in range(1, len(order).bit_length() + 1):
        yield from np.array_split(order, 2**halvings)
