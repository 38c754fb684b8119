"""`graph.py` and the tabu list, in a block's memory.

The tables `jobs`, `queues` and `lengths` have a row for each *side*: forward in time, and in the
mirror image. Forward, the links lead to the node before, and the lengths are the ends.
"""

import warp as wp

from jaxsched.kernels.backends.block import (
    FIRST_MIX,
    GOLDEN,
    Group,
    Number,
    Pair,
    Thread,
    device_function,
    random_bits,
)
from jaxsched.kernels.backends.collectives import barrier, block_any
from jaxsched.kernels.job_shop.tabu.moves import SLOT_BITS

FORWARD, BACKWARD = 0, 1


@device_function
def end_of(graph: Group, node: int) -> Number:
    return graph.lengths[FORWARD, node]


@device_function
def on_machine(graph: Group, side: int, node: int) -> int:
    return int(graph.queues[side, node])


@device_function
def in_job(graph: Group, side: int, node: int) -> int:
    return int(graph.jobs[side, node])


@device_function
def before(graph: Group, node: int) -> int:
    return on_machine(graph, FORWARD, node)


@device_function
def after(graph: Group, node: int) -> int:
    return on_machine(graph, BACKWARD, node)


@device_function
def machine_of(graph: Group, node: int) -> int:
    return int(graph.machine[node])


@device_function
def ready(graph: Group, side: int, node: int) -> Number:
    return wp.max(graph.lengths[side, in_job(graph, side, node)], _release(graph, side, node))


@device_function
def _release(graph: Group, side: int, node: int) -> Number:
    if graph.has_releases and side == FORWARD:
        return graph.releases[node]
    return graph.releases.dtype(0)


@device_function
def may_follow(graph: Group, side: int, node: int, other: int) -> bool:
    successor = in_job(graph, 1 - side, node)
    is_later = graph.lengths[side, other] - graph.time[other] >= graph.lengths[side, successor]
    is_shorter = graph.lengths[1 - side, other] <= graph.lengths[1 - side, successor] - graph.time[successor]
    return other == successor or (is_later and is_shorter)


@device_function
def last_done(graph: Group, hub: int, moment: Number) -> int:
    """Find the last node of a hub's queue that has ended by this moment."""
    node = before(graph, hub)
    while end_of(graph, node) > moment:
        node = before(graph, node)
    return node


@device_function
def measure(thread: Thread, graph: Group, first: int, last: int) -> None:
    """Compute the ends from the place `first` on, and the tails up to `last`, as a wavefront.

    Half the threads take a side, and each a node of the next stretch. They renew their lengths together
    until none changes, which takes as many turns as the stretch's longest chain has nodes.
    """
    side, operations = thread.index % 2, graph.order.shape[0]
    lengths = graph.lengths[side]
    count = wp.where(side == FORWARD, operations - first, last + 1)
    barrier()
    for start in range(0, wp.max(operations - first, last + 1), thread.count // 2):
        step = start + thread.index // 2
        node = int(operations)
        if step < count:
            node = int(graph.order[wp.where(side == FORWARD, first + step, last - step)])
        by_job, by_machine = in_job(graph, side, node), on_machine(graph, side, node)
        release = _release(graph, side, node)
        time = graph.time[node] + lengths.dtype(0)
        length = lengths[node] + lengths.dtype(0)
        is_moving = bool(True)
        while is_moving:
            renewed = wp.max(wp.max(lengths[by_job], lengths[by_machine]), release) + time
            has_moved = step < count and renewed != length
            is_moving = block_any(has_moved)
            if has_moved:
                lengths[node] = renewed
            length = renewed
            barrier()


@device_function
def critical_path(graph: Group, last: int, seed: wp.uint32) -> int:
    """Write a critical path to `path` in one thread, and count its operations."""
    node = last + 0
    count = int(0)
    while node < graph.order.shape[0]:
        graph.path[count] = graph.path.dtype(node)
        coin = graph.time.dtype(random_bits(seed, count) & wp.uint32(1))
        by_job = ready(graph, FORWARD, node) + coin > end_of(graph, before(graph, node))
        node = wp.where(by_job, in_job(graph, FORWARD, node), before(graph, node))
        count += 1
    return count


@device_function
def passed(graph: Group, node: int, behind: int) -> Pair:
    hub = graph.order.shape[0] + machine_of(graph, node)
    if machine_of(graph, behind) != machine_of(graph, node):
        return hub, after(graph, hub)
    if end_of(graph, behind) > end_of(graph, node):
        return after(graph, node), after(graph, behind)
    return after(graph, behind), node


@device_function
def move(graph: Group, node: int, behind: int, time: Number) -> Pair:
    """Move a node in one thread. Return the first and the last place of the order that may have changed."""
    operations = graph.order.shape[0]
    _link(graph, before(graph, node), after(graph, node))
    ahead_of = after(graph, behind)
    _link(graph, behind, node)
    _link(graph, node, ahead_of)
    here = int(graph.place[node])
    first = wp.where(ahead_of < operations, wp.min(int(graph.place[ahead_of]), here), here)
    last = wp.where(behind < operations, wp.max(int(graph.place[behind]), here), here)
    _carry(graph, wp.where(last > here, FORWARD, BACKWARD), here, wp.where(last > here, last, first))
    graph.machine[node] = graph.machine.dtype(machine_of(graph, behind))
    graph.time[node] = time
    return first, last


@device_function
def _link(graph: Group, earlier: int, later: int) -> None:
    graph.queues[BACKWARD, earlier] = graph.queues.dtype(later)
    graph.queues[FORWARD, later] = graph.queues.dtype(earlier)


@device_function
def _carry(graph: Group, side: int, source: int, goal: int) -> None:
    """Carry the node at one place to another, with all that it may not pass. Those wait in `path`."""
    node, direction = int(graph.order[source]), 1 - 2 * side
    graph.path[0] = graph.path.dtype(node)
    target = source + 0
    count = int(1)
    for step in range(1, wp.abs(goal - source) + 1):
        other = int(graph.order[source + direction * step])
        if may_follow(graph, side, node, other):
            graph.path[count] = graph.path.dtype(other)
            count += 1
        else:
            _put(graph, other, target)
            target += direction
    for each in range(count):
        _put(graph, int(graph.path[each]), target + direction * each)


@device_function
def _put(graph: Group, node: int, place: int) -> None:
    graph.order[place] = graph.order.dtype(node)
    graph.place[node] = graph.place.dtype(place)


@device_function
def slot_of(node: int, other: int) -> int:
    bits = wp.uint32(wp.min(node, other)) * GOLDEN + wp.uint32(wp.max(node, other)) * FIRST_MIX
    return int(bits >> wp.uint32(32 - SLOT_BITS))


@device_function
def holds(tabu: Group, node: int, other: int) -> bool:
    return tabu.now[0] < tabu.until[slot_of(node, other)]


@device_function
def holds_any(tabu: Group, graph: Group, side: int, node: int, first: int, stop: int) -> bool:
    at = first + 0
    while at != stop and not holds(tabu, node, at):
        at = on_machine(graph, 1 - side, at)
    return at != stop
