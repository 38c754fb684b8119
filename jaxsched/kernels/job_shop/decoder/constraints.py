"""The rules of a planner's shop as the kernels see them. One that it lacks is None, and costs nothing."""

from typing import NamedTuple

from jaxtyping import Array, Float, Int, Integer


class Predecessors(NamedTuple):
    """The jobs that must be complete before a job starts, as compressed sparse rows."""

    first: Int[Array, " jobs+1"]
    before: Int[Array, " pairs"]
    after: Int[Array, " pairs"]
    depth: Int[Array, " jobs"]
    """The longest chain of jobs before each."""
    levels: Int[Array, " levels"]
    """Counts from 0, at least as far as the greatest depth."""


class Setups(NamedTuple):
    """Tables below each other. A machine is in the state of one row, which has its setup to each family."""

    family: Int[Array, " operations"]
    times: Integer[Array, "rows families"]
    table: Int[Array, " machines"]
    """After an operation, a machine is in the row `table + family`."""
    first_row: Int[Array, " machines"]


class Operators(NamedTuple):
    pool: Int[Array, " choices"]
    """This is -1 where no operator is needed."""
    free: Integer[Array, "pools most"]
    """When each of a pool is first free, ascending. A smaller pool is filled up with the clock's maximum."""


class Closures(NamedTuple):
    """The spans in which machines are closed, in order and apart. Machines may share theirs.

    A machine has those from `first` to `stop`, and then those from `repeat` again and again, each time a
    `period` later. Without shifts, its last one begins and ends at the clock's maximum.
    """

    begins: Integer[Array, " closures"]
    ends: Integer[Array, " closures"]
    first: Int[Array, " machines"]
    repeat: Int[Array, " machines"]
    stop: Int[Array, " machines"]
    period: Integer[Array, ""]
    horizon: Integer[Array, ""]
    """No operation ends later. The clock holds twice as much."""


class Constraints(NamedTuple):
    waits: Integer[Array, " choices"] | None = None
    """The least time before the job's next operation, which is 0 after its last."""
    predecessors: Predecessors | None = None
    setups: Setups | None = None
    operators: Operators | None = None
    closures: Closures | None = None
    free: Integer[Array, " machines"] | None = None
    """When each machine can first be used."""


class DispatchFeatures(NamedTuple):
    """What dispatch rules are made of, in ticks. No kernel reads it."""

    rank: Float[Array, " choices"]
    """The logarithm of the operation's least time over its job's weight, by the `mean_time`."""
    rank_of_rest: Float[Array, " choices"]
    """What that gains with all of the job's remaining work, at its prices."""
    excess: Float[Array, " choices"]
    """By how much its time passes the least of its operation."""
    surcharge: Float[Array, " choices"]
    """The same at the prices of its machine and its operator, which are high at bottlenecks."""
    price: Float[Array, " machines"]
    """Prices are about 1."""
    latest_start: Float[Array, " operations"]
    """The last start that would keep the job's due date if it had no `later_work`."""
    later_work: Float[Array, " operations"]
    stretch: Float[Array, ""]
    """How much longer work takes on the clock."""
    mean_time: Float[Array, ""]
    mean_weight: Float[Array, ""]
