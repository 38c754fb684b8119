"""A flow with setups and release dates, for one sequence. `vmap` gives it lanes.

The index `jobs` is a blank, which changes no front. It also stands before the first job and after the last.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Integer, Real

from jaxsched.kernels.arrays import narrowest, row, rows
from jaxsched.kernels.line.rules.flows import Blocking, Job, Machines, NoIdle, NoWait, Time, Unlimited

Jobs = Int[Array, " positions"]


class Setups(NamedTuple):
    families: Int[Array, " jobs+1"]
    """The blank has the last family to itself."""
    table: Integer[Array, "2 families families padded_machines"]
    """Side 0 is indexed from a family to another, and side 1 the other way. Each entry fills whole words."""

    @classmethod
    def of(cls, families: np.ndarray, times: np.ndarray, machines: int) -> Self:
        """Make the table on the host. `times` is `[from, to, machines or 1]`, with the first setups last."""
        dtype, count = narrowest(int(times.max()), np.uint8, np.uint16), len(times)
        table = np.zeros((2, count, count, machines + -machines % max(4 // dtype.itemsize, 1)), dtype)
        table[0, :, :-1, :machines] = times
        table[1] = table[0].swapaxes(0, 1)
        return cls._make([np.append(families, [count - 1]).astype(np.int32), table])


class Rules(NamedTuple):
    flow: Any = Unlimited()
    release_dates: Real[Array, " jobs"] | None = None
    setups: Setups | None = None

    @property
    def is_rigid(self) -> bool:
        """Whether a job's delay also delays the jobs before it."""
        return isinstance(self.flow, NoIdle)

    @property
    def has_twins(self) -> bool:
        """A user's own flow has none."""
        return type(self.flow) in (Unlimited, Blocking, NoWait, NoIdle)


class Front(NamedTuple):
    """The machines' times after the jobs at the start of a sequence, or the tail of those at its end."""

    machines: Machines
    job: Job
    """The one that the rest of the sequence meets."""
    alone: Time
    """For a sequence's last jobs: when they would end if they waited for their release dates alone."""


class Line(NamedTuple):
    """A shop under its rules. All steps count in the type of the `times`."""

    times: Real[Array, "jobs machines"]
    rules: Rules

    @property
    def blank(self) -> int:
        return len(self.times)

    def empty(self) -> Front:
        zeros = jnp.zeros(self.times.shape[1], self.times.dtype)
        return Front(zeros, jnp.int32(self.blank), zeros[0])

    def free_for(self, front: Front, job: Job) -> Machines:
        """Find when each machine could take a `job`, after its setup and the job's release."""
        free = self._set_up(front.machines, front.job, job)
        if self.rules.release_dates is None:
            return free
        ready = jnp.maximum(free[0], self._release(job))
        is_first = jnp.arange(len(free)) == 0
        return free + (ready - free[0]) if self.rules.is_rigid else jnp.where(is_first, ready, free)

    def advance(self, front: Front, job: Job) -> Front:
        """Put a `job` behind those of the front."""
        free = self.free_for(front, job)
        machines = self.rules.flow.advance(free, self._times(job), job).astype(free.dtype)
        return self._unless_blank(Front(machines, job, front.alone), front)

    def retreat(self, tail: Front, job: Job) -> Front:
        """Put a `job` before those of the tail."""
        times, after, alone = self._times(job), self._set_up(tail.machines, job, tail.job), tail.alone
        machines = self.rules.flow.retreat(after, times, job).astype(after.dtype)
        if self.rules.release_dates is not None:
            delay = machines[0] - times[0] - after[0] if self.rules.is_rigid else 0
            alone = jnp.maximum(alone + delay, self._release(job) + machines[0])
        return self._unless_blank(Front(machines, job, alone), tail)

    def join(self, front: Front, tail: Front) -> Time:
        """Find the makespan of the front's jobs and then the tail's."""
        free = self._set_up(front.machines, front.job, tail.job)
        makespan = self.rules.flow.join(free, tail.machines).astype(free.dtype)
        if self.rules.is_rigid:
            first = free[0] + tail.machines[0]
            return makespan + (jnp.maximum(tail.alone, first) - first)
        return jnp.maximum(makespan, tail.alone)

    def front_of(self, jobs: Jobs) -> Front:
        return lax.scan(lambda front, job: (self.advance(front, job), None), self.empty(), jobs)[0]

    def fronts(self, jobs: Jobs) -> Real[Array, "positions machines"]:
        """Find the front after each job."""
        return lax.scan(lambda front, job: (self.advance(front, job),) * 2, self.empty(), jobs)[1].machines

    def tail_of(self, jobs: Jobs) -> Front:
        return lax.scan(lambda tail, job: (self.retreat(tail, job), None), self.empty(), jobs[::-1])[0]

    def completions(self, jobs: Jobs) -> Real[Array, " positions"]:
        """Find when each job ends on the last machine."""

        def forward(front: Front, job: Job) -> tuple[Front, Time]:
            return (front := self.advance(front, job)), front.machines[-1]

        def backward(end: Time, job: Job) -> tuple[Time, Time]:
            return end - jnp.where(job < self.blank, self._times(job)[-1], 0), end

        front, ends = lax.scan(forward, self.empty(), jobs)
        return lax.scan(backward, front.machines[-1], jobs, reverse=True)[1] if self.rules.is_rigid else ends

    def insertions(
        self, others: Jobs, run: Jobs, size: Array | int, before: Front, after: Front
    ) -> Real[Array, " gaps"]:
        """Find the makespan with `size` jobs of a `run` in each gap of the `others`, as Taillard does."""

        def backward(tail: Front, job: Job) -> tuple[Front, Front]:
            return (self.retreat(tail, job),) * 2

        def forward(front: Front, gap: tuple[Job, Front]) -> tuple[Front, Time]:
            job, tail = gap
            placed = self.advance(front, run[0])
            if len(run) > 1:
                placed = lax.fori_loop(
                    jnp.int32(1), size, lambda i, placed: self.advance(placed, row(run, i)), placed
                )
            return self.advance(front, job), self.join(placed, tail)

        others = jnp.append(others, jnp.int32(self.blank))
        return lax.scan(forward, before, (others, lax.scan(backward, after, others, reverse=True)[1]))[1]

    def moves(self, sequence: Jobs, source: Array, before: Front, after: Front) -> Real[Array, " positions"]:
        """Find the makespan with the job at position `source` moved to each position."""
        others = jnp.where(jnp.arange(len(sequence) - 1) < source, sequence[:-1], sequence[1:])
        return self.insertions(others, row(sequence, source)[None], 1, before, after)

    def _times(self, job: Job) -> Machines:
        return self.times.at[job].get(mode="clip", wrap_negative_indices=False)

    def _release(self, job: Job) -> Time:
        dates: Any = self.rules.release_dates
        return dates.at[job].get(mode="clip", wrap_negative_indices=False).astype(self.times.dtype)

    def _set_up(self, machines: Machines, earlier: Job, later: Job) -> Machines:
        if (setups := self.rules.setups) is None:
            return machines
        pair = rows(setups.families, earlier) * setups.table.shape[2] + rows(setups.families, later)
        entries = setups.table.reshape(-1, setups.table.shape[3])
        return machines + rows(entries, pair)[: len(machines)].astype(machines.dtype)

    def _unless_blank(self, new: Front, old: Front) -> Front:
        return jax.tree.map(partial(jnp.where, new.job < self.blank), new, old)
