"""When the jobs of a line start and end, on the host and in exact ticks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Indices
from jaxsched.shop.ticks import Ticks

Jobs = Indices


class Timetable(NamedTuple):
    """Each table has a row for each position of a sequence, and a column for each machine."""

    end: Ticks
    leaves: Ticks
    setup: Ticks


@dataclass(frozen=True)
class Stations:
    """A line in which each place of a buffer is a machine of no time. Its methods take any leading axes.

    Attributes:
        machines: The stations that are real machines.
        holds: For each gap, whether a job stays on its station until the next one takes it.
    """

    shop: ShopData
    machines: Indices
    holds: np.ndarray

    @classmethod
    def of(cls, shop: ShopData) -> Self:
        places = np.array(shop.buffers or [math.inf] * (shop.machines - 1))
        gaps = 1 + np.where(np.isfinite(places), places, 0).astype(int)
        return cls(shop, np.append([0], gaps.cumsum()), np.isfinite(places).repeat(gaps))

    @cached_property
    def times(self) -> Ticks:
        return self.spread(self.shop.times)

    @property
    def blank(self) -> int:
        """The index that stands for the job before the first."""
        return self.shop.jobs

    def setups(self, earlier: Jobs | int, later: Jobs | int) -> Ticks | int:
        if (setups := self.shop.setups) is None:
            return 0
        before = np.where(earlier == self.blank, -1, setups.family.take(earlier, mode="clip"))
        return self.spread(setups.times.transpose(1, 2, 0)[before, setups.family[later]])

    def advance(self, front: Ticks, earlier: Jobs | int, job: Jobs | int) -> tuple[Ticks, Ticks]:
        """Find when a `job` leaves each station and ends there, after the `earlier` one left the `front`."""
        shop, times = self.shop, self.times[job]
        free = front + self.setups(earlier, job)
        if shop.release_dates is not None:
            late = np.maximum(shop.release_dates[job, None] - free[..., :1], 0)
            free = free + late * (bool(shop.no_idle) | (np.arange(times.shape[-1]) == 0))
        if shop.no_idle:
            waits = np.maximum((free + times)[..., :-1] - free[..., 1:], 0).cumsum(axis=-1)
            return (free + times + np.concatenate([0 * times[..., :1], waits], axis=-1),) * 2
        end = ends_in_turn(free, times)
        if shop.no_wait:
            end = end[..., -1:] - times.sum(axis=-1, keepdims=True) + times.cumsum(axis=-1)
        if shop.buffers is None:
            return end, end
        leaves = np.where(self.holds, (end - times)[..., 1:], end[..., :-1])
        return np.concatenate([leaves, end[..., -1:]], axis=-1), end

    def timetable(self, sequence: Jobs) -> Timetable:
        """Time a sequence under every rule but one of the user's."""
        shop, times = self.shop, self.times[sequence]
        earlier = np.append([self.blank], sequence[:-1])
        setup = self.setups(earlier, sequence) + np.zeros_like(times)
        end, leaves = np.empty_like(times), np.empty_like(times)
        if shop.buffers is not None or shop.no_wait:
            front = np.zeros_like(times[0])
            for position, pair in enumerate(zip(earlier.tolist(), sequence.tolist(), strict=True)):
                front, end[position] = self.advance(front, *pair)
                leaves[position] = front
        else:  # No machine holds up an earlier one, so each takes all jobs at once.
            arrival = shop.released[sequence]
            for machine, busy in enumerate((times + setup).T):
                arrival = ends_in_turn(np.maximum(arrival - setup[:, machine], 0), busy)
                if shop.no_idle:
                    arrival = arrival[-1] - busy.sum() + busy.cumsum()
                end[:, machine] = leaves[:, machine] = arrival
        return Timetable(*(table[:, self.machines] for table in (end, leaves, setup)))

    def spread(self, by_machine: Ticks) -> Ticks:
        """Put zeros on the last axis for the places of the buffers."""
        if len(self.holds) < len(self.machines):
            return by_machine
        wide = np.zeros((*by_machine.shape[:-1], len(self.holds) + 1), by_machine.dtype)
        wide[..., self.machines] = by_machine
        return wide


def ends_in_turn(ready: Ticks, times: Ticks) -> Ticks:
    """Time the operations of one machine or job along the last axis. None starts before it is `ready`."""
    busy = times.cumsum(axis=-1)
    return busy + np.maximum.accumulate(ready - (busy - times), axis=-1)
