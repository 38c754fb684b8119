"""Shifts and downtime."""

import re
from datetime import timedelta

import numpy as np

from jaxsched.io.plant.resources import Machines
from jaxsched.io.plant.timing import moments_in
from jaxsched.io.tables.durations import clock_time
from jaxsched.io.tables.grid import Cell, text_of
from jaxsched.io.tables.table import Table
from jaxsched.problems.plant.model import Spans
from jaxsched.problems.timeline import WEEK, Timeline
from jaxsched.problems.vocabulary import number_in

DAY = timedelta(days=1)

MOST_WEEKS = 5200
"""From the start to the end of any downtime, which the weeks of shifts are spelled out to."""


def read_shifts(table: Table, machines: Machines, timeline: Timeline) -> Spans | None:
    """A row without a machine is for all that have no row of their own."""
    owners = machines.named_in(table)
    others = sorted(set(range(len(machines.names))) - {machine for own in owners for machine in own or ()})
    days = table.parsed(
        "days", _days, "days such as Mon-Fri or Sat,Sun; without any, the machine is never open"
    )
    hours = [
        table.parsed(role, lambda cell: _time_of_day(cell, table), "a time of day such as 06:00")
        for role in ("from", "to")
    ]
    spans = []
    for at, (own, which, begin, end) in enumerate(zip(owners, days, *hours, strict=True)):
        if which is None or begin is None or end is None or (begin == end and begin):
            table.refuse(
                at,
                f"this shift is empty, so {_owner(table, at)} is never open in it. Give "
                "days such as Mon-Fri and two different times, or 00:00 to 24:00 for whole days.",
            )
        length = (end - begin) % DAY or DAY  # a night shift ends on the next day
        starts = [(day * DAY + begin) % WEEK for day in which]
        spans += [
            (timeline.length(start), timeline.length(start + length), machine)
            for start in starts
            for machine in (others if own is None else own)
        ]
    return _spans(spans)


def read_downtime(table: Table, machines: Machines, timeline: Timeline, has_shifts: bool) -> Spans | None:
    """A row without a machine is for all."""
    begins, ends = (moments_in(table, role, timeline) for role in ("from", "to"))
    spans = []
    for at, (own, begin, end) in enumerate(zip(machines.named_in(table), begins, ends, strict=True)):
        if np.isnan(begin):
            table.refuse(at, "this downtime has no beginning. Fill in 'from'.")
        if np.isnan(end) or (has_shifts and end > MOST_WEEKS * timeline.length(WEEK)):
            table.refuse(
                at,
                f"{_owner(table, at)} is never open again. Give 'to' a time within 100 "
                "years, or give its operations another machine.",
            )
        if end < begin:
            table.refuse(at, "this downtime ends before it begins. Swap 'from' and 'to', or correct them.")
        spans += [(begin, end, machine) for machine in (range(len(machines.names)) if own is None else own)]
    return _spans([span for span in spans if span[0] < span[1]])


def _owner(table: Table, row: int) -> str:
    return f"machine {name!r}" if (name := table.labels("machine")[row]) else "the shop"


def _spans(rows: list[tuple[float, float, int]]) -> Spans | None:
    table = np.array(rows, float).reshape(-1, 3)
    return Spans(table[:, :2], table[:, 2].astype(np.int64)) if rows else None


def _days(cell: Cell) -> list[int] | None:
    """From 0 for Monday. A range may pass Sunday."""
    text = re.sub(r"\s*(-|\u2013|\u2014|至|\b(to|bis|au?)\b)\s*", "-", text_of(cell).lower())
    if text in ("daily", "all", "every day"):
        return list(range(7))
    ranges = [part.split("-") for part in re.split(r"[,;/&\s]+", text) if part]
    if (
        not (days := number_in("weekdays", [word for ends in ranges for word in ends], 2))
        or max(map(len, ranges)) > 2
    ):
        return None
    found: list[int] = []
    for ends in ranges:
        first, last, days = days[0], days[len(ends) - 1], days[len(ends) :]
        found += [(first + more) % 7 for more in range((last - first) % 7 + 1)]
    return found


def _time_of_day(cell: Cell, table: Table) -> timedelta | None:
    """Or a whole hour."""
    hour = table.grid.value(cell)
    found = timedelta(hours=hour) if hour is not None and hour in range(25) else clock_time(cell)
    return found if found is not None and found <= DAY else None
