"""What released versions have stored, brought up to date as it is read. Nothing else knows an old format.

The formulas of the fingerprints here are frozen, and `tests/samples` has a file for each.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from jaxsched.algorithms.algorithm import defaults_of, parameters_of
from jaxsched.errors import InputError
from jaxsched.identity import digest
from jaxsched.limits import MAX_VALUE
from jaxsched.problems.job_shop.arrays import tie_break_of
from jaxsched.problems.job_shop.remaining import RemainingWork
from jaxsched.problems.problem import Problem
from jaxsched.problems.shop import Shop
from jaxsched.shop.data import ShopData
from jaxsched.shop.objectives import as_searched
from jaxsched.shop.scaling import snapped
from jaxsched.shop.ticks import Ticks, decimals_of

Stored = dict[str, Any]

ADDED_PARAMETERS = {
    ("bbeda", "fill_order"): lambda stored: None if stored["local_search"] else "left-to-right"
}
"""For each new parameter whose default changes an algorithm, this finds the value that older runs had."""

FORMER_DEFAULTS = {"nhbsa": {"bias": 0.0002, "cuts": 4}}
"""The defaults of the releases that wrote checkpoints before version 4."""


class Earlier(NamedTuple):
    """How a release knew a shop, and what its costs meant."""

    fingerprint: str
    first_unit: Fraction
    """The unit of the costs in a checkpoint of version 1."""
    tie_levels: int = 1
    has_other_costs: bool = False
    """Whether the release gave some sequences another cost."""


def earlier_form(problem: Problem, fingerprint: object) -> Earlier | None:
    """Find the form of a shop that a stored fingerprint names. Version 1 kept only its first 16 digits."""
    forms = _earlier_forms(problem) if isinstance(problem, Shop) else ()
    return next((form for form in forms if fingerprint in (form.fingerprint, form.fingerprint[:16])), None)


def upgraded_checkpoint(
    header: Stored, arrays: Mapping[str, np.ndarray], problem: Problem
) -> tuple[Stored, Stored]:
    """Name the instance as today, and say what the costs mean. With `is_stale`, they must be found anew."""
    is_first, settings = header["format_version"] == 1, header["settings"]
    header = {"is_paced": header["generation"] == 0, "cost_unit": "1", "tie_levels": 1, "record": []} | header
    today = {"instance": problem.checkpoint_fingerprint, "objective": problem.objective}
    if settings["instance"] != today["instance"]:
        if isinstance(problem, Shop) and (form := earlier_form(problem, settings["instance"])):
            is_stale = form.has_other_costs or (is_first and _first_had_other_costs(problem))
            header |= {"settings": settings | today, "tie_levels": form.tie_levels, "is_stale": is_stale}
            header |= {"cost_unit": str(form.first_unit)} if is_first else {}
        elif is_first and settings["instance"] == problem.fingerprint:  # It knew any function by its values.
            header |= {"settings": settings | today}
    arrays = {name.replace(".mood", ".idle_factor"): array for name, array in arrays.items()}
    if header["format_version"] < 4:
        arrays["log"] = _timed_log(arrays["log"], header["seconds"])
    return header, arrays


def _timed_log(log: np.ndarray, seconds: float) -> np.ndarray:
    """Add the columns of version 4. Of the seconds, only the last are known."""
    timed = np.zeros(log.shape, [*log.dtype.descr, ("generation", np.int64), ("seconds", np.float64)])
    timed[list(log.dtype.names or ())] = log
    timed["generation"], timed["seconds"] = np.arange(len(log))[:, None], np.nan
    timed["seconds"][-1] = seconds
    return timed


def upgraded_run(stored: Stored, adopted: Mapping[str, str | None]) -> Stored:
    """Complete a sweep's row or variant. Version 1 kept no code, so it has the code that has `adopted` it."""
    limits = {"max_schedules": None, "target": None}
    return {"code": adopted.get(stored["algorithm"]), "options": {}} | limits | stored


def upgraded_result(stored: Stored) -> Stored:
    history = {"seconds": [math.nan] * len(stored["history"]["best"])} | stored["history"]
    return {"islands": 1, "contributions": ()} | stored | {"history": history}


def completed_parameters(stored: Stored, algorithm: object) -> Stored:
    """Add the parameters that an algorithm has gained to a run's `stored` ones, as that run had them."""
    parameters = defaults_of(algorithm) | stored
    kind = algorithm if isinstance(algorithm, type) else type(algorithm)
    names = {vars(owner).get("name") for owner in kind.__mro__}
    for (owner, name), earlier in ADDED_PARAMETERS.items():
        if owner in names and name not in stored:
            parameters[name] = earlier(parameters)
    return parameters


def continued_parameters(stored: Stored, algorithm: object) -> Stored:
    """Complete a stored search's parameters to go on with this algorithm, whose new ones may be defaults."""
    defaults, now = defaults_of(algorithm), parameters_of(algorithm)
    unset = {name: value for name, value in defaults.items() if name not in stored and now[name] == value}
    return completed_parameters(stored, algorithm) | unset


