"""`Urn.draw`, by a warp."""

import jax.numpy as jnp
import warp as wp

from jaxsched.kernels.backends.block import (
    Group,
    Thread,
    as_uniform,
    block_prefix,
    device_function,
    random_bits,
    scaled,
)
from jaxsched.kernels.backends.collectives import block_max, block_min
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.permutation.sampling.gpu.wheel import Draw, is_free, locate, own_weight, slots_for
from jaxsched.kernels.permutation.sampling.urn import Entries, Urn


def on_device(urn: Urn, jobs: int) -> Arguments:
    """Make an urn a wheel of one group, whose slots are the jobs. A table that it lacks has no rows."""

    def fields(table: Entries | None) -> Arguments:
        entries = table or Entries(jnp.zeros((1, 1), jnp.int16), *[jnp.int32(0)] * 3)
        return entries._asdict() | {"rows": len(table.jobs) if table else 0}

    return slots_for(jobs, jobs, 1) | {
        "position": fields(urn.position),
        "edge": fields(urn.edge),
        "tries": urn.tries,
    }


@device_function
def choose(thread: Thread, urn: Group, draw: Draw, seed: wp.uint32, step: int) -> int:
    """Each thread makes one of the tries, and the first that finds a free job wins."""
    counter = step * (urn.tries + 1)
    if urn.tries > 0:
        job = _among_all(urn, draw, as_uniform(random_bits(seed, counter + thread.index)))
        has_found = thread.index < urn.tries and is_free(urn, job)
        first = block_min(wp.where(has_found, thread.index << 16 | job, thread.count << 16))
        if first >> 16 < thread.count:
            return first & 0xFFFF
    return _among_free(thread, urn, draw, as_uniform(random_bits(seed, counter + urn.tries)))


@device_function
def _used(table: Group, row: int) -> int:
    return wp.where(row < table.rows, table.used, 0)


@device_function
def _bias(urn: Group, draw: Draw, offset: int, owner: int) -> int:
    of_position = wp.where(draw.position < urn.position.rows, urn.position.bias, 0)
    return 1 + of_position + wp.where(draw.previous < urn.edge.rows, urn.edge.bias, 0)


@device_function
def _entry(urn: Group, draw: Draw, slot: int) -> tuple[int, int]:
    """Return the job and the weight of a slot among the entries of both rows."""
    first = _used(urn.position, draw.position)
    if slot < first:
        return int(urn.position.jobs[draw.position, slot]), urn.position.weight
    return int(urn.edge.jobs[draw.previous, slot - first]), urn.edge.weight


@device_function
def _among_all(urn: Group, draw: Draw, uniform: float) -> int:
    first = urn.position.weight * _used(urn.position, draw.position)
    both = first + urn.edge.weight * _used(urn.edge, draw.previous)
    bias = _bias(urn, draw, 0, 0)
    mark = scaled(uniform, both + bias * urn.jobs)
    if mark < first:
        return int(urn.position.jobs[draw.position, mark // urn.position.weight])
    if mark < both:
        return int(urn.edge.jobs[draw.previous, (mark - first) // urn.edge.weight])
    return (mark - both) // bias


@device_function
def _among_free(thread: Thread, urn: Group, draw: Draw, uniform: float) -> int:
    """Each thread adds up a run of the entries, and the biases of its own free jobs."""
    slots = _used(urn.position, draw.position) + _used(urn.edge, draw.previous)
    run = (slots + thread.count - 1) // thread.count
    start, end = thread.index * run, wp.min(thread.index * run + run, slots)
    own = int(0)
    for slot in range(start, end):
        job, amount = _entry(urn, draw, slot)
        own += wp.where(is_free(urn, job), amount, 0)
    before, of_entries = block_prefix(thread, own)
    own_biases = own_weight(thread, _bias, urn, draw)
    biases_before, of_biases = block_prefix(thread, own_biases)
    mark = scaled(uniform, of_entries + of_biases)
    if mark >= of_entries:
        return locate(thread, _bias, urn, draw, own_biases, mark - of_entries - biases_before)
    rest = int(mark - before)
    found = int(0)
    for slot in range(start, end):
        job, amount = _entry(urn, draw, slot)
        if rest >= 0 and is_free(urn, job):
            rest -= amount
            found = wp.where(rest < 0, job, 0)
    return block_max(found)
