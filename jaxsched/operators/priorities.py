"""The apparent tardiness cost with setups, as a family of dispatch rules for a planner's shop."""

from typing import NamedTuple, cast

import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from jaxsched.kernels.backends.random import random_below
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.constraints import DispatchFeatures
from jaxsched.kernels.job_shop.dispatch import Rule

RESOLUTION = 1024
"""A rule's weights are whole numbers, of which this one stands for 1."""

SHAKE = 4
"""A shaken rule changes a job's priority by a factor of up to e to this power."""


class Priorities(NamedTuple):
    """An operation's priority is its job's weight over its time, and falls by e with each of these spans.

    Spans and limits are in mean times of an operation.
    """

    slack_span: float = 14
    setup_span: float = 0.35
    idle_span: float = 0.33
    excess_span: float = 0.9
    surcharge_span: float = 0.4
    surcharge_limit: float = 1.2
    """An operation does not queue where it would be charged more."""
    lead: float = 3
    """With all its queueing, a job's later work takes so many times as long."""
    foresight: float = 0.55
    """At 0 the time that counts is the operation's own, and at 1 that of all its job's remaining work."""
    thrift: float = 0.3
    """Setups and idling weigh this power of their machine's price."""

    def rule(self, features: DispatchFeatures) -> Rule:
        ranks = features.rank + self.foresight * features.rank_of_rest
        ranks += features.excess / self.excess_span + features.surcharge / self.surcharge_span
        weights = RESOLUTION * features.price**self.thrift
        numbers = (
            RESOLUTION * ranks,
            features.latest_start - self.lead * features.later_work,
            RESOLUTION / (features.stretch * self.slack_span),
            weights / self.setup_span,
            weights / self.idle_span,
        )
        is_offered = features.surcharge <= self.surcharge_limit * features.mean_time
        return Rule(is_offered, *(each.astype(jnp.int64) for each in numbers))


def shaken(priorities: Priorities, routes: Routes, seed: UInt32[Array, ""]) -> Rule:
    """Make a rule with a random bias for each job and a smaller one for each choice."""
    features, choices = cast(DispatchFeatures, routes.features), jnp.arange(len(routes.choices.time))
    biases = 2 * random_below(seed, routes.choices.spread(routes.job), 256) + random_below(
        ~seed, choices, 256
    )
    rule = priorities.rule(features._replace(rank=features.rank + SHAKE * features.mean_time * biases / 512))
    return rule._replace(is_offered=jnp.ones_like(rule.is_offered))


def varied(values: Float[Array, " priorities"], seed: UInt32[Array, ""], spread: Float[Array, ""]) -> Array:
    """Change about half of the values, each by a factor of up to e to the `spread`."""
    draws = random_below(seed, jnp.arange(len(values)), 2**16).astype(jnp.float32) / 2**14 - 1
    return (values * jnp.exp(jnp.where(draws < 1, spread * draws, 0))).clip(0.02, 200)
