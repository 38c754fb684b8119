"""When operations start and end, as arrays."""

from typing import NamedTuple

from jaxtyping import Array, Int, Real


class Timing(NamedTuple):
    """The schedules of sequences, in the shop's own unit. A shop's `decode` makes it.

    Operations are numbered job by job. On a line, a job's operations are its machines in order.

    Args:
        start: When each operation's work starts, after any setup: `[..., operations]`.
        end: When its work ends. A blocked job leaves its machine later.
        machine: Where it runs.
        completion: When each job ends: `[..., jobs]`.

    Examples:
        >>> import jaxsched as js
        >>> timing = js.FlowShop([[3, 2], [1, 4]]).decode([1, 0])
        >>> timing.start.tolist(), timing.end.tolist(), timing.completion.tolist()
        ([1, 5, 0, 1], [4, 7, 1, 5], [7, 5])
    """

    start: Real[Array, "... operations"]
    end: Real[Array, "... operations"]
    machine: Int[Array, "... operations"]
    completion: Real[Array, "... jobs"]
