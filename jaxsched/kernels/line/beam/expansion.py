"""`guides.py` on a GPU, bit for bit: a warp for each node, and a thread for each child."""

import numpy as np
import warp as wp

from jaxsched.kernels.backends.block import Buffer, Group, Thread, device_function, pace_loads
from jaxsched.kernels.backends.collectives import barrier, block_min, block_sum
from jaxsched.kernels.line.beam.reference import BACKWARD
from jaxsched.kernels.line.insertion.line_gpu import loaded
from jaxsched.kernels.line.rules.gpu import advance

DEAD, SIGN = wp.uint32(2**32 - 1), wp.uint32(2**31)
INVERSE_SQUARE, INVERSE_ROOT = wp.uint32(0xBE800000), wp.uint32(0x5F400000)
HUGE = float(np.finfo(np.float32).max)


@device_function
def expand(
    thread: Thread,
    guide: Group,
    level: Group,
    nodes: Group,
    trail: Buffer,
    work: Group,
    keys: Buffer,
    steps: Buffer,
) -> None:
    """Find the least keys of each node's children in their order, and the steps that lead to them."""
    for node in range(thread.block, level.count, level.blocks):
        left = guide.times.shape[0] - level.depth
        weights = guide.level_weights[level.depth]
        _load(thread, guide, weights, nodes.fronts[node], nodes.placed[node], work)
        side = int(0)
        if work.keys.shape[0] == 2:
            side = _keys_for_makespan(thread, guide.by_side, weights, left, level.depth, work)
        else:
            outer = last_job(trail, level.depth, node)
            for child in range(thread.index, left, thread.count):
                job = int(work.free[child])
                work.keys[0, child] = _key_forward(
                    guide, weights, nodes.fronts[node, 0], nodes.flow[node], outer, job
                )

        # A child's key is seen only by the thread that `range` deals the child to.
        for rank in range(keys.shape[1]):
            least = wp.uint64(DEAD) << wp.uint64(32)
            for child in range(thread.index, left, thread.count):
                least = wp.min(least, wp.uint64(work.keys[side, child]) << wp.uint64(32) | wp.uint64(child))
            least = block_min(least)
            best = int(least) & 0xFFFF
            if best % thread.count == thread.index:
                work.keys[side, best] = DEAD
                keys[node, rank] = wp.uint32(least >> wp.uint64(32))
                steps[node, rank] = wp.uint32(node) << wp.uint32(16) | wp.uint32(
                    side * BACKWARD + int(work.free[best])
                )


@device_function
def _load(thread: Thread, guide: Group, weights: Buffer, fronts: Buffer, placed: Buffer, work: Group) -> None:
    """Load a node's free jobs in ascending order, a thread for each bit, and with two sides its machines."""
    sides, machines = fronts.shape[0], fronts.shape[2]
    barrier()
    for row in range(thread.index, 2 * (sides - 1) * machines, thread.count):
        side, machine = row // machines, row % machines
        front = fronts[side, 0, machine]
        busy = fronts[side, 1, machine]
        mirrored = machines - 1 - machine
        opposite_idle = fronts[sides - 1 - side, 0, mirrored] - fronts[sides - 1 - side, 1, mirrored]
        total = guide.totals[wp.where(side == 0, machine, mirrored)]
        work.machines[side, machine] = wp.vec4(
            front, busy, weights[1] - total - opposite_idle + busy, (front - busy) / front
        )
    listed = int(0)
    for word in range(placed.shape[0]):
        free, job = ~placed[word], 32 * word + thread.index
        bit = wp.uint32(1) << wp.uint32(thread.index)
        if free & bit != wp.uint32(0) and job < work.free.shape[0]:
            work.free[listed + _ones(free & (bit - wp.uint32(1)))] = wp.int16(job)
        listed += _ones(free)
    barrier()


@device_function
def _keys_for_makespan(
    thread: Thread, times: Buffer, weights: Buffer, left: int, depth: int, work: Group
) -> int:
    """Compute the keys of both sides, and return the side to grow on."""
    machines, sides = times.shape[1], times.shape[0]
    survivors = int(0)  # At the back, less those at the front; and so for their slack.
    slack = int(0)
    for side in range(sides):
        opposite_share = float(0.0)
        for machine in range(machines):
            opposite_share += work.machines[sides - 1 - side, machine][3]
        for child in range(thread.index, left, thread.count):
            job = int(work.free[child])
            done = float(0.0)
            least = float(HUGE)
            pressure = float(0.0)
            share = float(0.0)
            for machine in range(machines):
                cell = work.machines[side, machine]
                start = wp.max(done, cell[0])
                done, spare = start + times[side, machine, job], cell[2] - start
                least = wp.min(least, spare)
                pressure += _floats(INVERSE_SQUARE - wp.uint32(2) * _bits(spare))
                share += (start - cell[1]) / done
            key = DEAD
            if least > weights[2]:
                soft_slack = _floats(INVERSE_ROOT - (_bits(pressure) >> wp.uint32(1)))
                key = _sortable(weights[0] * (share + opposite_share) - soft_slack)
                survivors += 2 * side - 1
                slack += (2 * side - 1) * int(wp.min(least, 65536.0))
            work.keys[side, child] = key
    survivors, slack = block_sum(survivors), block_sum(slack)
    return wp.where(depth < 2, depth, int(survivors < 0 or (survivors == 0 and slack < 0)))


@device_function
def last_job(trail: Buffer, depth: int, node: int) -> int:
    if depth == 0:
        return trail.shape[0]
    return int(trail[depth - 1, node]) & (BACKWARD - 1)


@device_function
def charge(guide: Group, job: int, end: float) -> float:
    return guide.weights[job] * wp.max(end - guide.due_dates[job], 0.0) - guide.prices[job]


@device_function
def _key_forward(guide: Group, weights: Buffer, node: Buffer, flow: float, outer: int, job: int) -> wp.uint32:
    front = advance(guide, 0, loaded(guide.front, node[0]), outer, job)
    idle = float(0.0)
    ends = float(0.0)
    for machine in range(len(front)):
        idle += weights[machine] * (front[machine] - guide.times[job, machine] - node[1, machine])
        ends += front[machine]
        pace_loads(machine, len(front))
    return _sortable(flow + charge(guide, job, front[len(front) - 1]) + idle + weights[len(front)] * ends)


@device_function
def _sortable(guide: float) -> wp.uint32:
    return _bits(guide) ^ wp.where(int(_bits(guide)) < 0, DEAD, SIGN)


@device_function
def _bits(value: float) -> wp.uint32:
    return wp.cast(value, wp.uint32)


@device_function
def _floats(bits: wp.uint32) -> float:
    return wp.cast(bits, wp.float32)


@wp.func_native("""
#if defined(__CUDA_ARCH__)
return __popc(word);
#else
return __builtin_popcount(word);
#endif
""")
def _ones(word: wp.uint32) -> int: ...  # type: ignore[empty-body]
