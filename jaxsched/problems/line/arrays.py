"""A line as the arrays of its kernels, on the host."""

import jax
import numpy as np

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.line.rules import Blocking, NoIdle, NoWait, Rules, Setups, Unlimited
from jaxsched.kernels.line.scoring import Instance, Maximum
from jaxsched.problems.line.timer import Stations
from jaxsched.shop import records
from jaxsched.shop.data import ShopData
from jaxsched.shop.scaling import Needs, ScaledShop, most_delay
from jaxsched.shop.tour import delays

MOST_FOR_DELAYS = 2000
"""Up to so many jobs, a no-wait shop is searched as a single machine, whose setups are a table of delays."""


def instance_of(shop: ScaledShop) -> tuple[Instance, np.dtype]:
    """Make a line's arrays, and choose the type of its completion times."""
    (clock, cost_type), (due_dates, weights, earliness) = _types(shop), shop.terms
    if earliness is None:  # A later due date is the same.
        due_dates = np.minimum(due_dates, _horizon(shop))
    terms = (
        ()
        if shop.is_makespan
        else jax.tree.map(lambda own: own.astype(cost_type), (due_dates, weights, earliness))
    )

    def instance(line: ShopData) -> Instance:
        times = (stations := Stations.of(line)).times
        narrow = times.astype(narrowest(int(times.max()), np.uint8, np.uint16))
        return Instance(narrow, *terms)._replace(
            rules=rules_of(stations, clock) if line.rules else None,
            maximum=Maximum() if shop.goal.reduce is np.maximum else None,
        )

    has_shortcut = shop.no_wait and shop.jobs <= MOST_FOR_DELAYS
    return instance(shop)._replace(
        shortcut=instance(_as_single_machine(shop)) if has_shortcut else None
    ), clock


def rules_of(stations: Stations, clock: np.dtype) -> Rules:
    shop = stations.shop
    flow: object = NoWait() if shop.no_wait else NoIdle() if shop.no_idle else Unlimited()
    if shop.buffers:
        flow = Blocking(None if stations.holds.all() else stations.holds)
    if shop.own_rule is not None:
        flow = jax.tree.map(lambda leaf: leaf.astype(np.promote_types(clock, np.int32)), shop.own_rule)
    setups = None
    if shop.setups:
        table = stations.spread(shop.setups.times.transpose(1, 2, 0))
        setups = Setups.of(shop.setups.family, table, stations.times.shape[1])
    return Rules(flow, shop.released.astype(clock) if shop.release_dates is not None else None, setups)


def _as_single_machine(shop: ScaledShop) -> ShopData:
    """Make the last machine of a no-wait shop. Its setups are its idle times between two jobs."""
    last, released = shop.times[:, -1:], shop.release_dates
    arrivals = None if released is None else released + shop.times[:, :-1].sum(axis=1)
    idle = delays(shop) - last.T
    np.fill_diagonal(idle, 0)
    setups = records.Setups(idle[None], np.zeros(1, int), np.arange(shop.jobs))
    return ShopData.line(last, release_dates=arrivals, setups=setups)


def _horizon(shop: ScaledShop) -> int:
    """Bound the makespan. Under most rules, a critical path has one operation for each job and machine."""
    path = (sum(shop.times.shape) - 1) * int(shop.times.max())
    if not shop.rules:
        return path
    all_work = sum(shop.times.ravel().tolist())
    may_zigzag = shop.no_wait or shop.no_idle or shop.own_rule is not None
    return (all_work if may_zigzag else min(path, all_work)) + int(most_delay(shop))


def _extremes(shop: ScaledShop) -> tuple[int, int]:
    due_dates, weights, earliness = shop.terms
    horizon = max(_horizon(shop), 1) - min(int(due_dates.min()), 0)
    if earliness is None:
        return horizon, 1 if shop.is_makespan else max(sum(weights.tolist()), 1)
    return max(horizon, int(due_dates.max())), max(sum(np.maximum(weights, earliness).tolist()), 1)


def _types(shop: ScaledShop) -> tuple[np.dtype, np.dtype]:
    latest, heaviest = _extremes(shop)
    return narrowest(_horizon(shop), np.uint16), narrowest(latest * heaviest)


NEEDS = Needs(_extremes, _types)
