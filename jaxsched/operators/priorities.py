"""The apparent tardiness cost with setups, as a family of dispatch rules for a planner's shop."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from jaxsched.kernels.backends.random import random_below
from jaxsched.kernels.decoder.constraints import Outlook
from jaxsched.kernels.dispatch import Rule

RESOLUTION = 1024
"""Of a rule's weights, which are whole numbers."""

USUAL = {"slack_span": 6, "setup_span": 0.25, "idle_span": 0.2, "excess_span": 0.3, "lead": 2.2, "foresight": 0.5}
"""An operation's priority is its job's weight over its time. It falls by e with each span of slack, of setup,
of idling for it, and of its time over that on its fastest machine. Spans are in mean times of an operation.

With all its queueing, a job's later work takes `lead` times as long. With a `foresight` of 0 the time that
counts is the operation's own, and with 1 that of all its job's remaining work.
"""


class Priorities(NamedTuple):
    values: Float[Array, " 6"]
    """As in `USUAL`."""

    @classmethod
    def of(cls, **changes: float) -> Self:
        return cls(jnp.array(list((USUAL | changes).values()), jnp.float32))

    def varied(self, seed: UInt32[Array, ""], spread: Float[Array, ""]) -> Self:
        """About half of them, each by a factor of up to e to the `spread`."""
        draws = random_below(seed, jnp.arange(len(USUAL)), 2**16).astype(jnp.float32) / 2**14 - 1
        return type(self)((self.values * jnp.exp(jnp.where(draws < 1, spread * draws, 0))).clip(0.02, 200))

    def rule(self, outlook: Outlook) -> Rule:
        slack_span, setup_span, idle_span, excess_span, lead, foresight = self.values
        ranks = outlook.rank + foresight * outlook.rank_of_rest + outlook.excess / excess_span
        latest_starts = outlook.latest_start - lead * outlook.later_work
        weights = (RESOLUTION / span for span in (outlook.stretch * slack_span, setup_span, idle_span))
        return Rule._make(part.astype(jnp.int64) for part in (RESOLUTION * ranks, latest_starts, *weights))
