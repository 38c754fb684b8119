"""The timing of a job shop's sequences, in ticks."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxsched.kernels.arrays import pick, put
from jaxsched.kernels.job_shop.decoder import Routes, completions, float_completions
from jaxsched.kernels.job_shop.decoder.constraints import Constraints
from jaxsched.kernels.job_shop.timetable import operation_times, solutions_of, times_by_turn
from jaxsched.problems.timing import Timing


def decoded(
    routes: Routes,
    sequences: Int[Array, "population length"],
    times: Float[Array, "operations machines"] | None,
) -> Timing:
    """Time sequences, with other `times` if there are any. Those take no twin, so they are differentiable."""
    jobs, machines = jnp.split(sequences, 2, axis=1)
    routes = routes if times is None else _with_times(routes, times)
    if routes.constraints is None:
        end = (completions if times is None else float_completions)(routes, jobs, machines)
        start = end - pick(routes.choices.time[None], routes.chosen(machines))
    else:
        solutions = solutions_of(routes, jobs, machines)
        by_turn = (operation_times if times is None else times_by_turn)(routes, solutions)
        operations = routes.choices.operation[solutions]
        start, end = (put(jnp.zeros_like(moments), operations, moments) for moments in by_turn)
    return Timing(start, end, machines, end[:, routes.last])


def _with_times(routes: Routes, times: Float[Array, "operations machines"]) -> Routes:
    """Make every array of times a float, like the new ones."""
    choices, real = routes.choices, times.dtype
    chosen = times.at[choices.operation, choices.machine].get(mode="fill", fill_value=0)
    routes = routes._replace(
        choices=choices._replace(time=chosen), release_dates=routes.released.astype(real)
    )
    if (rules := routes.constraints) is None:
        return routes
    closures, operators = rules.closures, rules.operators
    if closures:
        closures = closures._replace(begins=closures.begins.astype(real), ends=closures.ends.astype(real))
    return routes._replace(
        constraints=Constraints(
            waits=rules.waits,
            predecessors=rules.predecessors,
            setups=rules.setups,
            operators=operators and operators._replace(free=operators.free.astype(real)),
            closures=closures,
            free=None if rules.free is None else rules.free.astype(real),
        )
    )
