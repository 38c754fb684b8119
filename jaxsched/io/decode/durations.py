"""Lengths of time as people write them: 1:45, 105 min, 1h30, PT2H, or a spreadsheet's time cell."""

import re
from datetime import timedelta
from typing import NamedTuple

from jaxsched.io.titles import Measure, measure_of
from jaxsched.shop.timeline import SECONDS

CLOCK = Measure("seconds")

_CLOCK = re.compile(
    r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?(?: ?(?:h|hrs?|Std\.?))?",
    re.ASCII,
)
_PART = re.compile(r"(\d[\d.,]*) ?([^\W\d_]{1,12}\.?(?: ?/ ?\w{1,12})?|) ?")
_ISO = re.compile(r"P(\d+D)?T?(?=\d|$)", re.ASCII)


class Duration(NamedTuple):
    value: float
    measure: Measure
    is_clock: bool = False
    """If so, its `measure` is the finest that it could show, and not one that the user chose."""


def clock_time(cell: str | float) -> timedelta | None:
    """Parse a cell such as 6:30, which is a time of day or a duration."""
    if not (isinstance(cell, str) and (found := _CLOCK.fullmatch(cell))):
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


def parts_of(cell: str) -> list[tuple[str, Measure]]:
    """Split a cell such as 1 h 30 into numbers with their units. Any other cell gives none."""
    if len(cell) > 40 or not (cell[:1].isdecimal() or cell[:1] == "P"):
        return []
    text = _ISO.sub(r"\1", cell, 1) if cell[0] == "P" else re.sub(r"(?<=\d)['\u2032]$", "min", cell)
    parts: list[tuple[str, Measure]] = []
    while found := _PART.match(text):
        if not (measure := measure_of(found[2]) if found[2] else _next_finer(parts)):
            return []
        parts.append((found[1], measure))
        text = text[found.end() :]
    return [] if text else parts


def duration_of(cell: str) -> Duration | None:
    """Parse a cell that is no plain number, and has decimal points."""
    if (length := clock_time(cell)) is not None:
        return Duration(length.total_seconds(), CLOCK, is_clock=True)
    if not (parts := parts_of(cell)) or not all(re.fullmatch(r"\d+(\.\d*)?", digits) for digits, _ in parts):
        return None
    last = parts[-1][1]
    total = sum(float(digits) * (SECONDS[own.unit or ""] / SECONDS[last.unit or ""]) for digits, own in parts)
    return Duration(total, last, is_clock=cell[0] == "P")


def _next_finer(parts: list[tuple[str, Measure]]) -> Measure | None:
    """Find the unit of a last number that has none, as in 1h30."""
    return {"hours": Measure("minutes"), "minutes": CLOCK}.get(parts[-1][1].unit or "") if parts else None
