"""A thread for each entry of a sequence or its ordinals, and for each child of a merge and each shuffle."""

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import Buffer, Thread, as_uniform, device_function, random_bits, scaled
from jaxsched.kernels.backends.entry import Body
from jaxsched.kernels.backends.gpu import WARP, Grid, launch, output, shared, threads_for

ENTRY_CYCLES, LOOK_UP_CYCLES = 10, 300


def from_ordinals(ordinals: Array) -> Array:
    return _by_entry(_from_ordinals, ordinals)


def to_ordinals(sequences: Array) -> Array:
    return _by_entry(_to_ordinals, sequences)


def merge_parents(parents: Array, donors: Array) -> Array:
    size, count, jobs = parents.shape
    return launch(
        _merge_parents,
        Grid(-(-count // WARP), WARP, LOOK_UP_CYCLES * size * jobs),
        parents=parents.swapaxes(1, 2).astype(jnp.int32),
        donors=donors,
        cursors=shared((size, WARP), jnp.int32),
        taken=shared((-(-jobs // 32), WARP), jnp.int32),
        children=output((jobs, count), jnp.int32),
    )[0].T


def shuffle(seeds: Array, *, jobs: int) -> Array:
    grid = Grid(-(-len(seeds) // WARP), WARP, LOOK_UP_CYCLES * jobs)
    return launch(_shuffle, grid, seeds=seeds, sequences=output((jobs, len(seeds)), jnp.int32))[0].T


def _by_entry(body: Body, given: Array) -> Array:
    count, jobs = given.shape
    threads = threads_for(jobs)
    grid = Grid(count, threads, ENTRY_CYCLES * jobs * -(-jobs // threads))
    return launch(body, grid, given=given.astype(jnp.int32), found=output((count, jobs), jnp.int32))[0]


@device_function
def _shuffle(thread: Thread, seeds: Buffer, sequences: Buffer) -> None:
    lane = thread.block * thread.count + thread.index
    if lane < seeds.shape[0]:
        for job in range(sequences.shape[0]):
            place = scaled(as_uniform(random_bits(seeds[lane], job)), job + 1)
            sequences[job, lane] = sequences[place, lane]
            sequences[place, lane] = job


@device_function
def _from_ordinals(thread: Thread, given: Buffer, found: Buffer) -> None:
    codes = given[thread.block]
    for position in range(thread.index, codes.shape[0], thread.count):
        job = codes[position]
        # All threads of a warp count from one place, so that they read one word.
        for earlier in range(wp.min(position | 31, codes.shape[0] - 1), -1, -1):
            job += int(earlier < position and job >= codes[earlier])
        found[thread.block, position] = job


@device_function
def _to_ordinals(thread: Thread, given: Buffer, found: Buffer) -> None:
    """A job's ordinal is the number of smaller jobs after it."""
    jobs = given[thread.block]
    for position in range(thread.index, jobs.shape[0], thread.count):
        job = jobs[position] + 0
        smaller = int(0)
        for later in range(position & ~31, jobs.shape[0]):
            smaller += int(later > position) & int(jobs[later] < job)
        found[thread.block, position] = smaller


@device_function
def _merge_parents(
    thread: Thread, parents: Buffer, donors: Buffer, cursors: Buffer, taken: Buffer, children: Buffer
) -> None:
    """Each thread has its own column of `cursors` and `taken`. A parent has no free job before its cursor."""
    own, lane, last = thread.index, thread.block * thread.count + thread.index, children.shape[0] - 1
    if lane < children.shape[1]:
        for donor in range(cursors.shape[0]):
            cursors[donor, own] = 0
        for word in range(taken.shape[0]):
            taken[word, own] = 0
        for position in range(last + 1):
            donor = donors[position, lane]
            cursor = cursors[donor, own]
            job = wp.clamp(parents[donor, cursor, lane], 0, last)
            while taken[job >> 5, own] >> (job & 31) & 1 == 1 and cursor < last:
                cursor += 1
                job = wp.clamp(parents[donor, cursor, lane], 0, last)
            cursors[donor, own] = cursor
            taken[job >> 5, own] = taken[job >> 5, own] | 1 << (job & 31)
            children[position, lane] = job
