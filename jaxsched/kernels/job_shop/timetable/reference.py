"""Decode solutions under all rules: each operation, in turn, starts as early as those before it allow."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer

from jaxsched.kernels.arrays import pick
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.job_shop.decoder import PerOperation, Routes
from jaxsched.kernels.job_shop.timetable.front import Front, constraints_of, place, place_all, start_of
from jaxsched.kernels.permutation.ordering import positions_of

Solution = Int[Array, " operations"]
"""A choice of each operation, in the order of placing. What an operation must wait for comes before it."""


def solutions_of(routes: Routes, jobs: PerOperation, machines: PerOperation) -> PerOperation:
    """Convert the two halves of sequences. A job's turns are put off until its predecessors are complete."""
    turns = jnp.argsort(jobs, axis=1, stable=True).astype(jnp.int32)
    chosen = routes.chosen(machines.clip(0, routes.size[1] - 1))
    if (predecessors := constraints_of(routes).predecessors) is None:
        return pick(chosen, positions_of(turns))

    def put_off(gates: Array, _: Array) -> tuple[Array, None]:
        complete = jnp.maximum(gates, turns[:, routes.last])
        return gates.at[:, predecessors.after].max(complete[:, predecessors.before]), None

    gates = lax.scan(put_off, jnp.zeros((len(jobs), len(routes.first)), jnp.int32), predecessors.levels)[0]
    depths = jnp.broadcast_to(predecessors.depth[routes.job], turns.shape)
    return lax.sort((jnp.maximum(turns, gates[:, routes.job]), depths, chosen), num_keys=3)[2]


@kernel("cpu", "gpu")
def timetable(routes: Routes, solutions: PerOperation) -> Integer[Array, "population jobs"]:
    """Find when each job is complete."""

    def completions(routes: Routes, solution: Solution) -> Array:
        return place_all(routes, Front.first(routes), solution, 0, len(solution))[0].ready

    return jax.vmap(partial(as_one, completions, routes))(solutions)


@kernel("gpu")
def operation_times(routes: Routes, solutions: PerOperation) -> tuple[Array, Array]:
    """Find when each choice of the solutions starts and ends."""
    return jax.vmap(partial(as_one, _times, routes))(solutions)


def times_by_turn(routes: Routes, solutions: PerOperation) -> tuple[Array, Array]:
    """Do what `operation_times` does for times that are floats."""
    return jax.vmap(partial(_times, routes))(solutions)


def _times(routes: Routes, solution: Solution) -> tuple[Array, Array]:
    def step(front: Front, choice: Array) -> tuple[Front, tuple[Array, Array]]:
        front, placed = place(routes, front, choice)
        return front, (start_of(routes, front, choice, placed.end), placed.end)

    return lax.scan(step, Front.first(routes), solution)[1]
