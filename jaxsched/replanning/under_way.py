"""The same shop once a plan is under way: what has started is fixed, and nothing else starts before now."""

import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np

from jaxsched.check.checker import Checker, Timing
from jaxsched.check.plans import meant_plan
from jaxsched.check.table import Rows, ScheduleTable
from jaxsched.display import some
from jaxsched.errors import Assumption, InputError
from jaxsched.io.dates import moment_of
from jaxsched.io.plans import schedule_table
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.shop_arrays import Forms
from jaxsched.replanning.aftermath import Aftermath
from jaxsched.shop.calendars import calendars_of
from jaxsched.shop.data import ShopData
from jaxsched.shop.records import Previous
from jaxsched.shop.scaling import ScaledShop, snapped
from jaxsched.shop.timeline import text_of

REMEDY = "Correct the plan or the shop, or pass an earlier --now."


def under_way(shop: FlexibleJobShop, previous: object, now: object) -> FlexibleJobShop:
    """Make the shop that a replan searches. Work that has started must keep the shop's rules."""
    plan, _ = meant_plan(shop.data, shop.forms.exact, schedule_table(previous, "the previous plan"))
    data = _with_started_work(shop.data, plan, moment_of("now", now))
    ticks = snapped(data)
    ticks = replace(ticks, previous=(kept := _with_pauses(ticks)))
    started = Timing(np.where(kept.has_started, kept.machine, -1), *kept.times.T[1:])
    if broken := Checker.of_own(ticks, started).violations():
        more = f" ({len(broken) - 1} more)" if broken[1:] else ""
        what = "The previous plan cannot be kept, as work that has started breaks a rule"
        raise InputError(f"{what}. {broken[0]}{more} {REMEDY}")
    return type(shop).of_forms(Forms(data, ticks, ticks))


def _with_started_work(shop: ShopData, plan: ScheduleTable, moment: datetime | float) -> ShopData:
    """An operation that has started keeps only the choice of its machine."""
    if start := shop.timeline.start:
        date = moment = moment if isinstance(moment, datetime) else shop.timeline.date(moment)
        shop = shop.counted_from(shop.timeline._replace(start=min(start, date, *plan.dates())))
    now, rows, routings = max(shop.timeline.number(moment), 0), plan.rows(shop), shop.routings
    has_started = rows.times[:, 1] < now
    _require_kept(rows, has_started, shop)
    aftermath = Aftermath(shop, rows, bool({"setup_start", "setup_start_date"} & plan.columns.keys()), now)
    count, is_kept = routings.operations, rows.operation >= 0
    times, machine, flags = np.zeros((count, 3)), np.full(count, -1), np.zeros((2, count), bool)
    kept = rows.operation[is_kept]
    times[kept], machine[kept] = rows.times[is_kept], rows.machine[is_kept]
    flags[:, kept] = has_started[is_kept], aftermath.had_another_setup()[is_kept]
    machine[routings.choices(machine) < 0] = -1
    return replace(
        aftermath.left_behind().with_choices(
            ~flags[0][routings.operation] | (routings.machine == machine[routings.operation])
        ),
        previous=Previous(times, machine, *flags),
        now=np.array(now, float),
        is_planned=True,
        origin=shop.origin._replace(best_known=None),
        past=shop.past._replace(unknown_end=""),
    )


def _with_pauses(shop: ScaledShop) -> Previous:
    """Work that has started ends later where its machine has closed since the plan was made."""
    previous: Previous = shop.columns()["previous"]
    calendars = calendars_of(shop)
    times = previous.times.copy()
    needs = shop.times[shop.routings.first_choices]
    for at in np.flatnonzero(previous.has_started).tolist():
        calendar, (_, start, end) = calendars[previous.machine[at]], times[at].tolist()
        begin, finish = calendar.worked(start), calendar.worked(end)
        if finish - begin < min(needs[at], end - start) and calendar.resumes(begin) == start:
            times[at, 2] = calendar.reaches(begin + int(needs[at]))
    return previous._replace(times=times)


def _require_kept(rows: Rows, has_started: np.ndarray, shop: ShopData) -> None:
    is_open = np.array([step is None for step in rows.finished], bool)
    if not ((rows.job >= 0) | ~is_open).any():
        raise InputError("The previous plan has no job of this shop. Check that it is the right file.")
    if cancelled := sorted({rows.labels[at][0] for at in np.flatnonzero((rows.job < 0) & is_open)}):
        message = f"Assuming that jobs of the previous plan are cancelled: {some(cancelled)}."
        warnings.warn(message, Assumption, stacklevel=4)
    seen: set[int] = set()
    is_allowed = np.isin(rows.operation * shop.machines + rows.machine, shop.routings.keys) & (
        rows.machine >= 0
    )
    for at in np.flatnonzero((rows.job >= 0) & is_open).tolist():
        (job, step, machine), operation = rows.labels[at], rows.operation[at]
        if operation in seen:
            fault = "comes twice"
        elif has_started[at] and not is_allowed[at]:
            why = (
                ", but the job has no such operation"
                if operation < 0
                else f" on {machine!r}, which cannot run it"
            )
            fault = f"started at {text_of(shop.timeline.moment(rows.times[at, 1]))}{why}"
        else:
            seen |= {operation} - {-1}
            continue
        what = f"In {rows.places[at]}, operation {step} of job {job!r} {fault}"
        raise InputError(f"The previous plan cannot be kept. {what}. {REMEDY}")
