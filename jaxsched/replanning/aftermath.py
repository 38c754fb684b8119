"""What work that has left the shop leaves behind for a replan: waits that run on, and machines set up."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxsched.check.checker import open_time
from jaxsched.check.table import Rows
from jaxsched.shop.data import ShopData
from jaxsched.shop.records import AllSetups
from jaxsched.shop.routings import Times


@dataclass(frozen=True)
class Aftermath:
    """The `rows` are those of the previous plan. All times are in the user's unit."""

    shop: ShopData
    rows: Rows
    shows_setups: bool
    now: float

    def left_behind(self) -> ShopData:
        """Return the shop with the releases and the setups that this work has left."""
        shop = replace(self.shop, release_dates=self._release_dates())
        if (setups := self.shop.past.setups) and ((left := self._setups_left(setups)) >= 0).any():
            return replace(shop, setups=setups.of_shop, left_set_up=left)
        return shop

    def had_another_setup(self) -> NDArray[np.bool_]:
        """Find the started rows whose setup was not the one that the shop's tables give today."""
        rows, order = self.rows, self._order[self._has_started[self._order]]
        found, is_next = np.zeros(len(rows.job), bool), np.diff(rows.machine[order], prepend=-1) == 0
        before = np.roll(rows.operation[order], 1)
        found[order] = is_next & (before < 0)
        if (setups := self.shop.setups) and self.shows_setups:
            needed = setups.between(rows.machine[order], np.where(is_next, before, -1), rows.operation[order])
            found[order] |= (self._shown[order] < needed) & ~self._is_near(self._shown[order], needed)
        return found

    @cached_property
    def _has_started(self) -> NDArray[np.bool_]:
        return self.rows.times[:, 1] < self.now

    @cached_property
    def _order(self) -> NDArray[np.intp]:
        """The rows that take a machine of this shop, machine by machine in the order of time."""
        machine, (_, start, end) = self.rows.machine, self.rows.times.T
        order = np.lexsort((start, machine))
        return order[((machine >= 0) & (end > start))[order]]

    @cached_property
    def _shown(self) -> Times:
        """The length of each row's setup in the plan."""
        return open_time(self.shop, self.rows.machine, *self.rows.times.T[:2])

    def _is_near(self, times: Times, others: Times | float) -> NDArray[np.bool_]:
        return np.isclose(times, others, 1e-9, 4 * self.shop.timeline.resolution)

    def _release_dates(self) -> Times | None:
        """Hold a job back for the wait after its last finished operation, which ended now at the latest."""
        rows, counts, given = self.rows, self.shop.routings.counts, self.shop.release_dates
        row_of = {operation: at for at, operation in enumerate(rows.operation.tolist())}
        finished = {(int(rows.job[at]), id(step)): at for at, step in enumerate(rows.finished) if step}
        released, names = np.zeros(len(counts)), self.shop.job_names
        for job, first in enumerate(self.shop.routings.firsts.tolist()):
            route = self.shop.past.steps.get(names[job] if names else str(job))
            planned = rows.times[row_of[first], 1] if first in row_of else np.inf
            if not (route and route[-1].wait) or planned < self.now:
                continue
            if (at := finished.get((job, id(step := route[-1])))) is None:
                released[job] = min(planned, self.now + step.wait)
            else:
                released[job] = min(rows.times[at, 2], self.now) + step.waits.get(rows.machine[at], step.wait)
        return given if not released.any() else released if given is None else np.fmax(given, released)

    def _setups_left(self, setups: AllSetups) -> Times:
        finished: dict[int, set[str]] = {}
        for step in (step for route in self.shop.past.steps.values() for step in route):
            for machine in step.waits:
                finished.setdefault(machine, set()).add(step.family)
        machines = range(self.shop.machines)
        return np.array([self._next_setups(setups, own, finished.get(own, set())) for own in machines])

    def _next_setups(self, setups: AllSetups, machine: int, finished: set[str]) -> Times:
        """Find a machine's setup for each family, or -1 if that follows from the work that is in the shop.

        Where its last family is in doubt, the plan's next setup narrows that down, and the longest counts.
        """
        rows, table, families = self.rows, setups.after_any(machine), setups.of_shop.family
        queue = self._order[rows.machine[self._order] == machine]
        started, waiting = queue[self._has_started[queue]], queue[~self._has_started[queue]]
        kept = started[rows.operation[started] >= 0]
        usual = families[rows.operation[kept[-1]]] if len(kept) else -1
        if len(kept) and rows.times[kept[-1], 2] > self.now:
            return np.full(table.shape[1], -1.0)

        every, row_after = list(range(len(table) - 1)), setups.row_after
        last = [self._family_of(setups, at) for at in started[-1:]]
        certain = [own for own in last if own is not None]
        certain += [row_after(step.family) for at in waiting if (step := rows.finished[at])]
        guesses = [
            every if last == [None] else certain[: len(last)],
            sorted(map(row_after, finished)),
            [usual],
        ]
        if self.shows_setups and len(waiting) and (operation := rows.operation[waiting[0]]) >= 0:
            needed, shown = table[:, families[operation]], self._shown[waiting[0]]
            more, fits = [every] * int(shown > needed[usual]), self._is_near(needed, shown)
            guesses = [[own for own in guess if fits[own]] for guess in guesses + more] + guesses
        longest = table[[*certain, *next(filter(None, guesses))]].max(axis=0)
        return np.full_like(longest, -1) if (longest == table[usual]).all() else longest

    def _family_of(self, setups: AllSetups, row: int) -> int | None:
        """Find a row's family as `after_any` numbers them; None for a job of which the tables say nothing."""
        if (operation := self.rows.operation[row]) >= 0:
            return int(setups.of_shop.family[operation])
        if step := self.rows.finished[row]:
            return setups.row_after(step.family)
        return setups.rows.get(self.rows.labels[row][0]) if setups.is_by_job else None
