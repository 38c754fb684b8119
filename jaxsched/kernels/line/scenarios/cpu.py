"""The calls of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.backends.cpu import c_type, call
from jaxsched.kernels.line.scenarios.reference import BLOCK, Turns


def scenario_ends(
    times: Array, released: Array, turns: Turns, *, machines: int, width: int, by_job: bool
) -> Array:
    ends = jnp.zeros((len(turns.job), len(released) if by_job else 1, len(times) * BLOCK), times.dtype)
    given = {"released": released, "turns": turns, "machines": machines, "width": width}
    return call(_source(times), {"ends": ends}, times=times, **given)["ends"]


def scenario_insertions(times: Array, sequence: Array, length: Array, source: Array) -> Array:
    state = {"makespans": jnp.zeros((len(sequence), len(times) * BLOCK), times.dtype)}
    return call(_source(times), state, times=times, sequence=sequence, length=length, hole=source)[
        "makespans"
    ]


def _source(times: Array) -> str:
    return f"line/scenarios/cpu.cc CLOCK={c_type(times.dtype)}"
