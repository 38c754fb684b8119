"""Hold a user's plan to the rules of any shop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxsched.check.checker import Checker, Timing, place_of
from jaxsched.check.edits import as_meant
from jaxsched.check.table import Rows, ScheduleTable
from jaxsched.check.verdict import Verdict, Violation
from jaxsched.shop.data import ShopData
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.ticks import from_ticks

NEAR = 1e-12
"""Two times are the same if they differ by no more than this share of the latest time."""


def verdict_on(shop: ShopData, exact: ScaledShop, plan: ScheduleTable) -> Verdict:
    """Check a plan, which may have each time twice. The shop comes in the user's unit and in exact ticks."""
    plan, note = meant_plan(shop, exact, plan)
    verdict = _inspected(shop, exact, plan)
    if "factory" in plan.columns and not shop.factories and plan.factories().any():
        note = f"{note} The plan has several factories, and the shop one: see --factories.".strip()
    if verdict or not note:
        return verdict
    *others, last = verdict.violations
    return replace(verdict, violations=(*others, replace(last, message=f"{last.message} {note}")))


def meant_plan(shop: ShopData, exact: ScaledShop, plan: ScheduleTable) -> tuple[ScheduleTable, str]:
    return as_meant(plan, shop.timeline, lambda reading: set(_inspected(shop, exact, reading).violations))


def _inspected(shop: ShopData, exact: ScaledShop, plan: ScheduleTable) -> Verdict:
    """Check a line as a job shop with more rules. There must only be room for setups and blocked jobs."""
    rows, unit, count = plan.rows(shop), float(exact.time_unit), shop.routings.operations
    is_first = np.isin(np.arange(len(rows.job)), np.unique(rows.operation, return_index=True)[1])
    counts = is_first & (rows.operation >= 0) & (rows.machine >= 0)
    latest = abs(rows.times).max(initial=0)
    is_exact = isinstance(exact.time_unit, int) and latest < 2**53 and not (rows.times % 1).any()
    tolerance = 0 if is_exact else max(NEAR * latest, 2 * shop.timeline.resolution) / unit
    machine, times = np.full(count, -1), np.zeros((count, 3))
    machine[rows.operation[counts]] = rows.machine[counts]
    times[rows.operation[counts]] = rows.times[counts] / unit
    times = np.where(abs(times - times.round()) <= tolerance, times.round(), times)
    timing = Timing(machine, *times.T[1:])
    if shop.factories:
        timing = timing._replace(factory=(factory := np.zeros(count, int)))
        factory[rows.operation[counts]] = plan.factories()[counts]
    checker = Checker(replace(exact, times=exact.times.astype(float)), timing, tolerance)
    violations = [*_of_rows(rows, is_first, shop), *checker.violations()]
    if violations := violations or (checker.line_violations(np.arange(shop.jobs)) if shop.is_line else []):
        return Verdict(shop.objective, None, tuple(violations))
    ends = checker.timing.end[shop.routings.lasts]
    is_whole = (ends == ends.round()).all() and ends.max() < 2**53
    terms = exact.terms._replace(due_dates=_uncut_due_dates(shop, exact))
    cost = np.asarray(exact.goal.value(ends.astype(int if is_whole else float), terms)).item()
    return Verdict(
        shop.objective, from_ticks(cost, exact.cost_unit) if is_whole else cost * float(exact.cost_unit), ()
    )


def _uncut_due_dates(shop: ShopData, exact: ScaledShop) -> np.ndarray:
    """Restore the due dates that scaling cut off. No schedule of ours can pass them, but a typed one may."""
    scaled, given = exact.terms.due_dates, shop.terms.due_dates if exact.goal.reads else np.zeros(shop.jobs)
    ticks = np.fmin(given / float(exact.time_unit), 2.0**60).round()
    return np.where(ticks > (1 + NEAR) * scaled.astype(float).clip(min=0) + 1, ticks.astype(int), scaled)


def _of_rows(rows: Rows, is_first: np.ndarray, shop: ShopData) -> Iterator[Violation]:
    """Name the rows that match no operation or repeat one, and the operations that have no row."""
    for at in np.flatnonzero(~is_first | (rows.operation < 0) | (rows.machine < 0)):
        labels, start = rows.labels[at], float(rows.times[at, 1])
        indices = zip(("job", "operation", "machine"), rows[:3], strict=True)
        strange = next((name for name, own in indices if own[at] < 0), None)
        why = f"the shop has no such {strange}" if strange else "an earlier row has this operation too"
        if rows.finished[at]:
            why = "the shop leaves it out as complete or cancelled, so delete the row"
        message = f"{place_of(*labels, shop.timeline.moment(start))} ({rows.places[at]}): {why}."
        yield Violation("unknown" if strange else "duplicate", *labels, start, message)
    for at in np.setdiff1d(np.arange(shop.routings.operations), rows.operation):
        job, operation = shop.label_of(at)
        yield Violation(
            "missing", job, operation, None, None, f"job {job}, operation {operation} has no row."
        )
