"""A level is three launches around XLA's sort: expand the nodes, bear the chosen children, settle them.

The three cover only the width in use. Under `vmap` the levels go on while any row has one to make, and the
other rows have no nodes to expand.
"""

import jax
import jax.numpy as jnp
import warp as wp
from jax import Array, lax

from jaxsched.kernels.backends.block import Buffer, Group, Thread, copy, device_function
from jaxsched.kernels.backends.gpu import WARP, Grid, Updated, launch, output, registers, shared
from jaxsched.kernels.batching import any_row
from jaxsched.kernels.line.beam.expansion import charge, expand, last_job
from jaxsched.kernels.line.beam.guides import DEAD, Guide, Terms
from jaxsched.kernels.line.beam.reference import BACKWARD, CHILDREN, Beam, Nodes, Tally, in_order
from jaxsched.kernels.line.insertion.line_gpu import loaded
from jaxsched.kernels.line.rules import Line
from jaxsched.kernels.line.rules.gpu import Front, advance, line_on_device

BLOCKS = 4096
"""Enough warps for any GPU. Each takes every so-manyth node."""

CELL_CYCLES, LOOK_UP_CYCLES = 100, 600


def deepen(guide: Guide, width: Array, allowance: Array, beam: Beam) -> tuple[Beam, Tally]:
    times = guide.line.times
    (jobs, machines), (capacity, sides) = times.shape, beam.nodes.fronts.shape[:2]
    blocks = min(capacity, BLOCKS)
    grid = Grid(blocks, WARP, capacity // blocks * CELL_CYCLES * sides * machines * -(-jobs // WARP))
    (totals,) = launch(
        _add_up, Grid(1, WARP, LOOK_UP_CYCLES * jobs), times=times, totals=output((machines,), jnp.float32)
    )
    fields = line_on_device(*guide.line) | (guide.terms or Terms(totals, totals, totals))._asdict()
    fields |= {
        "by_side": jnp.stack([times.T, times.T[::-1]][:sides]),
        "totals": totals,
        "level_weights": guide.weights,
        "front": registers(machines, jnp.float32),
    }
    work = {
        "machines": shared((sides, machines), jnp.float32, width=4),
        "free": shared((jobs,), jnp.int16),
        "keys": shared((sides, jobs), jnp.uint32),
    }

    def is_on(beam: Beam, tally: Tally) -> Array:
        return ~beam.is_over & (tally.effort < allowance)

    def level(carry: tuple[Beam, Tally]) -> tuple[Beam, Tally]:
        (beam, tally), goes_on = carry, is_on(*carry)
        count = jnp.where(goes_on, beam.alive, 0)
        level = {"count": count, "depth": beam.depth, "blocks": blocks}
        candidates = output((capacity, CHILDREN), jnp.uint32)
        keys, steps = launch(
            expand,
            grid,
            guide=fields if sides == 1 else fields | {"front": registers(1, jnp.float32)},  # It is unused.
            level=level,
            nodes=beam.nodes,
            trail=beam.trail,
            work=work,
            keys=candidates,
            steps=candidates,
        )
        ends = _select(keys, count, width)
        *children, trail = launch(
            _bear,
            grid,
            guide=fields,
            level=level | {"steps": steps, "ends": ends},
            nodes=beam.nodes,
            children=jax.tree.map(lambda part: output(part.shape, part.dtype), beam.nodes),
            trail=Updated(beam.trail),
        )
        updated = jax.tree.map(Updated, beam.nodes)
        nodes = launch(_settle, grid, ends=ends, blocks=blocks, children=Nodes(*children), nodes=updated)
        tally = jax.tree.map(lambda new, old: jnp.where(goes_on, new, old), tally.after(beam), tally)
        return Beam(
            Nodes(*nodes), trail, jnp.where(goes_on, ends[-1], beam.alive), beam.depth + goes_on
        ), tally

    return lax.while_loop(lambda carry: any_row(is_on(*carry)), level, (beam.with_root(), Tally.zero()))


def trace_back(trail: Array, leaf: Array) -> Array:
    grid = Grid(1, WARP, LOOK_UP_CYCLES * len(trail))
    return in_order(
        launch(_trace_back, grid, trail=trail, leaf=leaf, steps=output((len(trail),), jnp.int32))[0]
    )


def waste_along(line: Line, sequence: Array) -> Array:
    return launch(
        _waste_along,
        Grid(1, WARP, CELL_CYCLES * line.times.size),
        line=line_on_device(*line),
        sequence=sequence,
        front=registers(line.times.shape[1], jnp.float32),
        wastes=output(sequence.shape, jnp.float32),
    )[0]


def _select(keys: Array, count: Array, width: Array) -> Array:
    """Find where each node's children end in the next level. Its keys ascend, so its first ones stay."""
    keys = jnp.where(jnp.arange(len(keys))[:, None] < count, keys, DEAD)
    worst = lax.dynamic_index_in_dim(jnp.sort(keys.ravel(), stable=False), width - 1, keepdims=False)
    kinds = jnp.stack([keys < worst, (keys == worst) & (keys != DEAD)])
    better, tied = kinds.sum(axis=2, dtype=jnp.int32).cumsum(axis=1, dtype=jnp.int32)
    return better + jnp.minimum(tied, width - better[-1])


@device_function
def _add_up(thread: Thread, times: Buffer, totals: Buffer) -> None:
    """Add times in the order of the jobs, which decides how the sums round."""
    for machine in range(thread.index, times.shape[1], thread.count):
        total = float(0.0)
        for job in range(times.shape[0]):
            total += times[job, machine]
        totals[machine] = total


@device_function
def _bear(thread: Thread, guide: Group, level: Group, nodes: Group, children: Group, trail: Buffer) -> None:
    """Write children, a warp for each parent. One thread writes the growing side, and all copy the rest."""
    sides, machines = guide.by_side.shape[0], guide.by_side.shape[1]
    for parent in range(thread.block, level.count, level.blocks):
        first = wp.where(parent == 0, 0, level.ends[wp.max(parent - 1, 0)])
        for child in range(first, level.ends[parent]):
            step = int(level.steps[parent, child - first])
            job, other = step & (BACKWARD - 1), int(step & BACKWARD == 0)
            for word in range(thread.index, nodes.placed.shape[1], thread.count):
                children.placed[child, word] = nodes.placed[parent, word] | wp.uint32(
                    int(word == job >> 5) << (job & 31)
                )
            for cell in range(thread.index, (sides - 1) * 2 * machines, thread.count):
                part, machine = cell // machines, cell % machines
                children.fronts[child, other, part, machine] = nodes.fronts[parent, other, part, machine]

        own = first + thread.index
        if own < level.ends[parent]:
            trail[level.depth, own] = level.steps[parent, thread.index]
            step = int(level.steps[parent, thread.index])
            job, side = step & (BACKWARD - 1), int(step & BACKWARD != 0)
            front = loaded(guide.front, nodes.fronts[parent, side, 0])
            front = advance(guide, side, front, last_job(trail, level.depth, parent), job)
            for machine in range(len(front)):
                children.fronts[own, side, 0, machine] = front[machine]
                children.fronts[own, side, 1, machine] = (
                    nodes.fronts[parent, side, 1, machine] + guide.by_side[side, machine, job]
                )
            cost = front[len(front) - 1]
            if sides == 1:
                cost = charge(guide, job, cost)
            children.flow[own] = nodes.flow[parent] + cost


@device_function
def _settle(thread: Thread, ends: Buffer, blocks: int, children: Group, nodes: Group) -> None:
    sides, machines = nodes.fronts.shape[1], nodes.fronts.shape[3]
    for node in range(thread.block, ends[ends.shape[0] - 1], blocks):
        for cell in range(thread.index, sides * 2 * machines, thread.count):
            side, part, machine = cell // (2 * machines), cell // machines % 2, cell % machines
            nodes.fronts[node, side, part, machine] = children.fronts[node, side, part, machine]
        copy(thread, children.placed[node], nodes.placed[node])
        if thread.index == 0:
            nodes.flow[node] = children.flow[node]


@device_function
def _trace_back(thread: Thread, trail: Buffer, leaf: int, steps: Buffer) -> None:
    """Each look-up needs the one before, so one thread makes them all."""
    if thread.index == 0:
        node = leaf
        for depth in range(trail.shape[0] - 1, -1, -1):
            steps[depth] = int(trail[depth, node]) & 0xFFFF
            node = int(trail[depth, node] >> wp.uint32(16))


@device_function
def _waste_along(thread: Thread, line: Group, sequence: Buffer, front: Front, wastes: Buffer) -> None:
    if thread.index == 0:
        outer = int(sequence.shape[0])
        for position in range(sequence.shape[0]):
            job = sequence[position]
            after = advance(line, 0, front, outer, job)
            waste = float(0.0)
            for machine in range(len(front)):
                waste += after[machine] - front[machine] - line.times[job, machine]
            wastes[position] = waste
            front = after
            outer = job
