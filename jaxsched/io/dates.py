"""The one parser of dates and units, for cells, flags and arguments."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

from dateutil import parser

from jaxsched.errors import InputError, unknown
from jaxsched.io.titles import measure_of
from jaxsched.io.vocabulary import number_in
from jaxsched.shop.timeline import SECONDS

LATEST = 1e30
"""The greatest number that is a moment. The sum of a shop's times stays far below it."""

ORDERS = "day-first", "month-first", "year-first"

ZONE = re.compile(r"(?:(?<=:\d\d)|(?<=\.\d{3})|(?<=\.\d{6})) ?(?:Z|UTC|[-+]\d\d:?\d\d)$")
_DIGITS = re.compile(r"(?:[^\W\d]+\W+)?(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?([T, ].*|)")
_BETWEEN = "de", "er", "r", "uhr"
"""The words in dates that dateutil does not know to pass over."""


def unit_named(word: object) -> str:
    """Find the unit of `SECONDS` that a word spells."""
    if not (measure := measure_of(str(word))):
        raise unknown("unit", word, SECONDS)
    return str(measure.unit)


@lru_cache(2**12)
def readings_of(text: str) -> dict[str, datetime] | None:
    """Parse a date in each of the `ORDERS` that fits it, without its zone. None if it looks like no date."""
    if len(text) > 50:
        return None
    text = ZONE.sub("", re.sub("[年月]", "-", text).replace("日", " ").strip())
    if found := _DIGITS.fullmatch(text):
        first, mark, second, last, time = found.groups()
        orders = [(last, second, first), (last, first, second), (first, second, last)]
        ways = dict(zip(ORDERS, orders, strict=True))
        if len(first) == 4:
            ways = dict.fromkeys(ORDERS, ways["year-first"])
        elif len(last) == 1:
            return None
        elif len(first + second + last) != 6 or len(last) == 4 or (mark != "-" and int(last) >= 20):
            del ways["year-first"]
        texts = {
            order: f"{'20' + year if len(year) == 2 else year}-{m:0>2}-{d:0>2}{time}"
            for order, (year, m, d) in ways.items()
        }
        return {order: date for order, own in texts.items() if (date := _parsed(own))}
    has_month = any(number_in("months", [word], 3) for word in re.findall(r"[^\W\d_]+", text))
    date = _parsed(text) if has_month and len(re.findall(r"\d+", text)) > 1 else None
    return dict.fromkeys(ORDERS, date) if date else None


def meant_dates(text: str) -> set[datetime]:
    """List the dates that a text may mean when no order is given. Between dots, the day comes first."""
    found = readings_of(text) or {}
    is_dotted = "day-first" in found and re.search(r"\d\. ?\d+\.", text)
    return {found["day-first"]} if is_dotted else set(found.values())


def date_of(value: object, order: str | None = None) -> datetime | None:
    """Parse a date, or return None if the value looks like none. One that reads two ways needs an order."""
    text = str(value).strip() if isinstance(value, str | date) or hasattr(value, "dtype") else ""
    if (found := readings_of(text)) is None:
        return None
    if order in found or (not order and len(meant_dates(text)) == 1):
        return found[order] if order else min(meant_dates(text))
    how = f" with the {order.removesuffix('-first')} first" if found and order else ""
    fault = "could be two dates" if found and not order else f"is no date{how}"
    raise InputError(f"{text!r} {fault}. Write it as 2027-01-05 10:00.")


def _parsed(text: str) -> datetime | None:
    """Parse a whole date whose month, if it is a word, may be in any language of the vocabulary."""

    def in_english(word: re.Match[str]) -> str:
        if month := number_in("months", [word[0]], 3):
            return str(parser.parserinfo.MONTHS[month[0]][0])
        return " " if word[0].lower() in _BETWEEN or (not word.start() and len(word[0]) > 1) else word[0]

    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    text, is_midnight = re.subn(r"(?<=[T ])24:00(:00)?$", "00:00", re.sub(r"[^\W\d_]+", in_english, text))
    with suppress(ValueError, OverflowError, ArithmeticError):
        defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
        is_day_first = text[4:5] != "-"
        one, other = (
            parser.parse(text, default=own, dayfirst=is_day_first, ignoretz=True) for own in defaults
        )
        is_swapped = text[4:5] == "-" and text[5:7].isdecimal() and one.month != int(text[5:7])
        return one + timedelta(days=is_midnight) if one == other and not is_swapped else None
    return None


def moment_of(name: str, value: object) -> datetime | float:
    """Parse an argument that is a date or a number."""
    if (found := date_of(value)) is not None:
        if ZONE.search(text := str(value).strip()):
            raise InputError(f"{text!r} has a time zone. Times are the shop's wall clock: leave it out.")
        return found
    try:
        if not isinstance(value, bool) and abs(number := float(value)) <= LATEST:  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a date such as 2027-01-05 10:00, or a number, not {value!r:.40}.")
