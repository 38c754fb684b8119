"""`sums.py`, with a thread for each lane."""

import warp as wp

from jaxsched.kernels.backends.block import (
    Group,
    Number,
    Pair,
    Thread,
    device_function,
    random_below,
    random_bits,
    random_priority,
)
from jaxsched.kernels.backends.collectives import barrier, block_max, block_min
from jaxsched.kernels.job_shop.decoder.device import as_score, combined, cost_of, score_of
from jaxsched.kernels.job_shop.tabu.gpu.graph import (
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
    passed,
    ready,
)
from jaxsched.kernels.job_shop.tabu.gpu.moves import Move
from jaxsched.kernels.job_shop.tabu.sums import SPAN


@device_function
def for_a_late_job(
    thread: Thread, shop: Group, graph: Group, judge: Group, cost: Number, seed: wp.uint32
) -> Move:
    highest = wp.uint32(0)
    for job in range(thread.index, shop.last.shape[0], thread.count):
        own = cost_of(shop, job, end_of(graph, shop.last[job]))
        if own > type(cost)(0) and (shop.is_max == 0 or own == cost):
            highest = wp.max(highest, random_priority(seed, job))
    last = shop.last[int(block_max(highest) & wp.uint32(0xFFFF))]
    movable = int(0)
    if thread.index == 0 and cost > type(cost)(0):
        for position in range(critical_path(graph, last, seed)):
            on_path = int(graph.path[position])
            graph.path[movable] = graph.path.dtype(on_path)
            movable += int(_waits(graph, on_path) or _has_choice(shop, graph, on_path))
    barrier()
    count = block_max(movable)

    offset = random_below(seed + wp.uint32(1), 0, wp.min(count, 65536))
    least = shop.worst + type(cost)(0)
    mine = Move(-1, -1, 0)
    my_lane = judge.lanes + 0
    for lane in range(thread.index, wp.where(count > 0, judge.lanes, 0), thread.count):
        chosen = int(graph.path[(offset + lane * count // judge.lanes) % count])
        trial, end = _trial(shop, graph, chosen, random_bits(seed + wp.uint32(2), lane))
        score = _score(thread, shop, graph, trial, end)
        mine.scored += 1
        if score < least and (
            score < as_score(shop, judge.best[0]) or not _is_tabu(judge.tabu, graph, trial)
        ):
            least = score
            mine = Move(trial.node, trial.behind, mine.scored)
            my_lane = lane
    has_won = my_lane == block_min(wp.where(least == block_min(least), my_lane, judge.lanes))
    node = block_max(wp.where(has_won, mine.node, -1))
    return Move(node, block_max(wp.where(has_won, mine.behind, -1)), mine.scored)


@device_function
def _waits(graph: Group, node: int) -> bool:
    return end_of(graph, before(graph, node)) > ready(graph, FORWARD, node)


@device_function
def _has_choice(shop: Group, graph: Group, node: int) -> bool:
    choices = shop.choices.first[node + 1] - shop.choices.first[node]
    return choices > 1 and graph.time[node] > graph.time.dtype(0)


@device_function
def _is_tabu(tabu: Group, graph: Group, move: Move) -> bool:
    if machine_of(graph, move.behind) != machine_of(graph, move.node):
        return holds(tabu, move.node, graph.order.shape[0] + machine_of(graph, move.behind))
    first, stop = passed(graph, move.node, move.behind)
    return holds_any(tabu, graph, FORWARD, move.node, first, stop)


@device_function
def _trial(shop: Group, graph: Group, node: int, seed: wp.uint32) -> Pair:
    """Draw a move, and estimate the end of its node."""
    span = 1 + random_below(seed, 0, SPAN)
    if _has_choice(shop, graph, node) and (not _waits(graph, node) or random_below(seed, 1, 2) == 0):
        first = shop.choices.first[node]
        choice = first + random_below(seed, 2, shop.choices.first[node + 1] - first - 1)
        choice += int(shop.choices.machine[choice] >= machine_of(graph, node))
        hub = graph.order.shape[0] + shop.choices.machine[choice]
        return _reassigned(graph, node, hub, shop.choices.time[choice], span)
    if random_below(seed, 3, 2) == 0:
        delayed, end = _delayed(graph, node, span)
        if delayed.node != node:
            return delayed, end
    return _hastened(graph, node, span)


@device_function
def _hastened(graph: Group, node: int, span: int) -> Pair:
    head = ready(graph, FORWARD, node)
    behind = before(graph, node)
    for _ in range(span):
        if end_of(graph, behind) > head:
            behind = before(graph, behind)
    return Move(node, behind, 0), wp.max(head, end_of(graph, behind)) + graph.time[node]


@device_function
def _delayed(graph: Group, behind: int, span: int) -> Pair:
    node = behind + 0
    for _ in range(span):
        if _waits(graph, node) and not may_follow(graph, FORWARD, before(graph, node), behind):
            node = before(graph, node)
    free = end_of(graph, before(graph, node))
    at = node + 0
    while at != behind:
        at = after(graph, at)
        free = wp.max(free, ready(graph, FORWARD, at)) + graph.time[at]
    return Move(node, behind, 0), wp.max(free, ready(graph, FORWARD, node)) + graph.time[node]


@device_function
def _reassigned(graph: Group, node: int, hub: int, time: Number, span: int) -> Pair:
    head = ready(graph, FORWARD, node)
    behind = last_done(graph, hub, head)
    for _ in range(1, span):
        if after(graph, behind) != hub and not may_follow(graph, FORWARD, node, after(graph, behind)):
            behind = after(graph, behind)
    return Move(node, behind, 0), wp.max(head, end_of(graph, behind)) + time


@device_function
def _score(thread: Thread, shop: Group, graph: Group, move: Move, fixed: Number) -> Number:
    """A column of `clocks` is this thread's own."""
    jobs, operations, own, zero = shop.last.shape[0], graph.order.shape[0], thread.index, type(fixed)(0)
    for job in range(jobs):
        graph.clocks[job, own] = shop.released[job]
    for hub in range(operations, graph.time.shape[0]):
        graph.clocks[jobs + hub - operations, own] = wp.where(hub == move.behind, fixed, zero)
    for place in range(operations):
        node = int(graph.order[place])
        if graph.time[node] > zero:
            owner = shop.job[node]
            machine = jobs + machine_of(graph, node)
            end = wp.max(graph.clocks[owner, own], graph.clocks[machine, own]) + graph.time[node]
            graph.clocks[owner, own] = wp.where(node == move.node, fixed, end)
            if node != move.node:
                graph.clocks[machine, own] = wp.where(node == move.behind, fixed, end)
    score = shop.weights.dtype(0)
    for job in range(jobs):
        score = combined(shop, score, score_of(shop, job, graph.clocks[job, own]))
    return score
