"""A block for each search, with all steps of a generation in one launch. `search.py` makes the steps.

For the makespan and on a single machine, a thread tries one job at every place. It walks from the job to the
end of the sequence, and then from the job to the start: so all threads take equally long, neighbours
read neighbouring words, and no thread keeps a table of its own.
"""

from typing import Any

import jax
import jax.numpy as jnp
import warp as wp
from jax.typing import DTypeLike

from jaxsched.kernels.backends.block import (
    Buffer,
    Group,
    Number,
    Thread,
    block_best,
    block_prefix,
    device_function,
    pace_loads,
)
from jaxsched.kernels.backends.collectives import barrier, block_min, block_sum
from jaxsched.kernels.backends.entry import Arguments, Body
from jaxsched.kernels.backends.errors import Unfit
from jaxsched.kernels.backends.gpu import WARP, Grid, Updated, launch, shared, threads_for
from jaxsched.kernels.line.greedy.reference import Closing, Search, Settings, Sizes
from jaxsched.kernels.line.greedy.search import Turn, consider, nearest_to, run, source_of
from jaxsched.kernels.line.insertion import line_gpu
from jaxsched.kernels.line.insertion.gpu import begin_idle, scan_cycles, tables, tabulate, worst
from jaxsched.kernels.line.rules.gpu import advance, alone_after, join, line_on_device
from jaxsched.kernels.line.scoring import Instance
from jaxsched.kernels.line.scoring.gpu import (
    CELL_CYCLES,
    Move,
    charge,
    cost_after_move,
    empty_front,
    on_device,
)

Choice = Any
"""The cost before a move, the least cost after one, and that move's priority."""


def search_makespan(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, clock: DTypeLike
) -> Search:
    jobs, threads = len(search.sequence), threads_for(sizes.lanes)
    cycles = 2 * CELL_CYCLES * instance.times.size * -(-sizes.lanes // threads) + scan_cycles(
        instance, jobs, threads
    )
    if instance.rules is not None:
        line = line_on_device(instance.times, instance.rules)
        work: Arguments = line_gpu.tables(instance, jobs, clock) | {"kinds": 1}
        return _launch(
            _choose_under_rules, threads, cycles * (1 + sizes.run), line, settings, sizes, search, work
        )
    machines = instance.times.shape[1]
    work = {
        **tables(instance, jobs, clock),
        "ordered": shared((2, machines, jobs | 1), instance.times.dtype),
        "positions": jnp.arange(jobs, dtype=jnp.int32),
        "front": empty_front(instance.times, clock),
        "kinds": 1,
    }
    given = instance, settings, sizes, search, work
    return _launch(_choose_by_makespan, threads, cycles, *given, is_lean=machines <= WARP)


def search_sum(
    instance: Instance,
    settings: Settings,
    search: Search,
    closing: Closing | None = None,
    *,
    sizes: Sizes,
    clock: DTypeLike,
) -> Search:
    if closing is not None:
        raise Unfit("Fronts are searched on the CPU.")
    threads = threads_for(moves := sizes.lanes * sizes.reach)
    work = {"front": empty_front(instance.times, clock), "kinds": 1}
    cycles = scan_cycles(instance, moves, threads)
    return _launch(_choose_by_sum, threads, cycles, on_device(instance), settings, sizes, search, work)


