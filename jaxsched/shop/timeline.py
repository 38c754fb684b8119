"""Convert between a shop's numbers and its wall clock, which knows no time zone and no summer time."""

from datetime import datetime, timedelta
from typing import NamedTuple

from jaxsched.errors import InputError

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
WEEK = timedelta(weeks=1)


class Timeline(NamedTuple):
    """Without a `start`, moments are plain numbers, and 0 is the beginning of a Monday."""

    start: datetime | None = None
    unit: str = "minutes"

    def length(self, duration: timedelta) -> float:
        return duration / timedelta(seconds=SECONDS[self.unit])

    def number(self, moment: datetime | float) -> float:
        if not isinstance(moment, datetime):
            return moment
        if self.start is None:
            remedy = "Give a number, or pass --start."
            raise InputError(f"{text_of(moment)} is a date, but the shop has none. {remedy}")
        return self.length(moment - self.start)

    def date(self, number: float) -> datetime:
        """Convert a number to a date, to the millisecond like a spreadsheet. This needs a `start`."""
        try:
            elapsed = timedelta(milliseconds=round(1000 * SECONDS[self.unit] * number))
            return (self.start or datetime.min) + elapsed
        except OverflowError:
            raise InputError(f"{number:g} {self.unit} after the start is no date. Check --unit.") from None

    def moment(self, number: float) -> datetime | float:
        return number if self.start is None else self.date(number)

    @property
    def since_monday(self) -> float:
        """How far into its week time 0 is."""
        return 0 if self.start is None else self.length((self.start - datetime.min) % WEEK)

    @property
    def resolution(self) -> float:
        """The precision of a date in a file."""
        return 0 if self.start is None else self.length(timedelta(milliseconds=1))


def text_of(moment: datetime | float) -> str:
    """Write a moment as briefly as it can be written without a loss."""
    if not isinstance(moment, datetime):
        return f"{moment:.12g}"
    precision = "milliseconds" if moment.microsecond else "seconds" if moment.second else "minutes"
    return moment.isoformat(" ", precision)
