"""The table `settings`, in which `to_tables` and `ShopModel` keep what is no row of another table."""

import math
import re

from jaxsched.errors import InputError, unknown
from jaxsched.io.decode.grid import Grid, text_of
from jaxsched.io.reading import CHOICES, Reading, plain
from jaxsched.io.titles import status_of

TITLES = "problem", "objective", "start", "unit", "buffers", "no_wait", "no_idle", "factories"


def without_settings(grids: list[Grid], reading: Reading) -> list[Grid]:
    """Take the table out, and let its one row set the options that the user has left open."""
    for grid in grids:
        titles = [plain(cell) for row in grid.rows[:1] for cell in row.cells]
        if (
            plain(grid.title) == "settings"
            and len(grid.rows) == 2
            and {"problem"} <= set(titles) <= set(TITLES)
        ):
            for title, text in zip(titles, map(text_of, grid.rows[1].cells), strict=False):
                if text and not getattr(reading, title):
                    setattr(reading, title, _value(title, text))
            reading.is_canonical, reading.keep = True, (*reading.keep, "totals", "comments")
            return [other for other in grids if other is not grid]
    return grids


def parse_buffers(text: str) -> float | list[float]:
    """Parse one number of places, or one for each gap."""
    words = re.split(r"\s*[,;\s]\s*", text.strip().lower())
    if not all(re.fullmatch(r"\d{1,9}|inf", word) for word in words):
        raise InputError(
            f"The buffers are a number of places, or one for each gap as in 0,2,inf; not {text!r}."
        )
    places = [math.inf if word == "inf" else int(word) for word in words]
    return places if len(places) > 1 else places[0]


def _value(title: str, text: str) -> object:
    if title == "problem" and text not in CHOICES[title]:
        raise unknown("problem", text, CHOICES[title])
    if title.startswith("no_") and status_of(text) not in ("yes", "no"):
        raise InputError(f"In the settings, {title} is yes or no, not {text!r}.")
    if title == "factories":
        return int(text) if text.isdecimal() and len(text) < 10 else text
    if title == "buffers":
        return parse_buffers(text)
    return status_of(text) == "yes" if title.startswith("no_") else text
