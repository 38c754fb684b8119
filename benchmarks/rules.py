"""`auto` beside the textbook rules, on generated instances of every problem, objective and size.

.venv/bin/python -m benchmarks.rules [--jobs 10 100 1000 20000] [--seconds 5 60] [--kinds makespan ...]

The rules are written here as the books have them, and share no code with the library's.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import jaxsched as js

KINDS = ["makespan", "flowtime", "tardiness", "single tardiness", "deviation", "earliness", "job shop"]
MACHINES = 20
MOST_FOR_NEH = {"makespan": 1000, "flowtime": 100, "weighted-tardiness": 100}

Order = NDArray[Any]


def instance(kind: str, jobs: int, seed: int = 0) -> Any:
    """Due dates lie between 20% and 80% of the load. A job shop has at most 20,000 operations."""
    random = np.random.default_rng(seed)
    if kind == "job shop":
        return js.FlexibleJobShop.generate(
            jobs, MACHINES, operations=min(10, 20_000 // jobs), longest=99, seed=seed
        )
    times = random.integers(1, 100, (jobs, MACHINES if kind in KINDS[:3] else 1))
    load = 50 * (jobs + times.shape[1] - 1)
    due, (late, early) = random.integers(load // 5, 4 * load // 5, jobs), random.integers(1, 11, (2, jobs))
    if kind in KINDS[:3]:
        if kind == "tardiness":
            return js.FlowShop(times, "weighted-tardiness", due_dates=due, weights=late)
        return js.FlowShop(times, kind)
    weights = {"weights": late} if kind != "deviation" else {}
    return js.SingleMachine(
        times[:, 0], due, **weights, earliness_weights=early if kind == "earliness" else None
    )


def textbook(problem: Any) -> dict[str, float]:
    """The objective that each rule gives."""
    if problem.kind == "fjsp":
        orders = {name: non_delay(problem, name) for name in ("MWKR", "SPT")}
    else:
        orders = for_makespan(problem.times) if problem.objective == "makespan" else for_sum(problem)
        if problem.kind == "flowshop" and problem.jobs <= MOST_FOR_NEH[problem.objective]:
            orders["NEH"] = js.solve(problem, "neh", max_generations=10**6, progress=False).sequence
    return {name: problem.evaluate(order).min().item() for name, order in orders.items()}


def for_makespan(times: Order) -> dict[str, Order]:
    def johnson(first: Order, second: Order) -> Order:
        early = np.flatnonzero(first < second)
        late = np.flatnonzero(first >= second)
        return np.concatenate([early[np.argsort(first[early])], late[np.argsort(-second[late])]])

    machines = times.shape[1]
    cds = [johnson(times[:, :k].sum(axis=1), times[:, -k:].sum(axis=1)) for k in range(1, machines)]
    return {"Palmer": np.argsort(-times @ (2 * np.arange(machines) - machines + 1)), "CDS": np.array(cds)}


def for_sum(problem: Any) -> dict[str, Order]:
    times, (due, late, early) = problem.times, problem.ticks.terms
    work = times.sum(axis=1)
    time = work / times.shape[1]
    rate, span = late / time, 2 * time.mean()

    def dispatched(priority: Callable[[Order, Order], Order]) -> Order:
        """`priority(jobs, their slack)`."""
        waiting, order, now = np.arange(len(work)), [], 0.0
        while len(waiting):
            at = priority(waiting, np.maximum(due[waiting] - work[waiting] - now, 0)).argmax()
            order.append(waiting[at])
            now, waiting = now + time[waiting[at]], np.delete(waiting, at)
        return np.array(order)

    orders = {"EDD": np.argsort(due), "WSPT": np.argsort(-rate), "slack": np.argsort(due - work)}
    if problem.objective == "weighted-tardiness":
        orders["ATC"] = dispatched(lambda jobs, slack: np.log(rate[jobs]) - slack / span)
        orders["WMDD"] = dispatched(lambda jobs, slack: -(work[jobs] + slack) / late[jobs])
    if early is not None:
        drop = rate + early / time
        orders["LIN-ET"] = dispatched(
            lambda jobs, slack: rate[jobs] - drop[jobs] * np.minimum(slack / span, 1)
        )
    return orders


def non_delay(shop: Any, rule: str) -> Order:
    """Of the operations that can start first on the machine that would end them first, the rule's choice."""
    times, job = shop.times.filled(10**9), np.asarray(shop.routes.job)
    least, last = times.min(axis=1), np.searchsorted(job, job, "right") - 1
    rank = least if rule == "SPT" else least.cumsum() - least - least.cumsum()[last]
    waiting, ready = np.asarray(shop.routes.first).copy(), np.zeros(shop.jobs, int)
    free, order, chosen = np.zeros(shop.machines, int), [], np.zeros(len(job), int)
    machine = times[waiting].argmin(axis=1)
    while len(waiting):
        starts = np.maximum(ready, free[machine])
        at = np.where(starts == starts.min(), rank[waiting], 10**9).argmin()
        operation = waiting[at]
        order.append(job[operation])
        chosen[operation] = machine[at]
        ready[at] = free[machine[at]] = starts[at] + times[operation, machine[at]]
        if operation == last[operation]:
            waiting, ready, machine = (np.delete(column, at) for column in (waiting, ready, machine))
        else:
            waiting[at], machine[at] = (
                operation + 1,
                (np.maximum(free, ready[at]) + times[operation + 1]).argmin(),
            )
    return np.concatenate([order, chosen])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--jobs", nargs="+", type=int, default=[10, 100, 1000, 20_000])
    parser.add_argument("--seconds", nargs="+", type=float, default=[5, 60])
    options = parser.parse_args()
    js.enable_compilation_cache()
    print(
        "| Problem | Jobs | Best rule |", *(f"Gain in {seconds:g} s | Took |" for seconds in options.seconds)
    )
    print("|---|---:|---|" + "---:|---:|" * len(options.seconds))
    for kind in options.kinds:
        for jobs in options.jobs:
            rule, value = min(textbook(problem := instance(kind, jobs)).items(), key=lambda item: item[1])
            js.solve(problem, time_limit=600, callback=lambda _: True, progress=False)  # compiles
            cells = [kind, f"{jobs:,}", rule]
            for seconds in options.seconds:
                started = time.monotonic()
                result = js.solve(problem, time_limit=seconds, progress=False)
                gain = f"{100 * (1 - result.objective / max(value, 1)):.2f}%" + ", optimal" * result.optimal
                cells += [gain, f"{time.monotonic() - started:.1f} s"]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
