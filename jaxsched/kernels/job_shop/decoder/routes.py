"""A job shop as the kernels see it. Its size is that of the choices that its operations have."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, Integer, Real, Shaped

from jaxsched.kernels.arrays import row, rows
from jaxsched.kernels.job_shop.decoder.constraints import Constraints, DispatchFeatures

PerOperation = Int[Array, "population operations"]
PerJob = Integer[Array, "... jobs"]

LEAST_WIDTH, LEAST_CAPACITY = 8, 2**14
"""Sizes are rounded up to powers of two, from these on, so that similar shops share compiled programs."""


class Choices(NamedTuple):
    """The machines that can run each operation, in ascending order: a matrix of compressed sparse rows.

    After the last choice come at least `len(window)` of no operation, so that any window may be read.
    """

    first: Int[Array, " operations+1"]
    operation: Int[Array, " choices"]
    machine: Int[Array, " choices"]
    time: Integer[Array, " choices"]
    machines: Int[Array, " machines"]
    window: Int[Array, " width"]
    """These two count from 0: all machines, and at least as many as any one operation has."""

    @classmethod
    def of(cls, operation: np.ndarray, machine: np.ndarray, time: np.ndarray, machines: int) -> Self:
        """Make the table on the host, from choices that are sorted by operation and machine."""
        counts = np.bincount(operation)
        width = min(_rounded_up(max(counts.max(), LEAST_WIDTH)), machines)
        capacity = min(_rounded_up(max(len(time), LEAST_CAPACITY)), len(counts) * width)
        rest = 0, capacity + width - len(time)
        indices = (
            np.append(0, counts.cumsum()),
            np.pad(operation, rest, constant_values=len(counts)),
            np.pad(machine, rest),
        )
        ranges = np.arange(machines, dtype=np.int32), np.arange(width, dtype=np.int32)
        return cls._make([*(each.astype(np.int32) for each in indices), np.pad(time, rest), *ranges])

    @property
    def counts(self) -> Int[Array, " operations"]:
        return jnp.diff(self.first)

    @property
    def is_real(self) -> Bool[Array, " choices"]:
        return self.operation < len(self.first) - 1

    @property
    def excess(self) -> Integer[Array, " choices"]:
        """By how much each choice's time passes the least of its operation."""
        return jnp.where(self.is_real, self.time - self.spread(self.least(self.time)), 0)

    def count_of(self, operation: Array) -> Array:
        return rows(self.first, operation + 1) - rows(self.first, operation)

    def of_operation(self, operation: Array) -> tuple[Array, Array, Bool[Array, " width"]]:
        """Return the machines and times in an operation's window, and which of these are its own."""
        at = row(self.first, operation) + self.window
        return rows(self.machine, at), rows(self.time, at), self.window < self.count_of(operation)

    def find(self, operation: Array, machine: Array) -> Array:
        """Find by bisection the choices of any arrays of operations and of machines that can run them."""
        at, last = rows(self.first, operation), rows(self.first, operation + 1) - 1
        for bit in reversed(range((len(self.window) - 1).bit_length())):
            further = jnp.minimum(at + 2**bit, last)
            at = jnp.where(rows(self.machine, further) <= machine, further, at)
        return at

    def time_on(self, operation: Array, machine: Array) -> Array:
        return rows(self.time, self.find(operation, machine))

    def least(self, values: Real[Array, " choices"]) -> Real[Array, " operations"]:
        """XLA is not told that the indices are sorted: under `vmap` a GPU would unroll the whole batch."""
        return jax.ops.segment_min(values, self.operation, len(self.first) - 1)

    def spread(self, values: Shaped[Array, " operations"]) -> Shaped[Array, " choices"]:
        return values.at[self.operation].get(mode="clip")

    def best(self, scores: Real[Array, " choices"]) -> Int[Array, " operations"]:
        """Find each operation's first machine of the least score."""
        is_least = scores == self.spread(self.least(scores))
        return self.least(jnp.where(is_least, self.machine, len(self.machines)))

    def dense(self, values: Shaped[Array, " choices"]) -> Shaped[Array, "operations machines"]:
        """Spread values over `[operations, machines]`, with 0 where there is no choice."""
        table = jnp.zeros((len(self.first) - 1, len(self.machines)), values.dtype)
        return table.at[self.operation, self.machine].set(values, mode="drop")


