"""When each machine is closed, in ticks, and the time that it has been open."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import numpy as np

from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Times

Span = tuple[int, int]


class Calendar:
    """Its `closures` are in order and apart. The last `repeating` of them come again in every `week`."""

    def __init__(self, weekly: list[Span], downtime: list[Span], week: int) -> None:
        weeks = max((end for _, end in downtime), default=0) // week + 3 if weekly else 0
        spans = [(begin + week * k, end + week * k) for k in range(-2, weeks) for begin, end in weekly]
        self.closures = _merged((max(begin, 0), end) for begin, end in [*spans, *downtime])
        self.repeating, self.week = len(weekly), week
        self._closes: list[int] = []
        self._opens: list[int] = []
        self._worked: list[int] = []
        for closure in self.closures:
            self._append(*closure)

    @property
    def open_share(self) -> float:
        """The share of a week without downtime in which the machine is open."""
        return 1 - sum(opens - closes for closes, opens in self.closures[::-1][: self.repeating]) / self.week

    def worked(self, moment: int) -> int:
        """Measure the open time up to this moment."""
        self._extend(self._closes, moment)
        at = bisect_right(self._closes, moment) - 1
        return moment if at < 0 else self._worked[at] + max(moment - self._opens[at], 0)

    def reaches(self, worked: int) -> int:
        """Find the first moment with so much open time before it, which is where work ends."""
        self._extend(self._worked, worked)
        return self._after(bisect_left(self._worked, worked) - 1, worked)

    def resumes(self, worked: int) -> int:
        """Find the last moment with so much open time before it, which is where work starts."""
        self._extend(self._worked, worked)
        return self._after(bisect_right(self._worked, worked) - 1, worked)

    def closed_until(self, moment: int) -> list[Span]:
        self._extend(self._closes, moment)
        return list(zip(self._closes[: bisect_left(self._closes, moment)], self._opens, strict=False))

    def _after(self, closure: int, worked: int) -> int:
        return worked if closure < 0 else self._opens[closure] + worked - self._worked[closure]

    def _append(self, closes: int, opens: int) -> None:
        self._worked.append(self._worked[-1] + closes - self._opens[-1] if self._worked else closes)
        self._closes.append(closes)
        self._opens.append(opens)

    def _extend(self, column: list[int], value: int) -> None:
        while self.repeating and column[-1] <= value:
            self._append(self._closes[-self.repeating] + self.week, self._opens[-self.repeating] + self.week)


def calendars_of(shop: ShopData) -> list[Calendar]:
    """Make each machine's calendar. Equal ones are one object."""
    week, phase = (1, 0) if shop.week is None else shop.week.tolist()
    known: dict[tuple[tuple[Span, ...], ...], Calendar] = {}
    found = []
    for machine in range(shop.machines):
        weekly = closed_weekly(shop.shifts.of(machine) - phase, week) if shop.shifts else []
        downtime = _merged(map(tuple, shop.downtime.of(machine).tolist())) if shop.downtime else []
        if (key := (tuple(weekly), tuple(downtime))) not in known:
            known[key] = Calendar(weekly, downtime, week)
        found.append(known[key])
    return found


def closed_weekly(shifts: Times, week: int) -> list[Span]:
    """List the gaps between a machine's shifts that begin in the first week."""
    begins = shifts[:, :1] % week
    spans = np.concatenate([np.hstack([begins, begins + np.diff(shifts)]) + week * k for k in (-1, 0, 1)])
    opened = _merged(map(tuple, spans.tolist()))
    gaps = zip((end for _, end in opened), (begin for begin, _ in opened[1:]), strict=False)
    return [gap for gap in gaps if 0 <= gap[0] < week]


def _merged(spans: Iterable[tuple[int, ...]]) -> list[Span]:
    merged: list[Span] = []
    for begin, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and begin <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((begin, end))
    return merged
