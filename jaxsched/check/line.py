"""The rules that only flow shops and single machines have."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Array, PyTree

from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Indices, Times


def line_faults(
    shop: ShopData,
    is_here: np.ndarray,
    start: Times,
    end: Times,
    setup_start: Times | None,
    leaves: Times | None,
    rank: Indices,
    tolerance: float,
) -> Iterator[tuple[int, str]]:
    """Yield an operation that breaks each rule of a line, with the fault. The tables are `[jobs, machines]`.

    Without `setup_start` and `leaves`, a setup begins as late as it can, and a job leaves as early as it can.
    Only the jobs that are in this factory count. Those that tie on all machines go by their `rank`.
    """
    order = np.lexsort((rank, *(start + end).T[::-1]))
    order = order[is_here[order]]
    start, end, jobs = start[order], end[order], len(order)

    def require(
        is_kept: np.ndarray, fault: str, first_job: int = 0, first_machine: int = 0
    ) -> list[tuple[int, str]]:
        places = np.argwhere(~np.asarray(is_kept, bool))[:1].tolist()
        return [(int(order[first_job + at]) * shop.machines + first_machine + on, fault) for at, on in places]

    def is_near(times: Times, others: Times) -> np.ndarray:
        return abs(times - others) <= tolerance

    needed, ready = np.zeros_like(start), np.zeros_like(start)
    if setups := shop.setups:
        families = setups.family[order]
        needed += setups.times[:, np.append([-1], families[:-1]), families].T.astype(start.dtype)
    ready[:, 0] = shop.released[order]
    # A job needs the place in a buffer of the one that came so many jobs before it.
    has_place = np.zeros_like(start)
    for gap, places in enumerate(shop.buffers or ()):
        if places < jobs:
            has_place[int(places) :, gap] = start[: jobs - int(places), gap + 1]
    setup_start = start - needed if setup_start is None else setup_start[order]
    leaves = np.maximum(end, has_place) if leaves is None else leaves[order]
    free = np.concatenate([np.zeros_like(start[:1]), leaves[:-1]])
    latest, earliest = start + tolerance, np.maximum(free + needed, ready)
    crowded = "has more jobs between two machines than there are places"
    yield from require(latest >= 0, "starts before time 0")
    yield from require(is_near(end - start, shop.times[order]), "gives an operation the wrong duration")
    yield from require(leaves >= end, "takes a job off its machine before it is done")
    yield from require(latest[1:] >= end[:-1], "overlaps jobs or reorders them on a machine", 1)
    yield from require(
        latest[:, 1:] >= leaves[:, :-1], "starts a job before it has left the machine before", 0, 1
    )
    yield from require((leaves >= has_place) & (latest >= free), crowded)
    yield from require(is_near(start - setup_start, needed), "gives a setup the wrong duration")
    yield from require(setup_start + tolerance >= free, "has no room for a setup")
    yield from require(latest >= ready, "starts a job before its release")
    if shop.no_wait:
        yield from require(is_near(start[:, 1:], end[:, :-1]), "lets a job wait between machines", 0, 1)
    if shop.no_idle:
        yield from require(is_near(start[1:], end[:-1]), "lets a machine stop between jobs", 1)
    if shop.earliness_weights is not None:
        idle = "lets the machine idle, but each job must start as early as it can"
        yield from require(is_near(start, earliest), idle)
    if (rule := shop.own_rule) is not None:
        allowed = _by_own_rule(rule, earliest, end - start, end, order)
        yield from require(
            end + tolerance >= allowed, f"is earlier than the rule {type(rule).__name__} allows"
        )


def _by_own_rule(rule: PyTree, free: Times, times: Times, end: Times, order: Indices) -> Times:
    """Ask a user's rule when each operation can end. One that ends later counts as a longer one."""
    earliest, times = np.empty_like(end), times.copy()
    with jax.enable_x64(True):
        rule = jax.tree.map(lambda leaf: jax.numpy.asarray(leaf, end.dtype), rule)
        for machine in range(end.shape[1]):
            if machine == 0 or (end[:, machine - 1] > earliest[:, machine - 1]).any():
                fronts = np.asarray(_advanced(rule, free, times, order.astype(np.int32)))
            earliest[:, machine] = fronts[:, machine]
            times[:, machine] += np.maximum(end - fronts, 0)[:, machine]
    return earliest


@jax.jit
def _advanced(rule: PyTree, fronts: Array, times: Array, jobs: Array) -> Array:
    return jax.vmap(rule.advance)(fronts, times, jobs)
