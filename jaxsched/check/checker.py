"""Name every rule that a schedule breaks, with the job, the machine and the time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from jaxsched.check.line import line_faults
from jaxsched.check.verdict import Violation
from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Indices, Times
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.timeline import text_of


class Timing(NamedTuple):
    """Where and when each operation of a shop runs, in ticks that need not be whole.

    A machine of -1 marks an operation that is not scheduled. If `setup_start` or `leaves` is given, it must
    be exact. Otherwise there must only be room for each setup and each blocked job.
    """

    machine: Indices
    start: Times
    end: Times
    setup_start: Times | None = None
    leaves: Times | None = None
    factory: Indices | None = None


@dataclass(frozen=True)
class Checker:
    shop: ScaledShop
    timing: Timing
    tolerance: float = 0

    @classmethod
    def of_own(cls, shop: ScaledShop, timing: Timing) -> Self:
        """Check times of ours. They are exact, unless they come from the dates of a previous plan."""
        return cls(shop, timing, int(2 * shop.timeline.resolution / shop.time_unit) if shop.previous else 0)

    def line_violations(self, rank: Indices) -> list[Violation]:
        """Name the first rule of a line that is broken, if all its operations are on their machines."""
        *tables, factory = (
            own if own is None else own.reshape(self.shop.times.shape) for own in self.timing[1:]
        )
        factory = np.zeros_like(self.shop.times, int) if factory is None else factory
        if moved := _where((factory != factory[:, :1]).ravel()):
            return [self.broken("factory", moved[0], "the job began in another factory")]
        if len(used := np.unique(factory)) > (most := self.shop.factories or 1):
            return [
                self.broken(
                    "factory", (factory == used[most]).argmax().item(), f"there are only {most} factories"
                )
            ]
        faults = (
            fault
            for own in used
            for fault in line_faults(self.shop, factory[:, 0] == own, *tables, rank, self.tolerance)  # type: ignore[call-arg, arg-type]
        )
        return [self.broken("line", at, f"the plan {fault}") for at, fault in islice(faults, 1)]

    def violations(self) -> list[Violation]:
        """List a job shop's broken rules in the order of time. Following a missing row is one."""
        rules = (
            self._machines,
            self._durations,
            self._routes,
            self._predecessors,
            self._queues,
            self._operators,
        )
        return sorted((found for rule in rules for found in rule()), key=lambda found: found.time or 0)

    @cached_property
    def _choice(self) -> Indices:
        """Each operation's choice, or -1 if its machine cannot run it."""
        routings, choice = self.shop.routings, np.full(len(self.timing.machine), -1)
        taken = np.flatnonzero(self.timing.machine[routings.operation] == routings.machine)
        choice[routings.operation[taken]] = taken
        return choice

    @cached_property
    def _takes_time(self) -> np.ndarray:
        """Whether each operation takes time. One that does not is skipped, and needs no machine."""
        machine, start, end = self.timing[:3]
        return (machine >= 0) & (end > start)

    def _machines(self) -> Iterator[Violation]:
        for at in _where((self.timing.machine >= 0) & (self._choice < 0)):
            allowed = ", ".join(
                map(self._machine, self.shop.routings.machine[self.shop.routings.operation == at][:8])
            )
            yield self.broken("machine", at, f"that machine cannot run it; these can: {allowed}")

    def _durations(self) -> Iterator[Violation]:
        machine, start, end = self.timing[:3]
        needed, worked = self.shop.times.ravel()[self._choice], open_time(self.shop, machine, start, end)
        for at in _where((self._choice >= 0) & (abs(worked - needed) > self.tolerance)):
            lengths = f"{self._length(worked[at])} of work, but needs {self._length(needed[at])}"
            if worked[at] < min(needed[at], end[at] - start[at]):
                is_down = (
                    open_time(self.shop, machine[[at]], start[[at]], end[[at]], False) < end[at] - start[at]
                )
                rule, when = ("downtime", "in downtime") if is_down else ("shift", "outside its shifts")
                yield self.broken(
                    rule, at, f"the machine is {when} before {self._moment(end[at])}; it gets {lengths}"
                )
            else:
                yield self.broken("duration", at, f"by {self._moment(end[at])} it gets {lengths}")

    def _routes(self) -> Iterator[Violation]:
        (machine, start, end), job = self.timing[:3], self.shop.routings.job
        released = self.shop.released[job]
        for at in _where((machine >= 0) & (start < released - self.tolerance)):
            yield self.broken("release", at, f"the job may not start before {self._moment(released[at])}")
        waits = 0 if self.shop.waits is None else self.shop.waits[self._choice]
        wait = np.where(self._choice >= 0, waits, 0)
        is_early = (machine[:-1] < 0) | (start[1:] < (end + wait)[:-1] - self.tolerance)
        for at in _where((job[1:] == job[:-1]) & (machine[1:] >= 0) & is_early):
            if machine[at] < 0 or start[at + 1] < end[at] - self.tolerance:
                yield self.broken("order", at + 1, f"it must follow {self._and_its_end(at)}")
            else:
                yield self.broken(
                    "wait", at + 1, f"it must wait {self._length(wait[at])} after {self._and_its_end(at)}"
                )

    def _predecessors(self) -> Iterator[Violation]:
        (machine, start, end) = self.timing[:3]
        lasts = self.shop.routings.lasts
        firsts = self.shop.routings.firsts
        for before, after in () if self.shop.predecessors is None else self.shop.predecessors.tolist():
            last, first = lasts[before], firsts[after]
            if machine[first] >= 0 and (machine[last] < 0 or start[first] < end[last] - self.tolerance):
                yield self.broken("predecessor", first, f"it must follow {self._and_its_end(last)}")

    def _queues(self) -> Iterator[Violation]:
        machine, start, end, setup_start, _, factory = self.timing
        machine = machine if factory is None else machine + self.shop.machines * factory
        order = np.lexsort((start, machine))
        order = order[self._takes_time[order]]
        before = np.full(len(order), -1)  # This is the one that ends last of those so far on its machine.
        for at in _where(np.diff(machine[order]) == 0):
            before[at + 1] = before[at] if before[at] >= 0 and end[before[at]] > end[order[at]] else order[at]
        free = np.where(before >= 0, end[before], 0)
        overlaps = (before >= 0) & (start[order] < free - self.tolerance)
        for at in _where(overlaps):
            yield self.broken(
                "overlap", order[at], f"the machine is busy with {self._and_its_end(before[at])}"
            )
        if (setups := self.shop.setups) is None or self.shop.is_line:
            return

        needed = setups.between(machine[order], before, order)
        if previous := self.shop.previous:
            needed = np.where(previous.had_another_setup[order], 0, needed)
        if previous and self.shop.left_set_up is not None:
            left = self.shop.left_set_up[machine[order], setups.family[order]]
            is_next = ~previous.has_started[order] & ((before < 0) | previous.has_started[before])
            needed = np.where(is_next & (left >= 0), left, needed)
        room = open_time(self.shop, machine[order], free, start[order])
        is_wrong = (room < needed - self.tolerance) & (needed > 0) & ~overlaps
        if setup_start is not None:
            is_wrong |= open_time(self.shop, machine[order], setup_start[order], start[order]) != needed
        for at in _where(is_wrong):
            after = (
                f"after {self._and_its_end(before[at])}," if before[at] >= 0 else "as the machine's first,"
            )
            lengths = f"{self._length(needed[at])}, but there is room for {self._length(room[at])}"
            yield self.broken("setup", order[at], f"{after} it needs a setup of {lengths}")

    def _operators(self) -> Iterator[Violation]:
        if self.shop.pools is None or self.shop.pool_sizes is None:
            return
        (start, end), pool = self.timing[1:3], np.where(self._choice >= 0, self.shop.pools[self._choice], -1)
        busy: dict[int, list[int]] = {}
        for at in np.argsort(start, kind="stable").tolist():
            if pool[at] >= 0 and self._takes_time[at]:
                others = [
                    other for other in busy.get(pool[at], []) if end[other] > start[at] + self.tolerance
                ]
                busy[pool[at]], count = [*others, at], self.shop.pool_sizes[pool[at]]
                if len(others) >= count:
                    taken = " and ".join(map(self._and_its_end, others[:3]))
                    yield self.broken(
                        "operator",
                        at,
                        f"{self.shop.pool_names[pool[at]]} (count {count}) is busy with {taken}",
                    )

    def broken(self, rule: str, at: int, why: str) -> Violation:
        machine, start = self._machine(self.timing.machine[at]), self.timing.start[at]
        job, operation = self.shop.label_of(at)
        where = place_of(job, operation, machine, self.shop.timeline.moment(self._number(start)))
        return Violation(rule, job, operation, machine, self._number(start), f"{where}: {why}.")

    def _and_its_end(self, at: int) -> str:
        job, operation = self.shop.label_of(at)
        end = (
            f"ends at {self._moment(self.timing.end[at])}" if self.timing.machine[at] >= 0 else "has not run"
        )
        return f"operation {operation} of job {job}, which {end}"

    def _machine(self, machine: int) -> str:
        return self.shop.machine_names[machine] if self.shop.machine_names else str(machine)

    def _number(self, ticks: float) -> float:
        return float(ticks * float(self.shop.time_unit))

    def _moment(self, ticks: float) -> str:
        return text_of(self.shop.timeline.moment(self._number(ticks)))

    def _length(self, ticks: float) -> str:
        text, timeline = f"{self._number(ticks):.10g}", self.shop.timeline
        return f"{text} {timeline.unit}" if timeline.start else text


