"""Dates in the usual spellings, and which of their first two numbers is the day."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.tables.grid import text_of
from jaxsched.problems.timeline import date_of
from jaxsched.problems.vocabulary import number_in

_TIME = re.compile(
    r"[T, ]+(?P<hour>\d\d?)(?:[:h](?P<rest>\d\d(?::\d\d(?:\.\d+)?)?)|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap])?(?:\.?m\.?|uhr|h)?$",
    re.IGNORECASE,
)
ZONE = re.compile(r"(?:(?<=:\d\d)|(?<=\.\d{3})|(?<=\.\d{6})) ?(?:Z|UTC|[-+]\d\d:?\d\d)$")
_BETWEEN = frozenset({"de", "of", "st", "nd", "rd", "th", "er", "r", "年", "月", "日"})


class Spelled(NamedTuple):
    """A date's numbers, in the order of day, month and year unless it `may_swap` the first two."""

    numbers: tuple[int, int, int]
    time: str
    may_swap: bool

    def date(self, is_day_first: bool) -> datetime | None:
        day, month, year = self.numbers
        day, month = (day, month) if is_day_first or not self.may_swap else (month, day)
        return date_of(f"{year + 2000 * (year < 100):04}-{month:02}-{day:02}{self.time}")


def spelled(cell: str | float) -> Spelled | None:
    """None if it does not look like a date."""
    if not isinstance(cell, str) or len(cell) > 50:
        return None
    time = _TIME.search(cell := ZONE.sub("", cell))
    words = re.findall(r"\d+|[^\W\d_]+", day := cell[: time.start()] if time else cell)
    words = [word for word in words if word.lower() not in _BETWEEN]
    words = words[1:] if len(words) == 4 and not words[0].isdecimal() else words  # a weekday
    names = [word for word in words if not word.isdecimal()]
    if (
        len(words) != 3
        or len(names) > 1
        or ":" in day
        or not all(len(word) < 5 for word in {*words} - {*names})
    ):
        return None
    if names:
        if not (month := number_in("months", names, 3)):
            return None
        first, last = (word for word in words if word.isdecimal())
        first, last = (last, first) if len(first) == 4 else (first, last)
        return Spelled((int(first), month[0] + 1, int(last)), _time_of(time), False)
    first, second, last = map(int, words)
    if len(words[0]) == 4:
        return Spelled((last, second, first), _time_of(time), False)
    is_date = len(words[2]) in (2, 4) and re.search(r"\d([-/.]) ?\d+\1 ?\d", day)
    may_swap = "." not in day or second > 12
    return Spelled((first, second, last), _time_of(time), may_swap) if is_date else None


def date_in(cell: str | float, is_day_first: bool) -> datetime | None:
    """As the wall clock shows it, whatever its zone."""
    cell = ZONE.sub("", cell) if isinstance(cell, str) else cell
    if isinstance(cell, str) and cell[4:5] == "-" and (found := date_of(cell)):
        return found
    written = spelled(cell)
    try:
        return written and written.date(is_day_first)
    except InputError:
        raise InputError(f"{cell!r} is no date. Write it as 2027-01-05 10:00, or check --dates.") from None


def compact_date(cell: str | float) -> datetime | None:
    """Such as 20270105, which could also be a number."""
    with suppress(ValueError):
        if re.fullmatch(r"20[1-4]\d{5}", text := text_of(cell)):
            return datetime.fromisoformat(text)
    return None


def day_first(cells: Iterable[str | float]) -> tuple[bool, str | None]:
    """Whether the day comes first; and a cell that leaves this in doubt, if none settles it.

    In doubt, it is the reading in which the dates lie closer together.
    """
    written = {cell: found for cell in dict.fromkeys(cells) if (found := spelled(cell))}
    open_ones = {cell: each.numbers for cell, each in written.items() if each.may_swap}
    for first, second, _ in open_ones.values():
        if max(first, second) > 12:
            return first > 12, None
    doubt = next((str(cell) for cell, (first, second, _) in open_ones.items() if first != second), None)
    spans = [0.0, 0.0]
    for way in (True, False) if doubt else ():
        with suppress(InputError):  # which is raised again where the cell is read
            dates = [date for each in written.values() if (date := each.date(way))]
            spans[way] = (max(dates) - min(dates)).total_seconds() if dates else 0
    return spans[True] <= spans[False], doubt


def _time_of(found: re.Match[str] | None) -> str:
    if not found:
        return ""
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    return f" {hour}:{found['rest'] or '00'}"
