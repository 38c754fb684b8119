"""A job shop's schedule as sheets for people: the plan, the machines' lists, the jobs, the machines' use."""

from typing import Any

import numpy as np

from jaxsched.io.dates import date_of
from jaxsched.io.write.sheets import Sheet
from jaxsched.shop.schedule import Backdrop, Schedule

Columns = dict[str, list[Any]]


def plan_columns(schedule: Schedule) -> Columns:
    """Names and dates take the place of numbers, so that a planner has one cell to change for each fact."""
    given = {name: column.tolist() for name, column in schedule.columns().items()}
    titles = "job", "product", "quantity", "operation", "machine", "operator", "setup_start", "start", "end"
    columns = {title: given.get(f"{title}_name", given[title]) for title in titles if title in given}
    columns |= {
        title: list(map(date_of, given[f"{title}_date"])) for title in titles if f"{title}_date" in given
    }
    if "setup_start" in columns:
        pairs = zip(columns["setup_start"], columns["start"], strict=True)
        columns["setup_start"] = [None if set_up == start else set_up for set_up, start in pairs]
    shown = {f"{title}{more}" for title in titles for more in ("", "_name", "_date")}
    return columns | {title: given[title] for title in schedule.details if title not in shown}


def summary_sheets(schedule: Schedule, backdrop: Backdrop) -> dict[str, Sheet]:
    plan, order = plan_columns(schedule), np.lexsort((schedule.start, schedule.machine))
    by_machine = {title: [plan[title][at] for at in order] for title in ("machine", *plan)}
    breaks = np.flatnonzero(np.diff(schedule.machine[order])) + 1
    return {
        "By machine": Sheet(by_machine, page_breaks=breaks.tolist()),
        "Jobs": Sheet(_jobs(schedule, plan, backdrop)),
        "Machine use": Sheet(_use(schedule, backdrop), {"share at work": "0%"}),
    }


def _jobs(schedule: Schedule, plan: Columns, backdrop: Backdrop) -> Columns:
    lasts, due, is_late = schedule.deadlines()
    firsts = sorted(np.flatnonzero(schedule.operation == 0), key=schedule.job.__getitem__)
    columns: Columns = {
        title: [plan[title][at] for at in firsts]
        for title in ("job", "product", "quantity", "start")
        if title in plan
    }
    columns["end"] = [plan["end"][at] for at in lasts]
    if schedule.due_dates is None:
        return columns
    lateness = (schedule.end[lasts] - due).round(9).tolist()
    return columns | {
        "due": [backdrop.timeline.moment(each) if each == each else None for each in due.tolist()],
        _with_unit("lateness", backdrop): [each if each == each else None for each in lateness],
        "late": ["late" if each else None for each in is_late],
    }


def _use(schedule: Schedule, backdrop: Backdrop) -> Columns:
    """Tabulate each machine's use up to the schedule's end. Idle time is open time without work or setup."""
    count = len(schedule.machine_names or backdrop.closed) or int(schedule.machine.max()) + 1
    set_up = schedule.start if schedule.setup_start is None else schedule.setup_start
    span = schedule.end.max()
    spans = (schedule.start, schedule.end), (set_up, schedule.start)
    work, setup = (backdrop.open_time(count, schedule.machine, *own) for own in spans)
    is_open = np.array([backdrop.open_until(machine, span) for machine in range(count)])
    parts = np.stack([work, setup, is_open - work - setup, span - is_open])
    titles = (_with_unit(title, backdrop) for title in ("work", "setup", "idle", "closed"))
    return {
        "machine": list(schedule.machine_names or range(count)),
        **dict(zip(titles, parts.round(9).tolist(), strict=True)),
        "share at work": (work / np.maximum(is_open, 1e-300)).tolist(),
    }


def _with_unit(title: str, backdrop: Backdrop) -> str:
    return f"{title} ({backdrop.timeline.unit})" if backdrop.timeline.start else title
