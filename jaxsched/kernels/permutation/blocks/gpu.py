"""A warp for each run that grows, and one block of threads for the choice among all runs."""

import jax.numpy as jnp
import warp as wp
from jax import Array

from jaxsched.kernels.backends.block import Buffer, Group, Thread, block_best, device_function
from jaxsched.kernels.backends.gpu import WARP, Grid, Updated, launch, output, shared, threads_for

ITEM_CYCLES, ROUND_CYCLES = 50, 500


def heaviest_runs(position: Array, starts: Array, *, length: int) -> Array:
    jobs = len(position)
    return launch(
        _heaviest_run,
        Grid(len(starts), WARP, length * (ROUND_CYCLES + ITEM_CYCLES * jobs // WARP)),
        position=position,
        starts=starts,
        is_taken=shared((jobs,), bool),
        runs=output((len(starts), length), jnp.int32),
    )[0]


def best_disjoint(starts: Array, jobs: Array, scores: Array, *, size: int) -> tuple[Array, Array]:
    count, length = jobs.shape
    threads = threads_for(count, 1024)
    _, chosen, chosen_scores = launch(
        _best_disjoint,
        Grid(1, threads, ROUND_CYCLES + ITEM_CYCLES * length**2 * -(-count // threads), turns=size),
        blocks={"starts": starts, "jobs": jobs.T, "scores": Updated(scores)},
        chosen=output((size,), jnp.int32),
        chosen_scores=output((size,), jnp.float32),
    )
    return chosen, chosen_scores


@device_function
def _heaviest_run(thread: Thread, position: Buffer, starts: Buffer, is_taken: Buffer, runs: Buffer) -> None:
    """A job's flag is seen only by the thread that `range` deals the job to."""
    jobs = is_taken.shape[0]
    for job in range(thread.index, jobs, thread.count):
        is_taken[job] = False
    for offset in range(runs.shape[1]):
        weights = position[starts[thread.block] + offset]
        heaviest = float(-wp.inf)
        first = int(jobs)
        for job in range(thread.index, jobs, thread.count):
            if not is_taken[job] and weights[job] > heaviest:
                heaviest = weights[job]
                first = job
        _, from_end = block_best(-heaviest, jobs - first)
        if first == jobs - from_end and first < jobs:
            is_taken[first] = True
            runs[thread.block, offset] = first


@device_function
def _best_disjoint(thread: Thread, blocks: Group, chosen: Buffer, chosen_scores: Buffer) -> None:
    """A block's score is seen only by the thread that `range` deals the block to."""
    count = blocks.jobs.shape[1]
    for turn in range(thread.first_turn, wp.min(thread.end_turn, chosen.shape[0])):
        score = float(-wp.inf)
        first = int(0)
        for each in range(thread.index, count, thread.count):
            if blocks.scores[each] > score:
                score = blocks.scores[each]
                first = each
        least, from_end = block_best(-score, count - first)
        best = count - from_end
        if thread.index == 0:
            chosen[turn] = best
            chosen_scores[turn] = -least
        for each in range(thread.index, count, thread.count):
            if blocks.scores[each] > -wp.inf and _collide(blocks, each, best):
                blocks.scores[each] = -wp.inf


@device_function
def _collide(blocks: Group, one: int, other: int) -> bool:
    length = blocks.jobs.shape[0]
    shares = wp.abs(blocks.starts[one] - blocks.starts[other]) < length
    for i in range(length):
        for j in range(length):
            shares = shares or blocks.jobs[i, one] == blocks.jobs[j, other]
    return shares
