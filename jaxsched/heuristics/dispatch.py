"""The textbook rules, on the host: a fair sequence before anything is compiled, for a shop of any size."""

import itertools
from collections.abc import Iterable, Iterator
from operator import itemgetter

import numpy as np

from jaxsched.heuristics.non_delay import non_delay_schedules
from jaxsched.heuristics.waiting import Waiting
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.line.timer import Stations
from jaxsched.problems.population import Population
from jaxsched.shop.bounds import given_up
from jaxsched.shop.data import Terms
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.tour import Tour

Order = np.ndarray

MOST_CELLS = 10_000_000
"""Completion times that the variants of one rule may cost."""

MOST_JOB_STEPS = 5000
"""The same in jobs, for shops that must be scheduled one job at a time."""

LOOK_AHEADS = 0.5, 2, 8
"""Rules look ahead by so many mean times. In large shops they also try these shares of all work."""
HORIZONS = 0.002, 0.01, 0.04, 0.15

WINDOW = 128
"""The jobs from which `_balanced` and `_least_waste` choose."""

ROUNDS = 500
"""A rule that ranks all waiting jobs anew does so this often, and takes several jobs each time."""


def best_by_rules(problem: LineShop | FlexibleJobShop) -> Population:
    """Find the best sequence that any rule for the problem's objective gives, with its cost."""
    shop = problem.ticks
    if isinstance(problem, LineShop):
        orders = _for_makespan(shop.times) if shop.is_makespan else _for_sum(shop.times, shop.terms)
        if shop.buffers or shop.no_wait:
            orders = itertools.islice(orders, max(MOST_JOB_STEPS // shop.jobs, 1))
        sequence, cost = _best(shop, orders)
        if shop.rules:
            sequence, cost = _best(shop, [sequence, *_for_rules(shop, sequence)])
        elif not shop.is_makespan and shop.jobs > 2 * WINDOW and shop.machines > 1:
            sequence, cost = _best(shop, [sequence, _balanced(shop.times, sequence)])
    elif shop.has_constraints:
        # These rules know no constraints. They only serve a run that ends before `auto` has compiled.
        found = itertools.islice(
            non_delay_schedules(problem, ()), max(MOST_JOB_STEPS // problem.operations, 1)
        )
        sequences = [problem.previous_sequence] if shop.previous else []
        sequences.append(min(found, key=itemgetter(1))[0])
        scored = ((own, problem.cost_of_ends(problem.in_ticks(own).end)) for own in sequences)
        sequence, cost = min(scored, key=itemgetter(1))
    else:
        sequence, cost = min(non_delay_schedules(problem, _of_whole_jobs(shop)), key=itemgetter(1))
    return Population(np.array([sequence], np.int32), np.array([cost]))  # type: ignore[arg-type]


def _best(shop: ScaledShop, orders: Iterable[Order]) -> tuple[Order, int]:
    return min(((order, cost_of(shop, order)) for order in orders), key=itemgetter(1))


def cost_of(shop: ScaledShop, order: Order) -> int:
    return shop.cost(Stations.of(shop).timetable(order).end[:, -1], order)


def _for_makespan(times: np.ndarray) -> Iterator[Order]:
    """Order by Palmer's slopes, and by Johnson's rule on the sums of Campbell, Dudek and Smith."""
    machines, times = times.shape[1], times.astype(np.float64)
    yield np.argsort(times @ (machines - 1 - 2 * np.arange(machines)), kind="stable")
    heads, tails = times.cumsum(axis=1), times[:, ::-1].cumsum(axis=1)
    for count in np.linspace(machines - 2, 0, min(machines - 1, max(MOST_CELLS // times.size, 1))).astype(
        int
    ):
        head, tail = heads[:, count], tails[:, count]
        yield np.lexsort((np.where(head < tail, head, -tail), head >= tail))


def _for_sum(times: np.ndarray, terms: Terms) -> Iterator[Order]:
    """Order by earliest due date, least slack, weighted shortest time, and rules that blend these."""
    work = times.sum(axis=1, dtype=np.float64)
    time = np.maximum(work / times.shape[1], 1e-9)
    latest_start, rate = terms.due_dates - work, terms.weights / time
    yield np.lexsort((work, terms.due_dates))
    yield np.argsort(latest_start, kind="stable")
    yield np.argsort(-rate, kind="stable")
    if not terms.due_dates.any():
        return
    spans = [share * len(time) for share in HORIZONS if share * len(time) > LOOK_AHEADS[-1]]
    for span in [*LOOK_AHEADS, *spans][: max(MOST_CELLS // times.size, 2)]:
        if terms.earliness_weights is None:
            yield _apparent_tardiness_cost(time, latest_start, rate, span * time.mean())
        else:
            yield _early_tardy(time, latest_start, rate, terms.earliness_weights / time, span * time.mean())


def _of_whole_jobs(shop: ScaledShop) -> Iterator[Order]:
    """Order a job shop's jobs for a sum, as if each one's work were spread over all machines."""
    if shop.is_makespan:
        return
    terms, work = shop.terms, np.bincount(shop.routings.job, shop.least_times.astype(np.float64))
    for machines in (shop.machines, 0.8 * shop.machines) if shop.goal.counts_jobs else ():
        is_late = np.isin(range(shop.jobs), given_up(work / machines, terms.due_dates - work / 2))
        yield np.lexsort((terms.due_dates, is_late))
    yield from _for_sum(np.broadcast_to(work[:, None] / shop.machines, (shop.jobs, shop.machines)), terms)


def _for_rules(line: ScaledShop, order: Order) -> Iterator[Order]:
    """Rearrange the best `order` so far to suit a line's rules."""
    shop = Stations.of(line)
    if line.no_wait and (tour := Tour.of(line)):
        yield tour.sequence()
    if line.setups:  # Each family goes where its first job was.
        family = line.setups.family[order]
        yield order[np.argsort(np.unique(family, return_index=True)[1][family], kind="stable")]
    if line.release_dates is not None:
        yield (order := order[np.argsort(line.release_dates[order], kind="stable")])
    if len(order) <= MOST_JOB_STEPS and WINDOW * shop.times.size <= 2 * MOST_CELLS:
        yield _least_waste(shop, order)


def _least_waste(shop: Stations, order: Order) -> Order:
    """Fit profiles: of the next jobs in `order`, take the one that adds least idle or setup time."""
    front, chosen, window = np.zeros_like(shop.times[0]), [shop.blank], order[:WINDOW]
    for position in range(len(order)):
        fronts, _ = shop.advance(front, chosen[-1], window)
        at = (fronts - shop.times[window]).sum(axis=1).argmin()
        front = fronts[at]
        chosen.append(window[at])
        window = np.concatenate([window[:at], window[at + 1 :], order[WINDOW + position :][:1]])
    return np.array(chosen[1:])


def _balanced(times: np.ndarray, order: Order) -> Order:
    """Take, of the next jobs in `order`, always the one that best keeps the machines' loads in step.

    In a long sequence these drift apart as a random walk does, and machines wait for each other.
    """
    excess = times - times.mean(axis=0)
    excess -= excess.mean(axis=1, keepdims=True)
    halves = (excess**2).sum(axis=1) / 2
    window, chosen = order[:WINDOW].copy(), []
    rows, scores, drift = excess[window], halves[window], np.zeros(times.shape[1])
    for arriving in [*order[WINDOW:].tolist(), *[None] * WINDOW]:
        at = (rows @ drift + scores).argmin()  # The square of the drift after each job, up to a constant.
        chosen.append(window[at])
        drift += rows[at]
        if arriving is None:
            scores[at] = np.inf
        else:
            window[at], rows[at], scores[at] = arriving, excess[arriving], halves[arriving]
    return np.array(chosen)


def _apparent_tardiness_cost(
    time: np.ndarray, latest_start: np.ndarray, rate: np.ndarray, span: float
) -> Order:
    """Order by Vepsalainen and Morton's priority, `rate * exp(-slack / span)`."""
    waiting = Waiting((-np.log(np.maximum(rate, 1e-300))).tolist(), latest_start.tolist(), span)
    times, order, now = time.tolist(), [], 0.0
    for job in range(len(times)):
        waiting.add(job, now)
    while waiting:
        order.append(waiting.take(now))
        now += times[order[-1]]
    return np.array(order)


def _early_tardy(
    time: np.ndarray, latest_start: np.ndarray, late: np.ndarray, early: np.ndarray, span: float
) -> Order:
    """Order by Ow and Morton's priority, which falls with slack from the tardy to the early rate."""
    waiting, order, now = np.arange(len(time)), [], 0.0
    columns, batch = np.stack([latest_start, late, late + early]), -(-len(time) // ROUNDS)
    while len(waiting):
        latest, top, drop = columns
        rank = drop * ((latest - now) / span).clip(0, 1) - top
        chosen = np.argpartition(rank, min(batch, len(rank)) - 1)[:batch]
        order.append(waiting[chosen[np.argsort(rank[chosen], kind="stable")]])
        now += time[order[-1]].sum()
        waiting, columns = np.delete(waiting, chosen), np.delete(columns, chosen, axis=1)
    return np.concatenate(order)