def search_deviation(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, swaps: bool
) -> Search:
    jobs, threads = len(search.sequence), threads_for(sizes.lanes)
    column = shared((jobs,), instance.weights.dtype)
    work: Arguments = dict.fromkeys(["lateness", "late", "early", "charges", "times", "ends"], column)
    work["kinds"] = 1 + swaps
    cycles = 3 * CELL_CYCLES * jobs * (2 + swaps * jobs // 2) * -(-sizes.lanes // threads)
    return _launch(_choose_by_deviation, threads, cycles, on_device(instance), settings, sizes, search, work)


def _launch(
    choose: Body,
    threads: int,
    cycles: int,
    instance: Instance | Arguments,
    settings: Settings,
    sizes: Sizes,
    search: Search,
    work: Arguments,
    is_lean: bool = False,
) -> Search:
    state = launch(
        run,
        Grid(1, threads, cycles, turns=sizes.steps, is_lean=is_lean),
        choose=choose,
        instance=instance,
        settings=settings,
        sizes=sizes._replace(steps=0),  # The grid has those, and one kernel serves any number.
        search=jax.tree.map(Updated, search),
        sequence=shared(search.sequence.shape, jnp.int16),
        work=work | worst(search.cost.dtype),
    )
    return Search(*state)


@device_function
def _choose_by_makespan(thread: Thread, instance: Group, sequence: Buffer, turn: Turn, work: Group) -> Choice:
    """Behind a job's old place the heads change, and the sequence's own tails hold. Side 1 mirrors that."""
    heads, ordered, front, length = work.heads, work.ordered, work.front, turn.length
    if turn.is_changed:
        barrier()
        begin_idle(thread, heads)
        _put_in_order(thread, instance.times, sequence, length, ordered)
        tabulate(thread, ordered[0], work.positions, 0, length, length, work)
    last = len(front) - 1
    before = front.dtype(heads[0, last, length])
    least = before + front.dtype(1)  # Worse moves are never made, so they need no priority.
    priority = wp.uint64(0)

    for lane in range(thread.index, turn.count, thread.count):
        source = source_of(turn, lane)
        for step in range(length - 1):
            side = int(source + 1 + step >= length)
            hole = wp.where(side == 0, source, length - 1 - source)
            passed = wp.where(side == 0, source + 1 + step, step + 1)
            # One address for each column, and a constant offset for each machine.
            moving = ordered[side, :, hole]
            other = ordered[side, :, passed]
            tail = heads[1 - side, :, length - 1 - passed]
            if passed == hole + 1:
                head = heads[side, :, hole]
                for machine in range(len(front)):
                    front[machine] = front.dtype(head[machine])
                    pace_loads(machine, len(front))
            done = front.dtype(0)
            placed = front.dtype(0)
            longest = front.dtype(0)
            for machine in range(len(front)):
                done = wp.max(done, front[machine]) + front.dtype(other[machine])
                front[machine] = done
                placed = wp.max(placed, done) + front.dtype(moving[machine])
                longest = wp.max(longest, placed + front.dtype(tail[last - machine]))
                pace_loads(machine, len(front))
            target = wp.where(side == 0, passed, length - 1 - passed)
            least, priority = consider(turn, least, priority, longest, lane, target)
    least, priority = block_best(least, priority)
    return before, least, priority


@device_function
def _put_in_order(thread: Thread, times: Buffer, sequence: Buffer, length: int, ordered: Buffer) -> None:
    """Side 1 has positions and machines reversed."""
    machines = times.shape[1]
    for position in range(thread.index, length, thread.count):
        job = int(sequence[position])
        for machine in range(machines):
            time = times[job, machine]
            ordered[0, machine, position] = time
            ordered[1, machines - 1 - machine, length - 1 - position] = time


@device_function
def _choose_under_rules(thread: Thread, line: Group, sequence: Buffer, turn: Turn, work: Group) -> Choice:
    """Find the best move of a run of jobs under rules. Positions count from the end of their side."""
    heads, length, size = work.heads, turn.length, turn.size
    if turn.is_changed:
        barrier()
        begin_idle(thread, heads)
        line_gpu.tabulate(thread, line, sequence, length, 0, length, -1, work)
    front = line_gpu.loaded_column(work.front, heads[0], length)
    last = len(front) - 1
    before = front.dtype(front[last])
    least = before + front.dtype(1)
    priority = wp.uint64(0)
    alone = front.dtype(0)
    outer = int(0)

    for lane in range(thread.index, turn.count, thread.count):
        source = source_of(turn, lane)
        for step in range(turn.places - 1):
            side = int(source + 1 + step >= turn.places)
            hole = wp.where(side == 0, source, turn.places - 1 - source)
            place = wp.where(side == 0, source + 1 + step, step + 1)
            if place == hole + 1:
                front = line_gpu.loaded_column(front, heads[side], hole)
                alone = front.dtype(heads[side, last + 1, hole])
                outer = _job_on_side(line, sequence, length, side, hole - 1)
            # The job that the run passes, and then the run's own.
            placed = type(front)(front)
            placed_alone = front.dtype(alone)
            placed_outer = int(outer)
            for r in range(-1, size):
                job = _job_on_side(line, sequence, length, side, wp.where(r < 0, place + size - 1, hole + r))
                free = placed[last]
                placed = advance(line, side, placed, placed_outer, job)
                placed_alone = alone_after(line, side, placed_alone, job, free, placed[last])
                placed_outer = job
                if r < 0:
                    front = placed
                    alone = placed_alone
                    outer = job
            inner, rest = _job_on_side(line, sequence, length, side, place + size), turn.places - 1 - place
            cost = join(line, side, placed, placed_alone, placed_outer, inner, heads[1 - side, :, rest])
            least, priority = consider(turn, least, priority, cost, lane, wp.where(side == 0, place, rest))
    least, priority = block_best(least, priority)
    return before, least, priority


@device_function
def _job_on_side(line: Group, sequence: Buffer, length: int, side: int, position: int) -> int:
    return line_gpu.job_at(line, sequence, length, wp.where(side == 0, position, length - 1 - position))


@device_function
def _choose_by_sum(thread: Thread, instance: Group, sequence: Buffer, turn: Turn, work: Group) -> Choice:
    """Score each move in a thread of its own. The move that changes nothing finds the cost before."""
    before = work.worst
    least = work.worst
    priority = wp.uint64(0)
    reach = wp.min(turn.reach, turn.places)
    for move in range(thread.index, turn.count * reach, thread.count):
        lane, number = move // reach, move % reach
        source = source_of(turn, lane)
        target = nearest_to(turn, source) + number
        cost = cost_after_move(instance, sequence, turn.length, Move(source, target, turn.size), work.front)
        if target == source:
            before = cost
        else:
            least, priority = consider(turn, least, priority, cost, lane, number)
    least, priority = block_best(least, priority)
    return block_min(before), least, priority


@device_function
def _choose_by_deviation(
    thread: Thread, instance: Group, sequence: Buffer, turn: Turn, work: Group
) -> Choice:
    """The jobs that a moving one passes all shift alike, as in `insertion/single_machine.py`."""
    length, times, ends = turn.length, work.times, work.ends
    before = _line_up(thread, instance, sequence, length, work)
    least = before + times.dtype(1)
    priority = wp.uint64(0)

    for lane in range(thread.index, turn.count, thread.count):
        source = source_of(turn, lane)
        passed = times.dtype(0)
        for step in range(length - 1):
            is_later = source + 1 + step < length
            target = wp.where(is_later, source + 1 + step, length - 2 - step)
            if target == source - 1:
                passed = times.dtype(0)
            passed += _change(work, target, wp.where(is_later, -times[source], times[source]))
            end = wp.where(is_later, ends[target], ends[target] - times[target] + times[source])
            cost = before + (passed + _change(work, source, end - ends[source]))
            least, priority = consider(turn, least, priority, cost, lane, target)

        for target in range(wp.where(work.kinds > 1, length, 0)):
            if target != source:
                first, second = wp.min(source, target), wp.max(source, target)
                shift, distance = times[second] - times[first], ends[second] - ends[first]
                change = _change(work, first, distance) + _change(work, second, shift - distance)
                for between in range(first + 1, second):
                    change += _change(work, between, shift)
                least, priority = consider(turn, least, priority, before + change, lane, turn.reach + target)
    least, priority = block_best(least, priority)
    return before, least, priority


@device_function
def _line_up(thread: Thread, instance: Group, sequence: Buffer, length: int, work: Group) -> Number:
    """Fill the columns of `work`, of which each thread writes one run of positions; return the cost."""
    run = (length + thread.count - 1) // thread.count
    first, end = thread.index * run, wp.min((thread.index + 1) * run, length)
    clock = work.times.dtype(0)
    barrier()
    for i in range(first, end):
        work.times[i] = work.times.dtype(instance.times[int(sequence[i]), 0])
        clock += work.times[i]
    clock, _ = block_prefix(thread, clock)
    cost = work.times.dtype(0)
    for i in range(first, end):
        job = int(sequence[i])
        clock += work.times[i]
        work.ends[i] = clock
        work.lateness[i] = clock - instance.due_dates[job]
        work.late[i] = instance.weights[job]
        work.early[i] = wp.where(
            instance.counts_earliness, instance.earliness_weights[job], work.early.dtype(0)
        )
        work.charges[i] = charge(instance, job, clock)
        cost += work.charges[i]
    barrier()
    return block_sum(cost)


@device_function
def _change(work: Group, position: int, shift: Number) -> Number:
    """Compute how much the cost of the job at a position grows if it ends `shift` later."""
    lateness = work.lateness[position] + shift
    return wp.max(work.late[position] * lateness, -work.early[position] * lateness) - work.charges[position]
