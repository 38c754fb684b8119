"""The work that is left to plan, and the state in which it finds the shop. All is in ticks."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from jaxsched.shop.calendars import Calendar, calendars_of
from jaxsched.shop.records import Previous
from jaxsched.shop.routings import Indices, Times
from jaxsched.shop.scaling import ScaledShop


@dataclass(frozen=True)
class RemainingWork:
    """An operation that has started takes no time here: its job is released when it ends.

    Attributes:
        free: When each machine can first be used.
        first_setups: Each machine's setup for each family, as `[machines, families]`.
        operators: When each operator of each pool is free.
    """

    shop: ScaledShop
    calendars: list[Calendar]
    times: Times
    released: Times
    waits: Times
    pools: Indices
    predecessors: Indices
    free: Times
    first_setups: Times | None
    operators: list[list[int]]

    @classmethod
    def of(cls, shop: ScaledShop) -> Self:
        sizes = [] if shop.pool_sizes is None else shop.pool_sizes.tolist()
        whole = cls(
            shop,
            calendars_of(shop),
            shop.times,
            shop.released,
            waits=np.zeros_like(shop.times) if shop.waits is None else shop.waits,
            pools=np.full(len(shop.times), -1) if shop.pools is None else shop.pools,
            predecessors=np.zeros((0, 2), np.int64) if shop.predecessors is None else shop.predecessors,
            free=np.zeros(shop.machines, np.int64),
            first_setups=shop.setups and shop.setups.times[shop.setups.table, -1],
            operators=[[0] * min(size, shop.machines) for size in sizes],
        )
        return (
            whole._after(shop.previous, shop.now.item()) if shop.previous and shop.now is not None else whole
        )

    def _after(self, previous: Previous, now: int) -> Self:
        routings, has_started, ends = self.shop.routings, previous.has_started, previous.times[:, 2]
        job, choice = routings.job, routings.first_choices  # One that has started has no other choice.
        is_last = np.diff(job, append=-1) != 0
        is_latest = has_started & (is_last | ~np.roll(has_started, -1))
        released = np.maximum(self.released, now)
        released[job[is_latest]] = ends[is_latest]
        waits = np.where(has_started[routings.operation], 0, self.waits)
        # No machine is free before now, but a next operation of no time must be kept from the past too.
        until_now = np.where(~is_last & np.roll(self.shop.least_times == 0, -1), now - ends, 0)
        waits[choice[is_latest]] = np.maximum(self.waits[choice], until_now)[is_latest]

        has_worked = np.flatnonzero(has_started & (self.times[choice] > 0))
        free, operators = np.full(routings.machines, now), [list(pool) for pool in self.operators]
        np.maximum.at(free, previous.machine[has_worked], ends[has_worked])
        for at in has_worked[ends[has_worked] > now]:
            if (pool := self.pools[choice[at]]) >= 0:
                operators[pool] = sorted([*operators[pool][1:], int(ends[at])])
        return replace(
            self,
            times=np.where(has_started[routings.operation], 0, self.times),
            released=released,
            waits=waits,
            free=free,
            first_setups=self._setups_after(previous, has_worked, now),
            operators=operators,
        )

    def _setups_after(self, previous: Previous, has_worked: Indices, now: int) -> Times | None:
        """Find each machine's setups after its last operation, less what is done of one under way."""
        if (setups := self.shop.setups) is None or self.first_setups is None:
            return None
        rows, (set_up, starts, ends) = self.first_setups.copy(), previous.times.T
        is_next = ~previous.has_started & (previous.machine >= 0) & (ends > starts)
        planned = np.concatenate([has_worked, np.flatnonzero(is_next)])
        planned = planned[np.lexsort((starts[planned], previous.machine[planned]))].tolist()
        for at in filter(previous.has_started.__getitem__, planned):
            rows[previous.machine[at]] = setups.times[setups.table[previous.machine[at]], setups.family[at]]
        if (left := self.shop.left_set_up) is not None:
            rows = np.where(left < 0, rows, left)
        for before, at in pairwise([None, *planned]):
            machine, family = previous.machine[at], setups.family[at]
            is_first = before is None or previous.machine[before] != machine
            if not previous.has_started[at] and (is_first or previous.has_started[before]):
                planned_from = set_up[at] if set_up[at] < starts[at] else starts[at] - rows[machine, family]
                worked = self.calendars[machine].worked
                began = max(planned_from, 0 if is_first else ends[before])
                rows[machine, family] -= np.clip(worked(now) - worked(began), 0, rows[machine, family])
        return rows
