"""How jobs pass from one machine to the next.

A *front* says when each machine is free after some jobs. A *tail* says how long some jobs take from the
moment that each machine starts on them. Each flow reads the same backward in time, so a tail is the front
of the mirrored shop. Buffers need no flow of their own: a place is a machine of no time, with blocking.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Real

Machines = Real[Array, " machines"]
Job = Int[Array, ""]
Time = Real[Array, ""]


def _mirrored(flow: Any, tail: Machines, times: Machines, job: Job) -> Machines:
    return flow.advance(tail[::-1], times[::-1], job)[::-1]


class Unlimited(NamedTuple):
    """Any number of jobs may wait between two machines."""

    def advance(self, front: Machines, times: Machines, job: Job) -> Machines:
        return _starts(front, times) + times

    def retreat(self, tail: Machines, times: Machines, job: Job) -> Machines:
        return _mirrored(self, tail, times, job)

    def join(self, front: Machines, tail: Machines) -> Time:
        return (front + tail).max()


class Blocking(NamedTuple):
    """A job stays on its machine until the next one takes it: in all gaps, or in those that it `holds`."""

    holds: Bool[Array, " gaps"] | None = None

    def advance(self, front: Machines, times: Machines, job: Job) -> Machines:
        starts = _starts(front, times)
        ends = starts + times
        leaves = starts[1:] if self.holds is None else jnp.where(self.holds, starts[1:], ends[:-1])
        return jnp.concatenate([leaves, ends[-1:]])

    def retreat(self, tail: Machines, times: Machines, job: Job) -> Machines:
        return _mirrored(self if self.holds is None else Blocking(self.holds[::-1]), tail, times, job)

    def join(self, front: Machines, tail: Machines) -> Time:
        return (front + tail).max()


class NoWait(NamedTuple):
    """A job ends when it would if it could wait, and starts just early enough for that."""

    def advance(self, front: Machines, times: Machines, job: Job) -> Machines:
        end = _starts(front, times)[-1] + times[-1]
        return lax.scan(lambda end, time: (end - time, end), end, times, reverse=True)[1]

    def retreat(self, tail: Machines, times: Machines, job: Job) -> Machines:
        return _mirrored(self, tail, times, job)

    def join(self, front: Machines, tail: Machines) -> Time:
        return (front + tail).max()


class NoIdle(NamedTuple):
    """A machine that would wait starts later instead, and so do all machines after it."""

    def advance(self, front: Machines, times: Machines, job: Job) -> Machines:
        def machine(carry: tuple[Time, Time], cell: tuple[Time, Time]) -> tuple[tuple[Time, Time], Time]:
            (done, delay), (free, time) = carry, cell
            start = jnp.maximum(done, free + delay)
            return (start + time, start - free), start + time

        return lax.scan(machine, (jnp.zeros_like(front[0]),) * 2, (front, times))[1]

    def retreat(self, tail: Machines, times: Machines, job: Job) -> Machines:
        return _mirrored(self, tail, times, job)

    def join(self, front: Machines, tail: Machines) -> Time:
        """The delays add up: the sum of all rises of `front + tail` from machine to machine."""
        paths = front + tail
        return paths[0] + (jnp.maximum(paths[1:], paths[:-1]) - paths[:-1]).sum(dtype=paths.dtype)


def _starts(front: Machines, times: Machines) -> Machines:
    def machine(done: Time, cell: tuple[Time, Time]) -> tuple[Time, Time]:
        start = jnp.maximum(done, cell[0])
        return start + cell[1], start

    return lax.scan(machine, jnp.zeros_like(front[0]), (front, times))[1]
