"""Shifts, by the week or by dates, and downtime."""

import re
from collections.abc import Mapping

import numpy as np

from jaxsched.io.decode.grid import text_of
from jaxsched.io.reading import Ways, choice
from jaxsched.io.schema.resources import Machines
from jaxsched.io.schema.table import Table
from jaxsched.io.schema.timing import dates_in, moments_in, time_of_day
from jaxsched.io.vocabulary import number_in
from jaxsched.shop.records import Spans
from jaxsched.shop.routings import Times
from jaxsched.shop.timeline import SECONDS, WEEK, Timeline

Span = tuple[float, float, int]
"""A beginning, an end and a machine."""

DAY = SECONDS["days"]
MOST_WEEKS = 5200
"""No downtime may end later than so many weeks after the start, as shifts are spelled out to it."""
CLOSED_WEEKS = 520
"""After its last dated shift, a machine is closed for so long."""


def read_calendars(
    tables: Mapping[str, Table], machines: Machines, timeline: Timeline, loads: Times
) -> tuple[Spans | None, Spans | None]:
    """Return the weekly shifts and the downtime. The `loads` are the work that only each machine can do."""
    weekly, closed = [], []
    if table := _of_machines(tables.get("shifts")):
        dates = zip(dates_in(table, "date"), dates_in(table, "from"), strict=True)
        is_dated = np.array([bool(one or other) for one, other in dates])
        if is_dated.any() and not is_dated.all():
            what = "this shift has a date, and others have none. Give all dates, or all days."
            table.refuse(int(is_dated.argmax()), what)
        if is_dated.any():
            closed = _outside(table, _periods(table, timeline), machines, timeline, loads)
        else:
            weekly = _weekly(table, machines, timeline)
    if table := _of_machines(tables.get("downtime")):
        periods = zip(machines.named_in(table), *_periods(table, timeline), strict=True)
        for at, (own, begin, end) in enumerate(periods):
            if weekly and end > MOST_WEEKS * timeline.length(WEEK):
                table.refuse(
                    at, "this ends after over 100 years. Correct it, or give its work another machine."
                )
            affected = range(len(machines.names)) if own is None else own
            closed += [(begin, end, machine) for machine in affected]
    return _spans(weekly), _spans([span for span in closed if span[0] < span[1]])


def _of_machines(table: Table | None) -> Table | None:
    """Drop the rows that are about an operator, who cannot have a calendar."""
    table = table and table.take(np.flatnonzero(table.series("operator").cells == ""))
    return table if table and table.size else None


def _weekly(table: Table, machines: Machines, timeline: Timeline) -> list[Span]:
    texts = table.labels("days")
    words = list(dict.fromkeys(word for text in set(texts) for ends in _ranges(text) for word in ends))
    numbers = dict(zip(words, number_in("weekdays", words, 2) or (), strict=False))
    expected = "days such as Mon-Fri or Sat,Sun, in one language"
    days = table.parsed("days", lambda cell: _days(str(cell), numbers), expected)
    begins, lengths = _hours(table)
    for at in (at for at, own in enumerate(days) if own is None or not lengths[at] > 0):
        remedy = "Give days such as Mon-Fri and two different times, or 00:00 to 24:00."
        table.refuse(at, f"this shift is empty. {remedy}")
    unit, spans = SECONDS[timeline.unit], []
    for at, owners in enumerate(_owners(table, machines, [set(own or ()) for own in days])):
        starts = [(day * DAY + begins[at]) % (7 * DAY) for day in days[at] or ()]
        spans += [(start / unit, (start + lengths[at]) / unit, own) for start in starts for own in owners]
    return spans


def _owners(table: Table, machines: Machines, days: list[set[int]]) -> list[tuple[int, ...]]:
    """A row without a machine is for all that have no row of their own, unless those only add to it."""
    owners, told = machines.named_in(table), table.reading.shifts
    common = set().union(*(own for own, owner in zip(days, owners, strict=True) if owner is None))
    on_those_days = (owner for own, owner in zip(days, owners, strict=True) if own & common)
    sharing = {machine for owner in on_those_days for machine in owner or ()}
    for at in [at for at, own in enumerate(owners) if common and set(own or ()) - sharing][: not told]:
        ways = choice("shifts", {"it is extra": "add", "the machine has no others": "replace"})
        table.doubt(at, "machine", "this shift shares no day with those of all machines", ways)
    replaced = sharing if told == "add" else {machine for own in owners for machine in own or ()}
    others = tuple(machine for machine in range(len(machines.names)) if machine not in replaced)
    return [others if own is None else own for own in owners]


