"""The shop's unit and its time 0, and the times and dates of its tables as numbers."""

from collections.abc import Iterator, Mapping
from datetime import datetime, time

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.dates import ORDERS, ZONE, date_of, meant_dates, readings_of, unit_named
from jaxsched.io.decode.durations import clock_time, duration_of
from jaxsched.io.decode.grid import Cell, text_of
from jaxsched.io.mapping import MOMENTS
from jaxsched.io.reading import Flag, Reading, Ways, choice
from jaxsched.io.schema.table import Amounts, Rows, Table
from jaxsched.io.titles import bare
from jaxsched.limits import MAX_VALUE
from jaxsched.shop.labels import folded
from jaxsched.shop.routings import Times
from jaxsched.shop.timeline import SECONDS, Timeline

Tables = Mapping[str, Table]

WORK = "setup", "time", "unit_time"
SERIAL_DATES = 43_831, 51_136
"""2020 to 2040, as a spreadsheet counts them."""


def timeline_of(
    tables: Tables, reading: Reading, has_side_tables: bool, is_line: bool, due: set[str]
) -> Timeline | None:
    """Find time 0 and the unit; None if nothing has a unit, so that numbers are just numbers.

    The operations' `due` dates may tell the unit, even where the objective leaves them unread.
    """
    _settle_dates(tables, reading)
    timed = [table for kind, table in tables.items() if not (is_line and kind == "setups")]
    lengths = [table.durations(role) for table in timed for role in (*WORK, "wait_after") if role in table]
    units = {unit for own in lengths for unit in own.units}
    moments = [(role, *_split(table, role)) for table, role in _moments(tables)]
    every = units.union(*(amounts.units for *_, amounts in moments))
    stated = sorted(filter(None, units if any(units) else every), key=SECONDS.__getitem__) or ["minutes"]
    unit = "minutes" if stated[1:] and stated[0] == "seconds" else stated[0]  # Minutes read better.
    unit = unit if reading.unit is None else unit_named(reading.unit)
    dates = [(role, date) for role, own, _ in moments for date in own if date]
    start = min((date for role, date in dates if role == "release"), default=None)
    if reading.start is not None and not (start := date_of(reading.start, reading.dates)):
        raise InputError(f"the start must be a date such as 2027-01-04 06:00, not {reading.start!r:.40}.")
    if not start and (dates or "shifts" in tables):
        start = min((date for _, date in dates), default=None)
        ways: Ways = {"all jobs may start at one time": "pass --start DATE", "not": "give them a release"}
        reading.doubt("Nothing says on which date the plan starts, as no job is released on one", ways)

    sources = {role: tables["operations"].source(role) for role in WORK if role in tables["operations"]}
    is_template = has_side_tables and all(
        folded(bare(own.title)) == folded(role) for role, own in sources.items()
    )
    is_open = None in units and bool(any(units) or start or "shifts" in tables)
    if is_open and every <= {None, "minutes"}:
        known = [start, *(date for _, date in dates), *(date_of(cell, reading.dates) for cell in due)]
        is_open = not (is_template or _fits_minutes_alone(lengths, list(filter(None, known))))
    if (is_open or (None in every and len(every) > 2)) and reading.unit is None:
        ways = {f"they are {unit}": Flag("unit", unit), "not": "pass theirs to --unit"}
        reading.doubt("Some times have no unit", ways)
    if any(every):
        reading.settle("unit", unit)
    return Timeline(start, unit) if start or any(every) or reading.unit is not None else None


def _fits_minutes_alone(lengths: list[Amounts], dates: list[datetime]) -> bool:
    """True if each time fits between the first date and the last as minutes, and none would as hours."""
    times = np.concatenate([own.values[own.values > 0] for own in lengths])
    if not (dates and times.size):
        return False
    minutes = (max(dates) - min(dates)).total_seconds() / 60
    return bool(times.max() <= minutes < 60 * times.min())


