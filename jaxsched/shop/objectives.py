"""The objectives, each as one record. `docs/contributing.md` says how to add one."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsched.errors import InputError, unknown
from jaxsched.shop import bounds
from jaxsched.shop.data import FLOW_SHOP, JOB_SHOP, SINGLE_MACHINE, ShopData, Terms
from jaxsched.shop.routings import Times

COLUMNS = "due_dates", "weights", "earliness_weights"
"""The columns of a shop that count only if its objective reads them."""


class Objective(NamedTuple):
    """What a search minimises.

    Attributes:
        summary: What `jaxsched list` says of it.
        reads: The `COLUMNS` that it needs. A weight that is not given is 1.
        value: Its value for the jobs' completion times. Only the checker calls this.
        bounds: A lower bound for each kind of shop that can have this objective.
        reduce: How a search combines the costs of the jobs, which `Terms` defines. The makespan has none.
        counts_jobs: Whether a tardy job costs 1 in a search, however late it is.
        counts_earliness: Whether an early job costs something.
        other_names: Further spellings of its name.
    """

    summary: str
    reads: tuple[str, ...]
    value: Callable[[Times, Terms], Any]
    bounds: Mapping[str, Callable[[ShopData], int]]
    reduce: np.ufunc | None = np.add
    counts_jobs: bool = False
    counts_earliness: bool = False
    other_names: tuple[str, ...] = ()


def _tardiness(ends: Times, terms: Terms) -> Times:
    return np.maximum(ends - terms.due_dates, 0)


def _deviation(ends: Times, terms: Terms) -> Times:
    earliness = np.maximum(terms.due_dates - ends, 0)
    return (terms.weights * _tardiness(ends, terms) + terms.earliness_weights * earliness).sum()


_SUMS = {FLOW_SHOP: bounds.line_sum, JOB_SHOP: bounds.job_shop_sum}
_ONE_MACHINE = {SINGLE_MACHINE: bounds.single_machine_sum}

OBJECTIVES = {
    "makespan": Objective(
        "The time at which the last job ends",
        (),
        lambda ends, _: ends.max(),
        {FLOW_SHOP: bounds.line_makespan, JOB_SHOP: bounds.job_shop_makespan},
        reduce=None,
    ),
    "flowtime": Objective(
        "The sum of the times at which the jobs end", (), lambda ends, _: ends.sum(), _SUMS
    ),
    "tardiness": Objective(
        "The sum of the times by which jobs pass their due dates",
        ("due_dates",),
        lambda ends, terms: _tardiness(ends, terms).sum(),
        _SUMS | _ONE_MACHINE,
    ),
    "weighted-tardiness": Objective(
        "The sum of weight times tardiness",
        ("due_dates", "weights"),
        lambda ends, terms: (terms.weights * _tardiness(ends, terms)).sum(),
        _SUMS | _ONE_MACHINE,
    ),
    "max-tardiness": Objective(
        "The longest time by which any job passes its due date",
        ("due_dates",),
        lambda ends, terms: _tardiness(ends, terms).max(),
        dict.fromkeys((FLOW_SHOP, SINGLE_MACHINE, JOB_SHOP), bounds.max_tardiness),
        reduce=np.maximum,
        other_names=("maximum-tardiness",),
    ),
    "tardy-jobs": Objective(
        "The number of jobs that pass their due dates",
        ("due_dates",),
        lambda ends, terms: (ends > terms.due_dates).sum(),
        {JOB_SHOP: bounds.job_shop_tardy_jobs},
        counts_jobs=True,
        other_names=("late-jobs", "number-of-tardy-jobs"),
    ),
    "total-deviation": Objective(
        "The sum of earliness and tardiness", ("due_dates",), _deviation, _ONE_MACHINE, counts_earliness=True
    ),
    "weighted-earliness-tardiness": Objective(
        "The sum of earliness and tardiness, each times its weight",
        COLUMNS,
        _deviation,
        _ONE_MACHINE,
        counts_earliness=True,
        other_names=("earliness-tardiness", "weighted-deviation"),
    ),
}


WORKLOADS = {"max-workload": "The work of the busiest machine", "total-workload": "The work of all machines"}
"""A job shop's further objectives for a front. They depend on the choice of machines alone."""


def objective_named(name: object, kind: str | None) -> str:
    """Find the objective that a name spells, as "Total flow_time" does, for one kind of shop or for any."""

    def letters(text: object) -> str:
        return re.sub(r"[-_ ]|^total", "", str(text).lower())

    fitting = {own: objective for own, objective in OBJECTIVES.items() if kind in (*objective.bounds, None)}
    for own, objective in fitting.items():
        if letters(name) in map(letters, (own, *objective.other_names)):
            return own
    if isinstance(name, str) and name in WORKLOADS:
        raise InputError(f"{name} is an objective only beside another, as in makespan,{name}.")
    raise unknown("objective", name, fitting)


def usual_objective(shop: ShopData) -> str:
    """Choose the makespan, or for a single machine the simplest objective that reads all its weights."""
    if not shop.is_single_machine:
        return "makespan"
    if shop.earliness_weights is not None:
        return "weighted-earliness-tardiness"
    return "total-deviation" if shop.weights is None else "weighted-tardiness"


def with_objective(shop: ShopData, name: object) -> ShopData:
    """Give a shop an objective, if it has the data for that."""
    objective = OBJECTIVES[name := objective_named(name, shop.kind)]
    if objective.reads and shop.due_dates is None:
        raise InputError(f"The {name} needs due dates: a column 'due date', or the argument due_dates.")
    if name == "tardiness" and shop.is_line and (shop.terms.weights != 1).any():
        raise InputError(
            "The tardiness counts no weights, but these jobs have some. Ask for weighted-tardiness, or leave "
            "the weights out."
        )
    if objective.counts_earliness and (is_missing := np.isnan(shop.terms.due_dates)).any():
        job = shop.label_of(int(is_missing.argmax()))[0]
        raise InputError(f"Job {job!r} has no due date. Give it one, or pass --objective weighted-tardiness.")
    return replace(shop, objective=name)


def unread(shop: ShopData) -> list[str]:
    """List the columns that a shop has, but that its objective does not read."""
    return [
        name for name in COLUMNS if name in shop.columns() and name not in OBJECTIVES[shop.objective].reads
    ]


def without_unread(shop: ShopData) -> ShopData:
    return replace(shop, **dict.fromkeys(unread(shop)))  # type: ignore[arg-type]


def as_searched(shop: ShopData) -> ShopData:
    """Spell out the terms of a shop's objective, and drop all numbers that change no schedule's value."""
    objective, shop = OBJECTIVES[shop.objective], without_unread(shop)
    shop = replace(shop, release_dates=shop.released if shop.released.any() else None)
    if objective.reduce is None:
        return shop
    due_dates, weights, earliness = shop.terms
    if objective.counts_earliness and earliness is None:
        earliness = np.ones(shop.jobs, np.int64)
    return replace(shop, due_dates=due_dates, weights=weights, earliness_weights=earliness)