def _hours(table: Table) -> tuple[Times, Times]:
    """Return each row's time of day and its length in seconds. A night shift ends on the next day."""
    expected = "a time of day such as 06:00"
    begins, ends = (np.array(table.parsed(role, time_of_day, expected), float) for role in ("from", "to"))
    is_padded = [bool(re.fullmatch(r"(?i)0\d:\d\d|.*m\.?", text_of(cell))) for cell in table.labels("to")]
    may_be_afternoon = (ends >= 3600) & (ends < begins) & (begins <= DAY / 2) & ~np.array(is_padded)
    for at in np.flatnonzero(may_be_afternoon)[:1].tolist():
        ways: Ways = {"it is in the afternoon": "write it as 17:00 or 5:00 PM", "on the next morning": None}
        table.doubt(at, "to", "this ends before it begins", ways)
    is_zero = (begins == 0) & (ends == 0)
    for at in np.flatnonzero(is_zero & ~is_zero.all())[:1].tolist():
        table.doubt(at, "to", "00:00 to 00:00 may be a day off", {"it is": "delete the row", "not": None})
    lengths = (ends - begins) % DAY
    lengths = np.where(lengths == 0, DAY * ((begins == 0) | (ends > begins)), lengths)
    given = table.durations("time").in_unit("hours") * SECONDS["hours"] if "time" in table else ends
    return begins, np.where(np.isnan(ends), given, lengths)


def _periods(table: Table, timeline: Timeline) -> tuple[Times, Times]:
    """Read rows of two moments, of a moment and a length, or of a date and maybe hours. A date is a day."""
    begins, ends, days = (moments_in(table, role, timeline) for role in ("from", "to", "date"))
    unit, whole_day = SECONDS[timeline.unit], DAY / SECONDS[timeline.unit]
    if len(daily := np.flatnonzero(~np.isnan(days) & np.isnan(begins) & (table.series("from").cells != ""))):
        hours, lengths = _hours(table.take(daily).without("time"))
        begins[daily], ends[daily] = days[daily] + hours / unit, days[daily] + (hours + lengths) / unit
    cells = zip(table.labels("from"), table.labels("to"), dates_in(table, "to"), strict=True)
    is_whole = np.array(
        [bool(date and not date.hour) and ":" not in f"{one}{two}" for one, two, date in cells], bool
    )
    timed = set(table.series("to").sources[~is_whole & ~np.isnan(ends)])
    is_mixed = is_whole & (ends > begins) & np.array([own in timed for own in table.series("to").sources])
    for at in np.flatnonzero(is_mixed)[:1].tolist():
        ways: Ways = {"that day is included": "write its end as 24:00", "it ends at 00:00": None}
        table.doubt(at, "to", "this has no time of day, as other rows have", ways)
    ends += (is_whole & ~is_mixed) * whole_day
    is_a_day = np.isnan(begins)
    begins = np.where(np.isnan(begins), days, begins)
    lengths = (
        table.durations("time").in_unit(timeline.unit) if "time" in table else np.full(table.size, np.nan)
    )
    ends = np.where(np.isnan(ends), begins + np.where(np.isnan(lengths) & is_a_day, whole_day, lengths), ends)
    for at in np.flatnonzero(~(begins <= ends)).tolist():
        if np.isnan(begins[at] + ends[at]):
            table.refuse(at, "this needs a beginning and an end. Fill in 'from' and 'to'.")
        table.refuse(at, "this ends before it begins. Swap 'from' and 'to', or correct them.")
    return begins, ends


def _outside(
    table: Table, periods: tuple[Times, Times], machines: Machines, timeline: Timeline, loads: Times
) -> list[Span]:
    """Close each machine that has dated shifts before, between and after them."""
    days = np.floor((periods[0] + timeline.since_monday) * SECONDS[timeline.unit] / DAY).astype(int).tolist()
    shifts: dict[int, list[tuple[float, float]]] = {}
    for owners, *period in zip(_owners(table, machines, [{day} for day in days]), *periods, strict=True):
        for machine in owners:
            shifts.setdefault(machine, []).append(tuple(period))
    closed = []
    for machine, own in shifts.items():
        reached = opened = 0.0
        for begin, end in sorted(own):
            closed.append((reached, begin, machine))
            opened, reached = opened + max(end - max(begin, reached), 0), max(reached, end)
        if loads[machine] > opened:
            what = f"the shifts end before machine {machines.names[machine]!r} can do its work. Add more."
            table.refuse(table.size - 1, what)
        closed.append((reached, reached + CLOSED_WEEKS * timeline.length(WEEK), machine))
    return closed


def _spans(rows: list[Span]) -> Spans | None:
    table = np.array(rows, float).reshape(-1, 3)
    return Spans(table[:, :2], table[:, 2].astype(np.int64)) if rows else None


def _ranges(text: str) -> list[list[str]]:
    text = re.sub(r"\s*(-|\u2013|\u2014|至|\b(to|bis|au?)\b)\s*", "-", text.lower())
    if text in ("daily", "all", "every day"):
        return []
    return [own.split("-") for own in re.split(r"[,;/&\s]+", text) if own]


def _days(text: str, numbers: Mapping[str, int]) -> list[int] | None:
    """Number a cell's days from 0 for Monday. A range may pass Sunday."""
    words = [word for ends in _ranges(text) for word in ends]
    numbers = numbers or dict(zip(words, number_in("weekdays", words, 2) or (), strict=False))
    if not all(len(ends) < 3 and numbers.keys() >= set(ends) for ends in _ranges(text)):
        return None
    ranges = [(numbers[ends[0]], numbers[ends[-1]]) for ends in _ranges(text)] or [(0, 6)]
    return [(first + more) % 7 for first, last in ranges for more in range((last - first) % 7 + 1)]
