"""A shop in whole ticks, and the choice of their unit."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.shop.calendars import closed_weekly
from jaxsched.shop.data import ShopData
from jaxsched.shop.objectives import OBJECTIVES, Objective, as_searched
from jaxsched.shop.routings import Indices, Times
from jaxsched.shop.ticks import COARSE, Scaled, Ticks, Unit, to_ticks

WORD = 2**62
"""No sum in a search passes this."""
SHORT_WORD, FINE = 2_100_000_000, 1e-4
"""Arbitrary floats are searched in 32 bits, if that allows ticks of this share of the mean time or less."""
LEAST_WEIGHT_SUM = 2**26
"""Where both must be rounded, the weights keep this much of the word and the times the rest."""

PARTS = sorted({base * 10**power for base in (1, 3, 9, 36, 864) for power in range(10)})
"""Under constraints, the user's unit is split into one of these numbers of ticks."""
NEAR = 1e-13
"""A number may then differ from its tick by this share of the greatest number."""
MOST_COST, ROOMY_COST = 2**60, 2**48
"""No cost may reach `MOST_COST`. If no split is exact, one with costs below `ROOMY_COST` is preferred."""
MOST_WEEKS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class ScaledShop(ShopData):
    """A shop whose times and weights are whole numbers, and whose objective has its terms spelled out."""

    time_unit: Unit = 1
    cost_unit: Unit = 1

    @property
    def goal(self) -> Objective:
        return OBJECTIVES[self.objective]

    @property
    def is_makespan(self) -> bool:
        return self.goal.reduce is None

    def job_costs(self, jobs: Indices | slice, ends: Ticks) -> Ticks:
        """Compute what a search charges for each of these jobs, if they end at these times."""
        due_dates, late, early = self.terms
        lateness = ends - due_dates[jobs]
        costs = np.maximum(late[jobs] * lateness, 0 if early is None else -early[jobs] * lateness)
        return np.minimum(costs, 1) if self.goal.counts_jobs else costs

    def cost(self, ends: Ticks, jobs: Indices | slice = slice(None)) -> int:
        """Compute the objective as a search does."""
        return int(self.goal.reduce.reduce(self.job_costs(jobs, ends)) if self.goal.reduce else ends.max())


class Needs(NamedTuple):
    """What the integers of one kind of shop's search must hold."""

    extremes: Callable[[ScaledShop], tuple[int, int]]
    """Bounds any time in the search, and the factor by which a cost can pass that."""
    types: Callable[[ScaledShop], tuple[np.dtype, np.dtype]]
    """Chooses the types of a time and of a cost."""


