"""The shop's unit and its time 0, and the times and dates of its tables as numbers."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.account import ALL, DURATIONS, column_flag, quoted
from jaxsched.io.reading import Reading
from jaxsched.io.tables.dates import ZONE, date_in, day_first
from jaxsched.io.tables.roles import is_canonical
from jaxsched.io.tables.table import Table
from jaxsched.limits import MAX_VALUE
from jaxsched.problems.plant.model import Times
from jaxsched.problems.timeline import SECONDS, Timeline, text_of, unit_named

Tables = Mapping[str, Table]

SERIAL_DATES = 43_831, 51_136
"""2020 to 2040, as a spreadsheet counts them."""


class Work(NamedTuple):
    """What each row of operations takes."""

    fixed: Times
    each: Times
    """For a piece."""

    def of(self, quantities: Times) -> Times:
        """A quantity that is NaN counts as 1."""
        return self.fixed + np.where(np.isnan(quantities), 1, quantities) * self.each


def with_date_order(tables: Tables, reading: Reading) -> dict[str, Table]:
    """One order of day and month holds for all tables."""
    cells = dict.fromkeys(cell for table, role in _moments(tables) for cell in table.columns[role].cells)
    if zoned := next((cell for cell in cells if isinstance(cell, str) and ZONE.search(cell)), None):
        reading.assumed.append(
            f"{zoned!r} is the shop's wall clock, whatever its zone. If not, convert the dates."
        )
    is_day_first, doubt = (reading.dates == "day-first", None) if reading.dates else day_first(cells)
    if doubt:
        this, other = ("day", "month") if is_day_first else ("month", "day")
        reading.assume(
            f"the {this} comes first in dates such as {doubt!r}",
            f"--dates {other}-first; if so, --dates {this}-first",
        )
    return {name: table.but(is_day_first=is_day_first) for name, table in tables.items()}


def timeline_of(tables: Tables, reading: Reading, is_a_set: bool) -> Timeline | None:
    """None if nothing has a unit, so that numbers are just numbers."""
    moments = [(role, *table.moments(role)) for table, role in _moments(tables)]
    parts = [part for table in tables.values() for part in (table, *table.stages)]
    units = {
        unit
        for part in parts
        for role in DURATIONS
        if role in part.columns
        for unit in part.durations(role).units
    }
    every = units.union(*(amounts.units for *_, amounts in moments))
    stated = sorted(filter(None, units if any(units) else every), key=SECONDS.__getitem__)
    stated = stated[stated[:1] == ["seconds"] and len(stated) > 1 :]
    unit = unit_named(reading.unit) if reading.unit is not None else next(iter(stated), Timeline().unit)
    unit = "minutes" if reading.unit is None and len(stated) == 1 < len(set(filter(None, units))) else unit

    start = min((date for _, dates, _ in moments for date in dates if date), default=None)
    doubts = {}
    if reading.start is not None:
        start = _start(reading.start, tables["operations"].is_day_first)
    elif start and not any(start in dates for role, dates, _ in moments if role == "release"):
        doubts[f"--start {quoted(text_of(start))}"] = (
            f"the plan starts at {text_of(start)}, the earliest date, although no job is released then"
        )
    elif not start and "shifts" in tables and tables["shifts"].rows:
        doubts["--start DATE"] = "time 0 is a Monday at 00:00"
    columns = tables["operations"].columns
    is_template = is_a_set and all(is_canonical(columns[role]) for role in DURATIONS if role in columns)
    is_open = None in units and (
        any(units) or ((start or "shifts" in tables) and not is_template and not any(every))
    )
    if reading.unit is None and (
        is_open or (None in every and len(every) > 2) or (doubts and not any(every))
    ):
        doubts[f"--unit {unit}"] = f"times without a unit are in {unit}"
    if doubts:
        reading.assumed.append(
            f"{', and that '.join(doubts.values())}. If so, pass {' '.join(doubts)}; if not, the same with the right values."
        )
    for table, role in _moments(tables):
        values = (numbers := table.moments(role)[1].values)[~np.isnan(numbers)]
        if len(values) and ((SERIAL_DATES[0] < values) & (values < SERIAL_DATES[1])).all():
            place = table.place(int(np.isnan(numbers).argmin()), role)
            reading.assumed.append(
                f"the number in {place} is a time, and no date. If it is one, format it so."
            )
    return Timeline(start, unit) if start or any(every) or reading.unit is not None else None


def moments_in(table: Table, role: str, timeline: Timeline) -> Times:
    """NaN where there is none."""
    dates, amounts = table.moments(role)
    numbers = np.array([np.nan if date is None else timeline.number(date) for date in dates], float)
    return np.where(np.isnan(numbers), amounts.in_unit(timeline.unit), numbers)


def work_of(table: Table, unit: str, reading: Reading) -> Work:
    parts = {role: table.durations(role) for role in ("setup", "time", "unit_time") if role in table.columns}
    is_missing = np.isnan([part.values for part in parts.values()]).all(axis=0)
    last = next(reversed(parts))
    if is_missing.all() and "operation" in table.columns:
        raise InputError(f"{table.columns[last].shown} is empty. Name the times with --column time=TITLE.")
    for at in np.flatnonzero(is_missing & (not reading.empty_as_zero)).tolist():
        table.refuse(at, "the cell is empty, so there is no time. Fill it in, or pass --empty-as-zero.", last)
    lengths = np.nan_to_num([part.in_unit(unit) for part in parts.values()])
    is_each = np.array([part.is_each for part in parts.values()])
    return Work((lengths * ~is_each).sum(axis=0), (lengths * is_each).sum(axis=0))


def without_totals(operations: Table, quantities: Times, unit: str, reading: Reading) -> Table:
    """Beside a time for each piece, a plain time is added; unless it is just their total."""
    time, each = operations.columns.get("time"), operations.columns.get("unit_time")
    if not (time and each) or time.is_settled or (is_canonical(time) and is_canonical(each)):
        return operations
    whole = np.nan_to_num(operations.durations("time").in_unit(unit))
    work = work_of(operations.without("time"), unit, Reading(empty_as_zero=True))
    is_total = "total" in time.meaning.words or any(
        np.allclose(whole, own, rtol=0.01) for own in (work.of(quantities), work.of(quantities) - work.fixed)
    )
    if is_total:
        reading.assume(
            f"{time.shown} is only the total of {each.shown}",
            f"{time.flag('time')}; if so, {time.ignore_flag}",
        )
        return operations.without("time")
    reading.assume(
        f"{time.shown} is added to the time for all pieces", f"{time.ignore_flag}; if so, {time.flag('time')}"
    )
    return operations


def lasting(work: Work, quantities: Times, names: list[str], operations: Table, reading: Reading) -> Times:
    """The times of these jobs' work, with a warning where it is in doubt whether quantities count."""
    for at in np.nonzero(np.isnan(quantities) & (work.each > 0))[0][:1]:
        reading.assumed.append(
            f"job {names[at]!r} has a quantity of 1. If not, fill in its quantity, or pass --column quantity=TITLE."
        )
    times = [part.columns["time"] for part in (*operations.stages, operations) if "time" in part.columns]
    is_open = [not (each.is_settled or each.meaning.words & {"total", "job"}) for each in times]
    if not work.each.any() and (quantities > 1).any() and any(is_open) and ALL not in reading.columns:
        is_one = len(times) == 1 and not times[0].meaning.is_name and len(set(times[0].columns)) == 1
        key, quantity = times[0].key if is_one else ALL, operations.columns.get("quantity")
        reading.assumed.append(
            f"{times[0].shown if is_one else 'each time'} is for a job's whole quantity. If it is for one unit, pass "
            f"{column_flag('unit_time', key)}; if not, {column_flag('time', key)}."
            + (
                f" If {quantity.shown} is a machine, pass {quantity.keep_flag}."
                if quantity and operations.stages
                else ""
            )
        )
    found = work.of(quantities)
    for at in np.nonzero(found > MAX_VALUE)[0][:1]:
        raise InputError(f"with its quantity, job {names[at]!r} takes more than 1e15. Use a larger unit.")
    return found


def _start(given: object, is_day_first: bool) -> datetime:
    if (start := date_in(str(given).strip(), is_day_first)) is None:
        raise InputError(f"the start must be a date such as 2027-01-04 06:00, not {given!r:.40}.")
    return start


def _moments(tables: Tables) -> Iterator[tuple[Table, str]]:
    for name, table in tables.items():
        roles = ("from", "to") if name == "downtime" else ("release", "due")
        yield from ((table, role) for role in roles if role in table.columns)
