"""What a beam steers by; `docs/algorithms/beam.md` has the formulas."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxsched.kernels.line.beam import Guide, Terms, waste_along
from jaxsched.kernels.line.rules import Line, Rules
from jaxsched.problems.line.flow_shop import FlowShop

Factor = Float[Array, ""]

MARGIN = 0.15
"""Added to every machine's slack, in mean times."""

LEARNING_RATE = 0.1


class Prices(NamedTuple):
    """The idle, blocked and setup time that each job has caused in the passes so far.

    A beam would put off the jobs that fit nowhere until it has no choice. Their price makes up for that.
    """

    values: Float[Array, " jobs"]
    passes: Int[Array, ""]

    @classmethod
    def of(cls, problem: FlowShop) -> Self | None:
        """Make the first prices. Only a makespan under rules uses any."""
        is_priced = problem.objective == "makespan" and sides_of(problem) == 1
        return cls(jnp.zeros(problem.jobs, jnp.float32), jnp.int32(0)) if is_priced else None

    def after(self, problem: FlowShop, sequence: Int[Array, " jobs"]) -> Self:
        waste = waste_along(_line(problem), sequence) / problem.arrays.times.shape[1]
        waste = waste.at[0].set(
            waste[1:].sum() / max(problem.jobs - 1, 1)
        )  # Any first job leaves the shop idle.
        values = (1 - LEARNING_RATE) * self.values + LEARNING_RATE * waste[jnp.argsort(sequence)]
        return type(self)(values, self.passes + 1)


def sides_of(problem: FlowShop) -> int:
    return 2 if problem.objective == "makespan" and problem.arrays.rules is None else 1


def guide_of(
    problem: FlowShop, best: Array, prices: Prices | None, idle_weight: float, spread: Factor
) -> Guide:
    """Make a pass's guide. `spread` is its random factor on the weight of idle time."""
    line = _line(problem)
    jobs, machines = line.times.shape
    left = jnp.arange(jobs - 1, -1, -1, dtype=jnp.float32)[:, None]
    earliness = jnp.arange(machines, 0, -1, dtype=jnp.float32) / machines
    if sides_of(problem) == 2:
        return _for_both_ends(line, best, left, idle_weight * spread)
    if prices is not None:
        tilt = 0.2 * spread * (2 * earliness - 1) * left / jobs
        weights = jnp.pad(idle_weight * (1 + tilt) / machines, ((0, 0), (0, 1)))
        zeros = jnp.zeros(jobs, jnp.float32)
        return Guide(line, weights, Terms(zeros, zeros, prices.values))

    due_dates, late = (
        column.astype(jnp.float32) for column in (problem.arrays.due_dates, problem.arrays.weights)
    )
    idle = (
        idle_weight
        * spread**0.4
        * (0.6 + 1.2 * earliness if problem.objective == "flowtime" else 0.3 + 1.8 * earliness)
    )
    horizon = line.times.sum(axis=0).max() + line.times.sum(axis=1).mean()
    terms = Terms(due_dates, late, (late - late.mean()) * horizon - late * due_dates)
    return Guide(line, left * late.mean() * jnp.append(idle, jnp.float32(0.1)) / machines, terms)


def _line(problem: FlowShop) -> Line:
    return problem.arrays.line(jnp.float32)


def _for_both_ends(line: Line, best: Array, left: Array, idle_weight: Factor) -> Guide:
    """Make the guide of a plain makespan, with times in a unit that floats hold exactly."""
    jobs = len(line.times)
    unit = jnp.ldexp(jnp.float32(1), jnp.frexp(line.times.mean())[1] - 6)
    times, best = line.times / unit, best.astype(jnp.float32) / unit
    mean = jnp.maximum(times.mean(), 1)
    idle = idle_weight * 1.6 * jnp.maximum(best - times.sum(axis=0).max(), mean) / jobs**0.75
    margin = jnp.round(MARGIN * mean) + 1
    return Guide(
        Line(times, Rules()),
        jnp.hstack(jnp.broadcast_arrays(idle * (left + 1) / jobs, best + margin, margin)),
    )