class Tardiness(NamedTuple):
    """An objective in which each job costs `weight * min(tardiness, most)`.

    The flow time has due dates of 0, and the number of tardy jobs a `most` of 1.
    """

    due_dates: Integer[Array, " jobs"]
    weights: Integer[Array, " jobs"]
    """Their type holds any score."""
    most: Integer[Array, ""]
    near: Integer[Array, ""]
    """Where `most` hides how late a job is, a score also sees up to so much of that. Otherwise it is 0."""
    is_max: Int[Array, ""]
    """1 if only the costliest job counts, and 0 if the jobs' costs add up."""

    def late_by(self, completions: PerJob) -> PerJob:
        return jnp.maximum(completions - self.due_dates, 0)

    def job_costs(self, completions: PerJob) -> PerJob:
        return self.weights * jnp.minimum(self.late_by(completions), self.most)

    def job_scores(self, completions: PerJob) -> PerJob:
        """Compute what guides a search: `1 + near` times the cost, but less for a job nearly on time."""
        misses = jnp.minimum(self.late_by(completions), self.near)
        return (1 + self.near) * self.job_costs(completions) + misses

    def cost(self, completions: PerJob) -> Integer[Array, "..."]:
        return self._total(self.job_costs(completions))

    def score(self, completions: PerJob) -> Integer[Array, "..."]:
        return self._total(self.job_scores(completions))

    def for_makespan(self, completions: Integer[Array, " jobs"]) -> Self:
        """Make terms that ask for a shorter makespan than these completions have, at no greater cost.

        A job that may end at the makespan costs its completion time. Any other gets a steep deadline.
        """
        makespan, costs = completions.max(), self.job_costs(completions)
        is_free = self.job_costs(makespan) <= jnp.where(self.is_max, costs.max(), costs)
        delay = jnp.where(self.is_max, costs.max(), self.late_by(completions)).astype(completions.dtype)
        steep = jnp.minimum(makespan + 1, 2**62 // (makespan.astype(jnp.int64) + 1))
        weights = jnp.where(is_free, 1, steep).astype(self.weights.dtype)
        deadlines = jnp.where(is_free, 0, self.due_dates + delay)
        return type(self)(deadlines, weights, makespan + 1, 0 * self.near, jnp.ones_like(self.is_max))

    def _total(self, values: PerJob) -> Integer[Array, "..."]:
        return jnp.where(self.is_max, values.max(-1), values.sum(-1, self.weights.dtype))


class TieBreak(NamedTuple):
    """The makespan tells equal objectives apart: a cost is `objective * levels + makespan // step`."""

    levels: Integer[Array, ""]
    """The last level also takes all longer makespans. With one level, no tie is broken."""
    step: Integer[Array, ""]


class Routes(NamedTuple):
    """Operations are numbered job by job. Times have a type that holds any makespan, with room to spare."""

    job: Int[Array, " operations"]
    first: Int[Array, " jobs"]
    """Each job's first operation."""
    choices: Choices
    release_dates: Integer[Array, " jobs"] | None = None
    tardiness: Tardiness | None = None
    """Without it, the cost is the makespan."""
    constraints: Constraints | None = None
    tie: TieBreak | None = None
    features: DispatchFeatures | None = None

    @property
    def size(self) -> tuple[int, int]:
        """Operations and machines."""
        return len(self.job), len(self.choices.machines)

    @property
    def clock(self) -> np.dtype:
        return self.choices.time.dtype

    @property
    def cost_type(self) -> np.dtype:
        return self.clock if self.tardiness is None else self.tardiness.weights.dtype

    @property
    def times(self) -> Integer[Array, "operations machines"]:
        """A whole table, like `allowed`, which a large shop has no room for."""
        return self.choices.dense(self.choices.time)

    @property
    def allowed(self) -> Bool[Array, "operations machines"]:
        return self.choices.dense(self.choices.is_real)

    @property
    def last(self) -> Int[Array, " jobs"]:
        """Each job's last operation."""
        return jnp.append(self.first[1:], jnp.int32(len(self.job))) - 1

    @property
    def released(self) -> Integer[Array, " jobs"]:
        return jnp.zeros(len(self.first), self.clock) if self.release_dates is None else self.release_dates

    def chosen(self, machines: PerOperation) -> PerOperation:
        """Find each operation's choice that has this machine."""
        operations = jnp.broadcast_to(jnp.arange(len(self.job), dtype=jnp.int32), machines.shape)
        return self.choices.find(operations, machines)

    def durations(self, machines: PerOperation) -> Integer[Array, "population operations"]:
        return rows(self.choices.time, self.chosen(machines))

    @property
    def levels(self) -> Array | int:
        """A cost, divided by this and rounded down, is the objective."""
        return 1 if self.tie is None else self.tie.levels

    def cost(self, completions: PerJob) -> Integer[Array, "..."]:
        makespan = completions.max(axis=-1)
        objective = makespan if self.tardiness is None else self.tardiness.cost(completions)
        if self.tie is None:
            return objective
        return objective * self.tie.levels + jnp.minimum(makespan // self.tie.step, self.tie.levels - 1)


def _rounded_up(count: int) -> int:
    return 1 << int(count - 1).bit_length()
