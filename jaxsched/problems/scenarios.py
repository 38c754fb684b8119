"""Scenarios of a shop's times on the host: given or drawn, and as the whole ticks of a search."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError, real_number, unknown
from jaxsched.limits import MAX_SCENARIO_TIMES, TooLarge
from jaxsched.problems.shop import Shop
from jaxsched.problems.shop_arrays import Forms
from jaxsched.shop.arguments import as_numbers

Times = NDArray[np.float64]
"""The time of each choice in each scenario, as `[scenarios, choices]`."""

DISTRIBUTIONS: dict[str, Callable[[np.random.RandomState, float, tuple[int, int]], Times]] = {
    "lognormal": lambda random, cv, size: random.lognormal(
        -math.log1p(cv**2) / 2, math.log1p(cv**2) ** 0.5, size
    ),
    "gamma": lambda random, cv, size: random.gamma(cv**-2, cv**2, size),
    "normal": lambda random, cv, size: random.normal(1, cv, size).clip(min=0),
    "uniform": lambda random, cv, size: random.uniform(1 - 3**0.5 * cv, 1 + 3**0.5 * cv, size).clip(min=0),
}
"""Each draws factors with a mean of 1 and this coefficient of variation, before any is cut off at 0."""

LEAST_TICKS = 32
"""Where times must be rounded, the mean one has at least so many ticks."""


def given_times(shop: Shop, times: Any, name: str) -> Times:
    wanted = shop.times_shape
    try:
        table: Times = np.ma.asarray(times, float).filled(0)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, or the name of a distribution.") from None
    if not (table.ndim and len(table) and wanted in (table.shape[1:], (*table.shape[1:], 1))):
        raise InputError(
            f"{name} must have the shape (scenarios, {wanted[0]}, {wanted[1]}), not {table.shape}."
        )
    _require_room(shop, len(table))
    routings, table = shop.data.routings, table.reshape(len(table), *wanted)
    own = (
        table.reshape(len(table), -1) if shop.data.is_line else table[:, routings.operation, routings.machine]
    )
    return as_numbers(own, name, ("scenario", "time")).astype(float)


def drawn_times(shop: Shop, distribution: str, cv: float, count: int, seed: tuple[int, ...]) -> Times:
    """Draw each time by itself. NumPy never changes this stream."""
    if distribution not in DISTRIBUTIONS:
        raise unknown("distribution", distribution, DISTRIBUTIONS)
    _require_room(shop, count)
    nominal, cv = shop.data.times.ravel(), real_number("cv", cv, 1e-6, 10)
    return nominal * DISTRIBUTIONS[distribution](np.random.RandomState(seed), cv, (count, len(nominal)))


def without_gap_filling(shop: Shop) -> Shop:
    """Make a job shop in which each operation goes after all that its machine has, as under any constraint.

    A sequence then fixes every machine's order, whatever the times turn out to be.
    """
    data = shop.data
    return (
        shop
        if data.is_line or data.has_constraints
        else shop.of(replace(data, waits=np.zeros_like(data.times)))
    )


def in_common_ticks(shop: Shop, times: Times) -> tuple[Shop, NDArray[np.int64]]:
    """Round the scenarios to ticks, and make a shop of those ticks whose types hold any of them.

    Times that are not whole ticks of the shop get finer ones: as fine as 16 bits allow, but no coarser than
    `LEAST_TICKS` asks for.
    """
    ticks, scaled, factor = shop.ticks, times / float(shop.time_unit), 1
    if not np.allclose(scaled, scaled.round(), rtol=1e-12, atol=0):
        others = max((int(own.max(initial=0)) for own in ticks.all_times()), default=0)
        horizon = (shop.jobs + shop.machines) * max(scaled.max(), 1) + (others if ticks.rules else 0)
        factor = max(
            int(2**16 // (horizon + shop.jobs + shop.machines)),
            math.ceil(LEAST_TICKS / max(scaled.mean(), 1e-3)),
        )
    rounded = np.rint(scaled * factor).astype(np.int64)
    finer = replace(
        ticks.with_times(lambda own: own * factor),
        times=rounded.max(axis=0).reshape(ticks.times.shape),
        time_unit=ticks.time_unit if factor == 1 else Fraction(ticks.time_unit) / factor,
        cost_unit=ticks.cost_unit
        if factor == 1 or ticks.goal.counts_jobs
        else Fraction(ticks.cost_unit) / factor,
    )
    return shop.of_forms(Forms(shop.data, finer, finer)), rounded


def _require_room(shop: Shop, scenarios: int) -> None:
    if (count := scenarios * shop.data.times.size) > MAX_SCENARIO_TIMES:
        raise TooLarge(
            f"{count:,} times in all scenarios are past the limit of {MAX_SCENARIO_TIMES:,}. Take fewer."
        )