def moments_in(table: Table, role: str, timeline: Timeline) -> Times:
    """Count a column from time 0; NaN where there is none. A time of day is on the plan's first day."""
    dates, amounts = _split(table, role)
    numbers, values = amounts.in_unit(timeline.unit), amounts.values[~np.isnan(amounts.values)]
    are_serial = (SERIAL_DATES[0] < values) & (values < SERIAL_DATES[1])
    are_serial |= bool(timeline.start) & (values // 200_000 == 1) & (values % 10_000 < 1232)  # As 270105.
    if len(values) and are_serial.all() and amounts.seconds.max() == 0:
        ways: Ways = {"it is one": "format the column as dates", "it is a time": None}
        table.doubt(int(np.isnan(numbers).argmin()), role, "this number may be a date", ways)
    if timeline.start and not table.is_kept(role):
        is_clock = np.array([clock_time(cell) is not None for cell in table.labels(role)], bool)
        past_midnight = timeline.length(timeline.start - datetime.combine(timeline.start, time()))
        is_unclear = is_clock & ((numbers < past_midnight) | (amounts.values > SECONDS["days"]))
        for at in np.flatnonzero(is_unclear)[:1].tolist():
            ways = {"it is a time of day": "write its date too", "it counts from time 0": None}
            table.doubt(at, role, f"{table.labels(role)[at]!r} is no time on the plan's first day", ways)
        numbers = numbers - is_clock * past_midnight
    both = zip(dates, numbers.tolist(), strict=True)
    return np.array([number if date is None else timeline.number(date) for date, number in both], float)


def processing_times(operations: Table, rows: Rows, quantities: Times, unit: str) -> Times:
    """Add up setup, time and quantity times unit time, for these rows and a quantity for each."""
    parts = {role: operations.durations(role) for role in WORK if role in operations}
    runs = [role for role in parts if role != "setup"] or ["setup"]
    is_missing = np.isnan([parts[role].values for role in runs]).all(axis=0)
    if is_missing.all():
        shown = operations.source(runs[0]).shown
        raise InputError(f"{shown} is empty. Name the times with --column time=TITLE.")
    for at in np.flatnonzero(is_missing & (not operations.reading.empty_as_zero))[:1].tolist():
        ways: Ways = {"it is missing": "fill it in", "empty cells mean 0": Flag("empty_as_zero")}
        operations.doubt(at, runs[0], "the cell is empty, so there is no time", ways)
    lengths = np.nan_to_num([own.in_unit(unit) for own in parts.values()])
    is_each = np.array([own.is_each for own in parts.values()])
    fixed, each = (lengths * ~is_each).sum(axis=0)[rows], (lengths * is_each).sum(axis=0)[rows]
    if "base_quantity" in operations:
        each = each / np.where((base := operations.numbers("base_quantity")[rows]) > 0, base, 1)
    if "quantity" in operations:
        quantities = np.where(np.isnan(quantities), operations.numbers("quantity")[rows], quantities)
    for at in np.asarray(rows)[np.isnan(quantities) & (each > 0)][:1].tolist():
        ways = {"it has one": "fill it in, or pass --column quantity=TITLE", "it is 1": None}
        operations.doubt(at, runs[-1], "this time is for each piece, but its job has no quantity", ways)
    found = fixed + np.where(np.isnan(quantities), 1, quantities) * each
    for at in np.asarray(rows)[found > MAX_VALUE][:1].tolist():
        operations.refuse(at, "with its quantity, this takes more than 1e15. Use a larger unit.")
    return found  # type: ignore[no-any-return]


def time_of_day(cell: Cell) -> float | None:
    """Parse a time of day into seconds; a bare number is an hour."""
    if isinstance(cell, float):
        return 3600 * cell if cell in range(25) else None
    if length := duration_of(cell):
        seconds = length.value * SECONDS[length.measure.unit or ""]
        return seconds if seconds <= SECONDS["days"] else None
    moment = (readings_of(f"2000-01-01 {cell}") or {}).get(ORDERS[0])
    return (moment - datetime(2000, 1, 1)).total_seconds() if moment else None


def dates_in(table: Table, role: str) -> list[datetime | None]:
    """Parse the cells that are dates. A column of numbers such as 20270105 has dates too."""
    cells = [cell for cell in dict.fromkeys(table.labels(role)) if cell != ""]
    is_compact = all(isinstance(cell, float) and 20_100_101 <= cell <= 20_491_231 for cell in cells)

    def parse(cell: Cell) -> datetime | bool:
        text = text_of(cell)
        spelled = f"{text[:4]}-{text[4:6]}-{text[6:]}" if is_compact else text
        return date_of(spelled, table.reading.dates or _first_order(text)) or False

    return [own if isinstance(own, datetime) else None for own in table.parsed(role, parse, "")]


def _first_order(text: str) -> str | None:
    return next(iter(readings_of(text) or ()), None)


def _split(table: Table, role: str) -> tuple[list[datetime | None], Amounts]:
    """Return the cells that are dates, and those that count from time 0."""
    dates, series = dates_in(table, role), table.series(role)
    is_daily = role in ("from", "to") and ("date" in table or "days" in table)
    days = table.series("date").otherwise(table.series("days")).cells
    is_gone = [bool(date) or (is_daily and bool(own)) for date, own in zip(dates, days, strict=True)]
    others = series.but("" if own else cell for own, cell in zip(is_gone, series.cells.tolist(), strict=True))
    return dates, table.but(**{role: others}).durations(role, -MAX_VALUE)


def _settle_dates(tables: Tables, reading: Reading) -> None:
    """One order of day, month and year holds for all tables, and one time zone."""
    cells = [str(reading.start or "")]
    cells += [cell for table, role in _moments(tables) for cell in dict.fromkeys(table.labels(role))]
    readings = {cell: own for cell in cells if isinstance(cell, str) and (own := readings_of(cell))}
    zones = {found[0].strip() if (found := ZONE.search(cell)) else "" for cell in readings}
    zones |= {""} if "shifts" in tables else set()
    if len(zones) > 1 and "zones" not in reading.keep:
        ways: Ways = {"all show the shop's wall clock": Flag("keep", "zones"), "not": "convert them"}
        reading.doubt(f"Not all times have the zone {max(zones)}", ways)
    fitting = [order for order in ORDERS if all(order in own for own in readings.values())]
    all_agree = len(fitting) == len(ORDERS) and all(len(set(own.values())) == 1 for own in readings.values())
    if reading.dates or all_agree:
        return
    meant = {cell: {own[order] for order in fitting} & meant_dates(cell) for cell, own in readings.items()}
    doubted = [cell for cell, dates in meant.items() if len(dates) > 1]
    if doubted:
        ways = choice("dates", {f"the {own.removesuffix('-first')} is first": own for own in fitting})
        reading.doubt(f"{doubted[0]!r} could be two dates", ways)
    elif len(fitting) == 1:
        reading.settle("dates", fitting[0])
    reading.dates = (fitting or ORDERS)[0]


def _moments(tables: Tables) -> Iterator[tuple[Table, str]]:
    for kind, table in tables.items():
        if kind not in ("setups", "transport", "machines"):
            yield from ((table, role) for role in MOMENTS if role in table)