def in_ticks(shop: ShopData, needs: Needs) -> tuple[ScaledShop, ScaledShop]:
    """Scale a shop exactly, and for the search. The two are one object unless the search must round."""
    if shop.has_constraints:
        return (snapped(shop),) * 2
    shop = as_searched(shop)
    due_dates, timed = shop.terms.due_dates, replace(shop, due_dates=None)

    def size(scaled: ScaledShop) -> int:
        return sum(dtype.itemsize for dtype in needs.types(scaled))

    # A due date after all work is how people write "none". Its size must not set the unit.
    is_void = ~(due_dates <= 1.001 * serial_makespan(shop, float)) & (shop.earliness_weights is None)
    clock = to_ticks(np.where(is_void, 0, due_dates), *timed.all_times())
    are_arbitrary = clock.arrays[0].dtype == object  # These floats are no decimals and no simple fractions.
    weights = to_ticks(*(each for each in shop.terms[1:] if each is not None))
    if is_void.any():
        due = clock.arrays[0].astype(object)
        due[is_void] = serial_makespan(_scaled(shop, clock, weights), object)
        clock.arrays[0] = due if abs(due).max() >= WORD else due.astype(clock.arrays[0].dtype)
    latest, heaviest = needs.extremes(_scaled(shop, clock, weights))
    if are_arbitrary and heaviest < SHORT_WORD:
        short, is_coarse = clock.coarser(Fraction(latest * heaviest, SHORT_WORD))
        if not is_coarse and short.unit <= FINE * shop.times.mean():
            return _scaled(shop, clock.unbounded(), weights.unbounded()), _scaled(shop, short, weights)
    if latest * max(heaviest, len(shop.times)) < WORD:
        clock, weights = (
            each._replace(arrays=[array.astype(np.int64) for array in each.arrays])
            for each in (clock, weights)
        )
        # Costs stay in the user's own unit unless a greater one lets the search use fewer bits.
        both = _scaled(shop, clock, weights), _scaled(shop, clock.reduced(), weights.reduced())
        return (min(both, key=size),) * 2
    exact = _scaled(shop, clock.unbounded(), weights.unbounded())
    weights = weights.rounded(Fraction(heaviest, max(WORD // 2 // latest, LEAST_WEIGHT_SUM)), "weights")
    heaviest = needs.extremes(_scaled(shop, clock, weights))[1]
    clock = clock.rounded(Fraction(2 * latest * max(heaviest, len(shop.times)), WORD), "times and due dates")
    return exact, _scaled(shop, clock, weights)


def snapped(shop: ShopData) -> ScaledShop:
    """Scale a job shop with constraints, whose numbers come from dates and from an earlier plan's sums.

    They are taken for the simplest fractions that are very near, so that a replan finds its own plan exact.
    """
    shop = as_searched(shop)
    (due_dates, weights, _), latest = shop.terms, job_shop_horizon(shop)
    if shop.week is not None and latest / shop.week[0] > MOST_WEEKS + shop.routings.operations:
        raise InputError(
            "This shop would be at work for thousands of years. Check --unit, the times and the dates."
        )
    weights, due_dates = np.where(np.isnan(due_dates), 0, weights), np.fmin(due_dates, np.ceil(latest))
    extent = max(latest - min(due_dates.min(), 0), 1)
    factors = _nearly([weights], max(weights.sum(), 1) * max(extent, ROOMY_COST**0.5), "weights")
    times = [due_dates, *replace(shop, due_dates=None).all_times()]
    return _scaled(
        shop, _nearly(times, extent * max(factors.arrays[0].sum(dtype=float), 1), "times"), factors
    )


def most_delay(shop: ShopData) -> float:
    """Bound what release dates, setups and a rule of the user's add to the makespan of a line."""
    own = sum(sum(times.ravel().tolist()) for times in shop.own_rule or () if times is not None)
    released, setup = (
        np.asarray(times.max()).item()
        for times in (shop.released, shop.setups.times if shop.setups else np.zeros(1, int))
    )
    return released + shop.jobs * (setup + own)


def serial_makespan(shop: ShopData, number: type) -> float:
    """Bound the makespan of a shop without constraints, by running its operations one by one."""
    return shop.times.sum(dtype=number) + most_delay(shop)


def job_shop_horizon(shop: ShopData) -> float:
    """Bound the makespan of a job shop, even if operations run one by one and each waits for its shift."""
    setups = [own.max() for own in (shop.setups and shop.setups.times, shop.left_set_up) if own is not None]
    longest = shop.times + max(setups, default=0)
    moments = [shop.released, shop.now, *(part and part.times for part in (shop.downtime, shop.previous))]
    if shop.shifts and shop.week is not None:
        week = shop.week[0]
        gaps = [closed_weekly(shop.shifts.of(machine), week) for machine in range(shop.machines)]
        weekly = np.array([week - sum(end - begin for begin, end in own) for own in gaps])[
            shop.routings.machine
        ]
        if not (weekly > 0).all():
            raise InputError("A machine's shifts are too short to tell from none. Lengthen them.")
        longest = np.where(weekly < week, (longest // weekly + 1) * week, longest)
        moments.append(4 * shop.week)  # A calendar lists some weeks more than it needs.
    each = shop.routings.greatest(longest + (0 if shop.waits is None else shop.waits))
    return sum(each.tolist()) + max(np.asarray(own.max()).item() for own in moments if own is not None) + 1


def _scaled(shop: ShopData, clock: Scaled, weights: Scaled) -> ScaledShop:
    """Put ticks in the place of a shop's numbers. The `clock` has the due dates, and then all other times."""
    due_dates, *others = clock.arrays
    goal, times = OBJECTIVES[shop.objective], iter(others)
    scaled = replace(shop, due_dates=None).with_times(lambda _: next(times))
    columns = {each.name: getattr(scaled, each.name) for each in fields(ShopData)}
    if goal.reduce:
        columns |= dict(
            zip(("due_dates", "weights", "earliness_weights"), [due_dates, *weights.arrays], strict=False)
        )
    cost_unit = 1 if goal.counts_jobs else clock.unit * weights.unit
    return ScaledShop(**columns, time_unit=clock.unit, cost_unit=cost_unit)


def _nearly(arrays: list[Times], cost: float, what: str) -> Scaled:
    """Take the fewest `PARTS` that make all numbers whole, or else as many as leave room for the `cost`."""
    if not cost < MOST_COST:
        raise InputError("The times and weights are too large to add up exactly. Use a larger unit for them.")
    numbers = np.unique(np.concatenate([np.unique(array) for array in arrays]).astype(np.float64))
    near = NEAR * abs(numbers).max()
    trials = [(parts, min(near, 0.01 / parts)) for parts in PARTS if parts * cost < MOST_COST]
    for room in ROOMY_COST, MOST_COST:
        most = max(parts for parts in PARTS if parts == 1 or (parts * cost < room and parts % 3 == 0))
        trials.append((most, COARSE * abs(numbers)))
    for parts, tolerance in trials:
        if (abs(np.rint(numbers * parts) / parts - numbers) <= tolerance).all():
            ticks = [np.asarray(np.rint(array * float(parts)), np.int64) for array in arrays]
            return Scaled(ticks, Fraction(1, parts) if parts > 1 else 1)
    raise InputError(
        f"The {what} differ too much in size to add up. Round them to multiples of {1 / parts:.3g}."
    )
