"""The steps of `reference.py` in one block, for any way to find the best move. A turn is one step.

Every thread holds the search's counters, and changes them alike. Thread 0 writes them back.
"""

import warp as wp

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Pair,
    Thread,
    barrier,
    copy,
    device_function,
    device_struct,
    random_below,
    random_bits,
    random_priority,
)
from jaxsched.kernels.greedy.reference import TOLERANCES
from jaxsched.kernels.insertion.gpu import move


@device_struct
class Turn:
    """The jobs to try in a step: `count` of them from position `start`, around the end of the sequence."""

    length: int
    start: int
    count: int
    reach: int
    seed: wp.uint32
    is_changed: bool
    """Whether the sequence differs from that of the launch's step before."""


@device_function
def source_of(turn: Turn, lane: int) -> int:
    return turn.start + lane - wp.where(turn.start + lane < turn.length, 0, turn.length)


@device_function
def nearest_to(turn: Turn, source: int) -> int:
    """The first target of a source."""
    return wp.clamp(source - turn.reach // 2, 0, wp.max(turn.length - turn.reach, 0))


@device_function
def consider(turn: Turn, least: Number, priority: wp.uint64, cost: Number, lane: int, number: int) -> Pair:
    """A thread's best move, after the lane's move with this `number` has been tried too.

    The reference breaks ties among lanes first, and then among the winner's moves. So does one comparison
    of a word with both priorities, which also names the lane and the move.
    """
    if cost <= least:
        own = wp.uint64(random_priority(turn.seed + wp.uint32(2), lane)) << wp.uint64(32)
        own = own | wp.uint64(random_priority(turn.seed + wp.uint32(3), number))
        if cost < least or own > priority:
            return cost, own
    return least, priority


@device_function
def run(
    thread: Thread,
    choose: wp.Function,
    instance: Group,
    settings: Group,
    sizes: Group,
    search: Group,
    sequence: Buffer,
    work: Group,
) -> None:
    """`choose(thread, instance, sequence, turn, work)` finds the best move."""
    jobs = sequence.shape[0]
    length = search.length[0]
    untried = search.untried[0]
    cursor = search.cursor[0]
    moves = search.moves[0]
    cost = search.cost[0]
    accepted_cost = search.accepted_cost[0]
    best_cost = search.best_cost[0]
    loss = search.loss[0]
    is_changed = bool(True)
    copy(thread, search.sequence, sequence)

    for step in range(thread.first_turn, wp.min(thread.end_turn, settings.steps)):
        seed = random_bits(settings.seed, step)
        if untried <= 0 and length == jobs:  # perturb
            if cost > accepted_cost:
                loss = cost - accepted_cost
            if cost <= accepted_cost or loss <= settings.tolerances[random_below(seed, 0, TOLERANCES)]:
                copy(thread, sequence, search.accepted)
                accepted_cost = cost
            else:
                copy(thread, search.accepted, sequence)
            for i in range(sizes.removals):
                move(thread, sequence, random_below(seed + wp.uint32(1), i, length), length - 1)
                length -= 1
            untried, is_changed = length, True

        grows = untried <= 0
        length += int(grows)
        count = wp.where(grows, 1, wp.min(sizes.lanes, length))
        turn = Turn(
            length,
            wp.where(grows, length - 1, cursor % length),
            count,
            sizes.reach,
            seed,
            is_changed or grows,
        )
        before, least, priority = choose(thread, instance, sequence, turn, work)
        is_changed = least <= before
        if is_changed:
            source, number = source_of(turn, int(priority >> wp.uint64(32)) & 0xFFFF), int(priority) & 0xFFFF
            target = nearest_to(turn, source) + number % sizes.reach
            if number < sizes.reach:
                move(thread, sequence, source, target)
            else:
                _swap(thread, sequence, source, target)

        cost = wp.min(before, least)
        untried = wp.where(
            grows, int(length == jobs) * length, wp.where(least < before, length, untried - count)
        )
        cursor = (cursor + count) % length
        moves += count * (wp.min(length, sizes.reach) - 1) * work.kinds
        if length == jobs and cost < best_cost:
            copy(thread, sequence, search.best)
            best_cost = cost

    copy(thread, sequence, search.sequence)
    if thread.index == 0:
        search.length[0] = length
        search.untried[0] = untried
        search.cursor[0] = cursor
        search.moves[0] = moves
        search.cost[0] = cost
        search.accepted_cost[0] = accepted_cost
        search.best_cost[0] = best_cost
        search.loss[0] = loss


@device_function
def _swap(thread: Thread, sequence: Buffer, source: int, target: int) -> None:
    barrier()
    if thread.index == 0:
        job = sequence[source]
        sequence[source] = sequence[target]
        sequence[target] = job
    barrier()
