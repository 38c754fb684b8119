"""The apparent tardiness cost with setups, as a family of dispatch rules for a planner's shop."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.kernels.decoder import Routes
from jaxsched.kernels.dispatch import Rule
from jaxsched.kernels.timetable.front import constraints_of

Number = Float[Array, ""]

RESOLUTION = 1024
"""Of a rule's weights, which are whole numbers."""

CLOSED_STRETCH = 2.0
"""About how much longer work takes on the clock where machines have shifts."""


class Priorities(NamedTuple):
    """An operation's priority is its job's weight over its time, and falls by e with each span of these four.

    The spans are in mean times of an operation.
    """

    slack_span: Number
    setup_span: Number
    idle_span: Number
    excess_span: Number
    """Of its time on this machine over that on its fastest."""
    lead: Number
    """How long the job's later work takes with all its queueing, as a multiple."""
    foresight: Number
    """From 0, where its own time counts, to 1, where all of its job's remaining work does."""

    @classmethod
    def usual(cls) -> Self:
        return cls._make(jnp.array([6, 0.25, 0.2, 0.3, 2.2, 0.5], jnp.float32))

    def varied(self, key: PRNGKeyArray, spread: Number) -> Self:
        """About half of them, each by a factor of up to e to the `spread`."""
        which, how = jax.random.uniform(key, (2, len(self)), jnp.float32, -1, 1)
        return self._make((jnp.stack(self) * jnp.exp(jnp.where(which > 0, spread * how, 0))).clip(0.02, 200))

    def rule(self, routes: Routes) -> Rule:
        choices, rules, last = routes.choices, constraints_of(routes), routes.last[routes.job]
        times = choices.least(choices.time).astype(float)
        waits = 0 * times if rules.waits is None else choices.least(rules.waits).astype(float)
        later, waiting = (total[last] - total for total in (times.cumsum(), waits.cumsum()))
        stretch = 1 if rules.closures is None else jnp.where(rules.closures.period > 1, CLOSED_STRETCH, 1)
        leads, unit = stretch * (times + self.lead * later) + waits + waiting, mean_time(routes)

        due_dates, weights = _terms(routes, leads[routes.first], leads.max() + stretch * times.sum())
        work = (1 - self.foresight) * jnp.log1p(times) + self.foresight * jnp.log1p(times + later)
        ranks = choices.spread(unit * (work - jnp.log(weights)[routes.job])) + choices.excess / self.excess_span
        spans = stretch * self.slack_span, self.setup_span, self.idle_span
        parts = RESOLUTION * ranks, due_dates[routes.job] - leads, *(RESOLUTION / span for span in spans)
        return Rule._make(part.astype(jnp.int64) for part in parts)


def mean_time(routes: Routes) -> Number:
    """Of the operations that take any, on their fastest machines."""
    times = routes.choices.least(routes.choices.time).astype(float)
    return jnp.maximum(times.sum() / jnp.maximum((times > 0).sum(), 1), 1)


def _terms(routes: Routes, leads: Array, far: Number) -> tuple[Array, Array]:
    """Due dates and weights. A job is due in time for its successors, and weighs at least as much."""
    if (tardiness := routes.tardiness) is None:  # the job with the most ahead of it then has the least slack
        terms = jnp.full_like(leads, far), jnp.ones_like(leads)
    else:
        terms = tardiness.due_dates.astype(float), jnp.maximum(tardiness.weights.astype(float), 0.1)
    if (pairs := constraints_of(routes).predecessors) is None:
        return terms

    def inherit(terms: tuple[Array, Array], _: Array) -> tuple[tuple[Array, Array], None]:
        due_dates, weights = terms
        due_dates = due_dates.at[pairs.before].min((due_dates - leads)[pairs.after])
        return (due_dates, weights.at[pairs.before].max(weights[pairs.after])), None

    return lax.scan(inherit, terms, pairs.levels)[0]
