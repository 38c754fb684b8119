"""Draws whose weights are real numbers, and are measured by the greatest among the free jobs."""

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import Buffer, Group, Thread, device_function
from jaxsched.kernels.backends.collectives import block_max
from jaxsched.kernels.backends.entry import Arguments, Body
from jaxsched.kernels.backends.gpu import WARP, launch, output, shared
from jaxsched.kernels.permutation.sampling.gpu.wheel import (
    Draw,
    dealt,
    free_all,
    in_runs,
    job_in,
    spin,
    take,
    top_weight,
    warps_for,
    weight,
)
from jaxsched.kernels.permutation.sampling.reference import SQUARINGS
from jaxsched.kernels.permutation.sampling.roulette import in_groups

STEP = 2.0**-SQUARINGS
TINY = float(np.finfo(np.float32).tiny)
"""XLA takes less than this for 0."""


def draw_by_softmax(position: Array, edge: Array, uniforms: Array) -> Array:
    wheel = dealt(in_groups(position), in_groups(edge, extra_rows=1), len(position))
    return _launch(_draw_by_softmax, uniforms, wheel | {"heaviest": np.float32(2**30 // len(position))})


def draw_operations(edge: Array, first: Array, uniforms: Array) -> Array:
    run = -(-len(first) // WARP)
    wheel = {
        "edge": edge,
        "first": in_runs(first[None])[0],
        "past_last": in_runs(jnp.append(first[1:], jnp.int32(len(edge)))[None])[0],
        "waiting": shared((run, WARP), jnp.int32),
        "free": shared((run, WARP), bool),
        "heaviest": np.float32(2**30 // len(first)),
    }
    return _launch(_draw_operations, uniforms, wheel)


def _launch(body: Body, uniforms: Array, wheel: Arguments) -> Array:
    steps, count = uniforms.shape
    drawn = output((count, steps), jnp.int32)
    return launch(body, warps_for(count, steps, wheel), wheel=wheel, uniforms=uniforms.T, drawn=drawn)[0]


@device_function
def _share(logits: Group, draw: Draw, offset: int, owner: int) -> int:
    """Compute a job's share as `_exponential` does. A job that is not free may lie above the top."""
    distance = draw.top - weight(logits, draw, offset, owner)
    power = wp.clamp(1.0 - distance * STEP, 0.0, 1.0)
    for _ in range(SQUARINGS):
        power *= power
    return int(power * logits.heaviest) + 1


@device_function
def _draw_by_softmax(thread: Thread, wheel: Group, uniforms: Buffer, drawn: Buffer) -> None:
    free_all(thread, wheel)
    previous = wheel.jobs
    for step in range(uniforms.shape[1]):
        draw = Draw(step, previous, top_weight(thread, weight, wheel, Draw(step, previous, 0.0)))
        previous = job_in(wheel, spin(thread, _share, wheel, draw, uniforms[thread.block, step]))
        take(thread, wheel, previous)
        if thread.index == 0:
            drawn[thread.block, step] = previous


@device_function
def _edge_to_next(wheel: Group, draw: Draw, offset: int, owner: int) -> float:
    if draw.previous < 0:
        return 1.0
    weight = wheel.edge[draw.previous, wp.min(wheel.waiting[offset, owner], wheel.edge.shape[1] - 1)]
    return wp.where(weight < TINY, 0.0, weight)


@device_function
def _whole_edge(wheel: Group, draw: Draw, offset: int, owner: int) -> int:
    """Round a weight as `spin_plain` does. A job that is not free may lie above the top."""
    share = _edge_to_next(wheel, draw, offset, owner) * (1.0 / wp.max(draw.top, 1e-30))
    return int(wp.min(share, 1.5) * wheel.heaviest) + 1


@device_function
def _draw_operations(thread: Thread, wheel: Group, uniforms: Buffer, drawn: Buffer) -> None:
    """Here a slot is a job, which is free while it has an operation `waiting`."""
    own, run = thread.index, wheel.free.shape[0]
    for offset in range(run):
        wheel.waiting[offset, own] = wheel.first[offset, own]
        wheel.free[offset, own] = wheel.first[offset, own] < wheel.past_last[offset, own]
    previous = int(-1)
    for step in range(uniforms.shape[1]):
        draw = Draw(step, previous, top_weight(thread, _edge_to_next, wheel, Draw(step, previous, 0.0)))
        job = spin(thread, _whole_edge, wheel, draw, uniforms[thread.block, step])
        operation = int(0)
        if job // run == own:
            operation = wheel.waiting[job % run, own]
            wheel.waiting[job % run, own] = operation + 1
            wheel.free[job % run, own] = operation + 1 < wheel.past_last[job % run, own]
            drawn[thread.block, step] = job
        previous = block_max(operation)