def open_time(shop: ShopData, machine: Indices, start: Times, end: Times, has_shifts: bool = True) -> Times:
    """Measure how long each machine is open between its two moments."""
    found = end - start
    for own in np.unique(machine[machine >= 0]) if shop.shifts or shop.downtime else ():
        clock, at = _shift_clock(shop, own) if has_shifts else np.asarray, np.flatnonzero(machine == own)
        found[at] = clock(end[at]) - clock(start[at])
        for closes, opens in _union(shop.downtime.of(own)) if shop.downtime else ():
            found[at] -= clock(end[at].clip(closes, opens)) - clock(start[at].clip(closes, opens))
    return found


def _shift_clock(shop: ShopData, machine: int) -> Callable[[Times], Times]:
    """Make a clock that runs only in the machine's shifts."""
    if not (shop.shifts and shop.week is not None and len(shifts := shop.shifts.of(machine))):
        return np.asarray
    week, phase = shop.week
    begins, ends = _union(np.concatenate([shifts, shifts - week]).clip(0, week)).T

    def clock(moments: Times) -> Times:
        weeks, within = np.divmod(moments + phase, week)
        return weeks * (ends - begins).sum() + (within[:, None].clip(begins, ends) - begins).sum(axis=1)

    return clock


def place_of(job: str, operation: str, machine: str, moment: datetime | float) -> str:
    return f"job {job}, operation {operation}, on machine {machine} at {text_of(moment)}"


def _where(flags: np.ndarray) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _union(spans: Times) -> Times:
    """Make spans that cover the same, and do not overlap. Some may be empty."""
    begins, ends = spans[np.argsort(spans[:, 0])].T
    reached = np.maximum.accumulate(ends)
    return np.stack([np.maximum(begins, np.append(begins[:1], reached[:-1])), reached], axis=1)
