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
            f"--dates {other}-first",
            f"--dates {this}-first",
        )
    return {name: table.but(is_day_first=is_day_first) for name, table in tables.items()}


def timeline_of(tables: Tables, reading: Reading, is_a_set: bool) -> Timeline | None:
    """None if nothing has a unit, so that numbers are just numbers."""
    parts = [part for table in tables.values() for part in (table, *table.stages)]
    durations = (part.durations(role) for part in parts for role in DURATIONS if role in part.columns)
    units = {unit for amounts in durations for unit in amounts.units}
    every = units.union(*(table.moments(role)[1].units for table, role in _moments(tables)))
    unit = _common_unit(units if any(units) else every) if reading.unit is None else unit_named(reading.unit)
    start, doubts = _start_of(tables, reading)

    columns = tables["operations"].columns
    is_template = is_a_set and all(is_canonical(columns[role]) for role in DURATIONS if role in columns)
    if any(every):  # a bare number has the unit of the others, if those agree and are of its kind
        is_open = (None in units and any(units)) or (None in every and len(every) > 2)
    else:
        is_open = bool(doubts or (units and (start or "shifts" in tables) and not is_template))
    if is_open and reading.unit is None:
        doubts[f"--unit {unit}"] = f"times without a unit are in {unit}"
    if doubts:
        what, flags = ", and that ".join(doubts.values()), " ".join(doubts)
        reading.assumed.append(f"{what}. If so, pass {flags}; if not, the same with the right values.")
    _doubt_serial_dates(tables, reading)
    return Timeline(start, unit) if start or any(every) or reading.unit is not None else None


def _common_unit(units: set[str | None]) -> str:
    """Of several, the finest; but seconds would make long numbers of the others."""
    stated = sorted(filter(None, units), key=SECONDS.__getitem__) or [Timeline().unit]
    return "minutes" if len(stated) > 1 and stated[0] == "seconds" else stated[0]


def _start_of(tables: Tables, reading: Reading) -> tuple[datetime | None, dict[str, str]]:
    """Time 0; and what is assumed of it, by the flag that would confirm that."""
    if reading.start is not None:
        if start := date_in(str(reading.start).strip(), tables["operations"].is_day_first):
            return start, {}
        raise InputError(f"the start must be a date such as 2027-01-04 06:00, not {reading.start!r:.40}.")
    dates = [(role, table.moments(role)[0]) for table, role in _moments(tables)]
    start = min((date for _, own in dates for date in own if date), default=None)
    if start and not any(start in own for role, own in dates if role == "release"):
        what = f"the plan starts at {text_of(start)}, the earliest date, although no job is released then"
        return start, {f"--start {quoted(text_of(start))}": what}
    if not start and "shifts" in tables and tables["shifts"].rows:
        return None, {"--start DATE": "time 0 is a Monday at 00:00"}
    return start, {}


def _doubt_serial_dates(tables: Tables, reading: Reading) -> None:
    for table, role in _moments(tables):
        values = (numbers := table.moments(role)[1].values)[~np.isnan(numbers)]
        if len(values) and ((SERIAL_DATES[0] < values) & (values < SERIAL_DATES[1])).all():
            place = table.place(int(np.isnan(numbers).argmin()), role)
            reading.assumed.append(
                f"the number in {place} is a time, and no date. If it is one, format it so."
            )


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
        reading.assume(f"{time.shown} is only the total of {each.shown}", time.flag("time"), time.ignore_flag)
        return operations.without("time")
    reading.assume(f"{time.shown} is added to the time for all pieces", time.ignore_flag, time.flag("time"))
    return operations


def lasting(work: Work, quantities: Times, names: list[str], operations: Table, reading: Reading) -> Times:
    """The times of these jobs' work, with a warning where it is in doubt whether quantities count."""
    for at in np.nonzero(np.isnan(quantities) & (work.each > 0))[0][:1]:
        reading.assumed.append(
            f"job {names[at]!r} has a quantity of 1. "
            "If not, fill in its quantity, or pass --column quantity=TITLE."
        )
    times = [part.columns["time"] for part in (*operations.stages, operations) if "time" in part.columns]
    is_open = [not (each.is_settled or each.meaning.words & {"total", "job"}) for each in times]
    if not work.each.any() and (quantities > 1).any() and any(is_open) and ALL not in reading.columns:
        is_one = len(times) == 1 and not times[0].meaning.is_name and len(set(times[0].columns)) == 1
        key, quantity = times[0].key if is_one else ALL, operations.columns.get("quantity")
        doubt = (
            f"{times[0].shown if is_one else 'each time'} is for a job's whole quantity. If it is for one "
            f"unit, pass {column_flag('unit_time', key)}; if not, {column_flag('time', key)}."
        )
        if quantity and operations.stages:
            doubt += f" If {quantity.shown} is a machine, pass {quantity.keep_flag}."
        reading.assumed.append(doubt)
    found = work.of(quantities)
    for at in np.nonzero(found > MAX_VALUE)[0][:1]:
        raise InputError(f"with its quantity, job {names[at]!r} takes more than 1e15. Use a larger unit.")
    return found


def _moments(tables: Tables) -> Iterator[tuple[Table, str]]:
    for name, table in tables.items():
        roles = ("from", "to") if name == "downtime" else ("release", "due")
        yield from ((table, role) for role in roles if role in table.columns)
