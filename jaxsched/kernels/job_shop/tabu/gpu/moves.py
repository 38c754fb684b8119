"""`moves.py`: a thread for each operation of the critical path, and then for each machine that it may take.

Each thread keeps its least move as a score and a `Move`.
"""

import warp as wp

from jaxsched.kernels.backends.block import (
    Group,
    Number,
    Pair,
    Thread,
    device_function,
    device_struct,
    random_below,
    random_bits,
    random_priority,
)
from jaxsched.kernels.backends.collectives import barrier, block_max, block_min
from jaxsched.kernels.job_shop.tabu.gpu.graph import (
    BACKWARD,
    FORWARD,
    after,
    before,
    critical_path,
    end_of,
    holds,
    holds_any,
    last_done,
    machine_of,
    may_follow,
    on_machine,
    ready,
)
from jaxsched.kernels.job_shop.tabu.moves import PATH_WEIGHT

NO_NODE = 2**30


@device_struct
class Move:
    """It has a `node` of -1 if there is none."""

    node: int
    behind: int
    scored: int
    """The moves that this thread has scored."""


@device_function
def for_the_makespan(
    thread: Thread, shop: Group, graph: Group, judge: Group, makespan: Number, seed: wp.uint32
) -> Move:
    operations = graph.order.shape[0]
    highest = wp.uint32(0)
    for hub in range(operations + thread.index, graph.time.shape[0], thread.count):
        if type(makespan)(end_of(graph, before(graph, hub))) == makespan:
            highest = wp.max(highest, random_priority(seed, hub - operations))
    last = before(graph, operations + int(block_max(highest) & wp.uint32(0xFFFF)))
    length = int(0)
    if thread.index == 0:
        length = critical_path(graph, last, seed)
    barrier()
    count = block_max(length)

    least = shop.never + graph.time.dtype(0)
    move = Move(-1, -1, 0)
    for task in range(thread.index, 2 * count, thread.count):
        least, move = _at_block_start(shop, graph, judge, seed, task % 2, task // 2, count, least, move)
    tried = wp.min(count, judge.lanes)
    first = wp.clamp(random_below(seed + wp.uint32(1), 0, count + tried) - tried, 0, count - tried)
    for task in range(thread.index, tried * judge.width, thread.count):
        node = int(graph.path[first + task // judge.width])
        choice = shop.choices.first[node] + task % judge.width
        if choice < shop.choices.first[node + 1]:
            least, move = _to_machine(shop, graph, judge, seed, node, choice, least, move)

    is_least = least == block_min(least) and move.node >= 0
    winner = block_min(wp.where(is_least, move.node, NO_NODE))
    behind = block_min(wp.where(is_least and move.node == winner, move.behind, NO_NODE))
    return Move(wp.where(winner == NO_NODE, -1, winner), behind, move.scored)


@device_function
def _score(
    shop: Group, judge: Group, seed: wp.uint32, move: Move, length: Number, work: Number, is_tabu: bool
) -> Number:
    noise = int(random_bits(seed + wp.uint32(2 + move.node), move.behind) >> wp.uint32(16))
    if is_tabu and judge.best.dtype(length) >= judge.best[0]:
        return shop.never // type(length)(2) + type(length)(noise)
    weighed = type(length)(PATH_WEIGHT) * length + type(length)(judge.work_weight) * work
    return weighed + type(length)(noise % PATH_WEIGHT)


@device_function
def _or_less(least: Number, mine: Move, score: Number, other: Move) -> Pair:
    by_place = wp.where(other.node == mine.node, other.behind < mine.behind, other.node < mine.node)
    if wp.where(score == least, by_place, score < least):
        return score, Move(other.node, other.behind, mine.scored + 1)
    return least, Move(mine.node, mine.behind, mine.scored + 1)


@device_function
def _on_path(graph: Group, side: int, position: int, count: int) -> int:
    return int(graph.path[wp.where(side == BACKWARD, position, count - 1 - position)])


@device_function
def _at_block_start(
    shop: Group,
    graph: Group,
    judge: Group,
    seed: wp.uint32,
    side: int,
    position: int,
    count: int,
    least: Number,
    mine: Move,
) -> Pair:
    """Try the operation at this `position` ahead of its block's first, and that one behind it."""
    node = _on_path(graph, side, position, count)
    start = position + 0
    while start > 0 and on_machine(graph, side, _on_path(graph, side, start, count)) == _on_path(
        graph, side, start - 1, count
    ):
        start -= 1
    first, zero = _on_path(graph, side, start, count), type(least)(0)
    if start == position or (start == 0 and ready(graph, side, first) == zero):
        return least, mine
    left, right = on_machine(graph, side, first), on_machine(graph, 1 - side, node)
    second = on_machine(graph, 1 - side, first)
    if not may_follow(graph, side, first, node):
        move = Move(first, wp.where(side == BACKWARD, right, node), 0)
        free, longest = _along(graph, side, second, right, graph.lengths[side, left], zero)
        free, longest = _then(graph, side, first, free, longest)
        longest = wp.max(longest, free + graph.lengths[1 - side, right])
        is_tabu = holds_any(judge.tabu, graph, side, first, second, right)
        least, mine = _or_less(least, mine, _score(shop, judge, seed, move, longest, zero, is_tabu), move)
    if second != node and not may_follow(graph, 1 - side, node, first):
        move = Move(node, wp.where(side == BACKWARD, first, left), 0)
        free, longest = _then(graph, side, node, graph.lengths[side, left], zero)
        free, longest = _along(graph, side, first, node, free, longest)
        longest = wp.max(longest, free + graph.lengths[1 - side, right])
        is_tabu = holds_any(judge.tabu, graph, side, node, first, node)
        least, mine = _or_less(least, mine, _score(shop, judge, seed, move, longest, zero, is_tabu), move)
    return least, mine


@device_function
def _then(graph: Group, side: int, node: int, free: Number, longest: Number) -> Pair:
    """Append an operation. Return when the machine is free, and the longest path that has left it."""
    end = wp.max(free, ready(graph, side, node)) + graph.time[node]
    return end, wp.max(longest, end + ready(graph, 1 - side, node))


@device_function
def _along(graph: Group, side: int, first: int, stop: int, free: Number, longest: Number) -> Pair:
    at = first + 0
    end = free + type(free)(0)
    most = longest + type(free)(0)
    while at != stop:
        end, most = _then(graph, side, at, end, most)
        at = on_machine(graph, 1 - side, at)
    return end, most


@device_function
def _to_machine(
    shop: Group,
    graph: Group,
    judge: Group,
    seed: wp.uint32,
    node: int,
    choice: int,
    least: Number,
    mine: Move,
) -> Pair:
    machine = shop.choices.machine[choice]
    time = shop.choices.time[choice]
    if machine == machine_of(graph, node) or graph.time[node] == type(least)(0):
        return least, mine
    hub = graph.order.shape[0] + machine
    head, rest = ready(graph, FORWARD, node), ready(graph, BACKWARD, node)
    is_tabu = holds(judge.tabu, node, hub)
    behind = last_done(graph, hub, head)
    goes_on = bool(True)
    while goes_on:
        move = Move(node, behind, 0)
        tail = graph.lengths[BACKWARD, after(graph, behind)]
        length = wp.max(head, end_of(graph, behind)) + time + wp.max(rest, tail)
        score = _score(shop, judge, seed, move, length, time - graph.time[node], is_tabu)
        least, mine = _or_less(least, mine, score, move)
        behind = after(graph, behind)
        goes_on = tail > rest
    return least, mine