def with_todays_defaults(header: Stored, algorithm: object) -> Stored:
    """Let a checkpoint that began under a former default go on under today's, as the same call now asks."""
    former = FORMER_DEFAULTS.get(header["settings"]["algorithm"], {}) if header["format_version"] < 4 else {}
    stored, defaults, now = header["parameters"], defaults_of(algorithm), parameters_of(algorithm)
    changed = (
        name for name, value in former.items() if stored[name] == value and now[name] == defaults[name]
    )
    return stored | {name: now[name] for name in changed}


def _first_had_other_costs(shop: Shop) -> bool:
    """Version 1 rounded in another way, and let a job shop's operations of no time queue."""
    return shop.is_rounded or not (shop.data.is_line or shop.ticks.times.all())


def _earlier_forms(problem: Shop) -> Iterator[Earlier]:
    shop = as_searched(problem.data)
    if shop.is_line:
        yield _line(shop, problem.computation() or "")
        return
    if not shop.has_constraints:
        yield _plain_job_shop(shop)
    with suppress(InputError):
        yield _planned_job_shop(shop)


def _line(shop: ShopData, code: str) -> Earlier:
    """A line's tardiness was another name of its weighted tardiness."""
    objective = "weighted-tardiness" if shop.objective == "tardiness" else shop.objective
    due_dates, late, early = shop.terms
    factors = [late, np.ones(shop.jobs) if early is None else early][: 1 + shop.is_single_machine]
    times = _FirstTicks.of(shop.times, np.nan_to_num(due_dates, nan=MAX_VALUE))
    weights = _FirstTicks.of(*factors)
    columns = [times.values[1], *weights.values][
        : 0 if objective == "makespan" else 2 if early is None else 3
    ]
    decimals = times.decimals, times.decimals + weights.decimals
    found = digest(shop.kind, objective, shop.jobs, times.values[0], *decimals, *columns)
    found += digest(*lost) if (lost := times.lost + weights.lost) else ""
    if shop.rules:
        setups = shop.setups and shop.setups.times.transpose(1, 2, 0)
        tables = shop.release_dates, setups, *(shop.own_rule or ()), shop.setups and shop.setups.family
        found = digest(found, *shop.rules, code, *_bits(*tables))
    return Earlier(found, Fraction(1, 10 ** decimals[1]))


def _plain_job_shop(shop: ShopData) -> Earlier:
    routings, unit = shop.routings, Fraction(1, 10 ** _FirstTicks.of(shop.times).decimals)
    if shop.objective == "makespan" and not shop.rules and routings.operations <= 20_000:
        (times,), decimals, lost = _FirstTicks.of(routings.dense(shop.times))
        allowed = routings.dense(np.ones(len(shop.times), bool))
        found = digest(shop.kind, shop.objective, shop.jobs, times, allowed, routings.counts, decimals)
        return Earlier(found + (digest(*lost) if lost else ""), unit)
    choices = (routings.operation, routings.machine)
    numbers = _bits(shop.times, *shop.terms, shop.release_dates)
    return Earlier(
        digest(shop.kind, shop.objective, *choices, routings.counts, shop.machines, *numbers), unit
    )


def _planned_job_shop(data: ShopData) -> Earlier:
    """Without constraints, such a shop put each operation after all that its machine had, under due dates."""
    shop = snapped(data)
    routings, rules = shop.routings, [rule for rule in shop.rules if rule != "release dates"]
    arrays = (
        *(routings.operation, routings.machine, routings.counts, shop.times, shop.due_dates, shop.weights),
        *(shop.release_dates, shop.waits, shop.predecessors, shop.week, shop.now, shop.left_set_up),
        *(*(shop.setups or ())[:3], shop.pools, shop.pool_sizes),
        *(*(shop.shifts or ()), *(shop.downtime or ()), *(shop.previous or ())),
    )
    words = shop.kind, shop.objective, str(shop.time_unit), str(shop.cost_unit), *rules
    found = digest(*words, *(own for own in arrays if own is not None))
    tie = tie_break_of(RemainingWork.of(shop))
    return Earlier(found, Fraction(1), int(tie.levels) if tie else 1, bool(tie) and not rules)


def _bits(*arrays: np.ndarray | None) -> list[np.ndarray]:
    return [np.ascontiguousarray(array, "<f8").view("<i8") for array in arrays if array is not None]


class _FirstTicks(NamedTuple):
    """Numbers as the first release rounded them: exactly, or else to nine digits."""

    values: list[Ticks]
    decimals: int
    lost: list[str]
    """The numbers of each column that the rounding changed by over 0.01% of its median, as text."""

    @classmethod
    def of(cls, *arrays: np.ndarray) -> "_FirstTicks":
        if (decimals := decimals_of(arrays)) is None:
            decimals = max(8 - math.floor(math.log10(max(float(array.max()) for array in arrays))), 0)
        scaled = [array.astype(np.float64) * 10.0**decimals for array in arrays]
        lost = [
            array.astype("<f8").tobytes().hex()
            for array, exact in zip(arrays, scaled, strict=True)
            if exact.any() and np.abs(np.rint(exact) - exact).max() > 1e-4 * np.median(exact[exact > 0])
        ]
        return cls([np.rint(exact).astype(np.int64) for exact in scaled], decimals, lost)
