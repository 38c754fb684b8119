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
    copy,
    device_function,
    device_struct,
    random_below,
    random_bits,
    random_priority,
)
from jaxsched.kernels.backends.collectives import barrier
from jaxsched.kernels.line.greedy.reference import KICK_ODDS, TOLERANCES
from jaxsched.kernels.line.insertion.gpu import move


@device_struct
class Turn:
    """The runs of `size` jobs to try in a step: `count` of them from position `start`, wrapping around."""

    length: int
    size: int
    places: int
    start: int
    count: int
    reach: int
    seed: wp.uint32
    is_changed: bool
    """Whether the sequence differs from that of the launch's step before."""


@device_function
def source_of(turn: Turn, lane: int) -> int:
    return turn.start + lane - wp.where(turn.start + lane < turn.places, 0, turn.places)


@device_function
def nearest_to(turn: Turn, source: int) -> int:
    """Find the first target of a source."""
    return wp.clamp(source - turn.reach // 2, 0, wp.max(turn.places - turn.reach, 0))


@device_function
def consider(turn: Turn, least: Number, priority: wp.uint64, cost: Number, lane: int, number: int) -> Pair:
    """Update a thread's best move with the lane's move of this `number`.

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
    """Run a search, in which `choose(thread, instance, sequence, turn, work)` finds the best move."""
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
        if untried <= 0 and length == jobs:  # Perturb.
            if cost > accepted_cost:
                loss = cost - accepted_cost
            if cost <= accepted_cost or loss <= settings.tolerances[random_below(seed, 0, TOLERANCES)]:
                copy(thread, sequence, search.accepted)
                accepted_cost = cost
            else:
                copy(thread, search.accepted, sequence)
            if sizes.run > 1 and random_below(seed + wp.uint32(5), 0, KICK_ODDS) == 0:
                _kick(thread, sequence, seed, sizes.run)
                untried = jobs * sizes.passes
            else:
                for i in range(sizes.removals):
                    move(thread, sequence, random_below(seed + wp.uint32(1), i, length), length - 1)
                    length -= 1
                untried = wp.where(sizes.run > 1, 0, length * sizes.passes)
            is_changed = True

        grows = untried <= 0
        length += int(grows)
        size = wp.where(grows or sizes.run == 1, 1, _run_size(seed + wp.uint32(4), wp.min(sizes.run, length)))
        places = length - size + 1
        count = wp.where(grows, 1, wp.min(sizes.lanes, places))
        turn = Turn(
            length,
            size,
            places,
            wp.where(grows, length - 1, cursor % places),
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
                _move_run(thread, sequence, source, target, size)
            else:
                _swap(thread, sequence, source, target)

        cost = wp.min(before, least)
        afresh = length * sizes.passes
        untried = wp.where(
            grows, int(length == jobs) * afresh, wp.where(least < before, afresh, untried - count)
        )
        cursor = (cursor + count) % places
        moves += count * (wp.min(places, sizes.reach) - 1) * work.kinds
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
def _run_size(seed: wp.uint32, longest: int) -> int:
    return 1 + random_below(seed, 1, 1 + random_below(seed, 0, longest))


@device_function
def _kick(thread: Thread, sequence: Buffer, seed: wp.uint32, longest: int) -> None:
    size = _run_size(seed + wp.uint32(6), wp.min(longest, sequence.shape[0]))
    places, own_seed = sequence.shape[0] - size + 1, seed + wp.uint32(1)
    _move_run(thread, sequence, random_below(own_seed, 0, places), random_below(own_seed, 1, places), size)


@device_function
def _move_run(thread: Thread, sequence: Buffer, source: int, target: int, size: int) -> None:
    """Move one job at a time, from the run's far end to the near end of its new place."""
    is_later = int(source < target)
    for _ in range(size):
        move(thread, sequence, source + (1 - is_later) * (size - 1), target + is_later * (size - 1))


@device_function
def _swap(thread: Thread, sequence: Buffer, source: int, target: int) -> None:
    barrier()
    if thread.index == 0:
        job = sequence[source]
        sequence[source] = sequence[target]
        sequence[target] = job
    barrier()
