"""`auto` beside two baselines, in the weighted tardiness of generated shops with a planner's rules.

Both baselines start from the best of twelve dispatch rules, and have all cores. CP-SAT's model cannot pause a
setup, so with it all three do without shifts and downtime. `--calendars` keeps these, and leaves CP-SAT out.
"""

import argparse
import itertools
import math
import multiprocessing
import resource
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

import jaxsched as js
from benchmarks import cp_sat, yardstick
from benchmarks.plant_tables import shop_of
from jaxsched.kernels.job_shop.dispatch import dispatch
from jaxsched.operators.priorities import Priorities
from jaxsched.run.devices import usable_cores
from jaxsched.shop.calendars import calendars_of

HOTTEST = 6
"""The first temperature of the annealing in C, in mean times of an operation."""

MODEL_BYTES, MODEL_SECONDS = 16 * 2**30, 60
"""What CP-SAT may take to hold and to build its model. Past these, its result is its start."""


def best_rule(shop: Any) -> Any:
    """The solution of the best apparent tardiness cost with setups, over a grid of two parameters."""
    run = jax.jit(lambda routes, priorities: dispatch(routes, priorities.rule(routes.features)))
    textbook = Priorities(
        idle_span=0.2,
        excess_span=0.3,
        lead=2.2,
        surcharge_span=math.inf,
        surcharge_limit=math.inf,
        thrift=0.0,
    )
    grid = itertools.product([1.0, 2.5, 6.0, 15.0], [0.1, 0.25, 0.6])
    with shop.precision():
        found = [
            jax.device_get(run(shop.routes, textbook._replace(slack_span=a, setup_span=b))) for a, b in grid
        ]
    return min(found, key=lambda one: one[1])[0]


def annealed_in_c(shop: Any, solution: Any, seconds: float) -> int:
    routings, routes, plant = shop.routings, jax.device_get(shop.routes), shop.ticks
    rules, never = routes.constraints, [(2**31 - 1,) * 2]
    until = int(rules.closures.horizon) if rules.closures else 0
    closures = [calendar.closed_until(until) + never for calendar in calendars_of(plant)]
    predecessor = np.full(shop.jobs, -1)
    if plant.predecessors is not None:  # of which these shops' jobs have one at most
        predecessor[plant.predecessors[:, 1]] = plant.predecessors[:, 0]
    arrays = [
        routings.job,
        routes.choices.first,
        routings.machine,
        plant.times,
        plant.waits,
        plant.pools,
    ]
    arrays += [
        plant.setups.family,
        plant.setups.times[0],
        rules.operators.free,
        routes.release_dates,
        *plant.terms[:2],
        predecessor,
    ]
    arrays += [np.cumsum([0, *map(len, closures)]), *np.concatenate(closures).T]
    sizes = [
        shop.operations,
        shop.jobs,
        shop.machines,
        plant.setups.times.shape[2],
        *rules.operators.free.shape,
    ]
    start, hottest = (routings.operation[solution], np.sort(solution)), HOTTEST * plant.least_times.mean()
    if yardstick.anneal_plant(arrays, sizes, start, hottest, 1e-12, 0) != shop.evaluate(
        _sequence(shop, solution)
    ):
        raise SystemExit("The baseline's decoder does not agree with ours.")
    with ThreadPoolExecutor() as pool:
        return min(
            pool.map(
                lambda seed: yardstick.anneal_plant(arrays, sizes, start, hottest, seconds, seed),
                range(usable_cores()),
            )
        )


def by_cp_sat(shop: Any, solution: Any, seconds: float) -> float:
    with multiprocessing.get_context("spawn").Pool(
        1, resource.setrlimit, (resource.RLIMIT_AS, (MODEL_BYTES,) * 2)
    ) as pool:
        running = pool.apply_async(cp_sat.job_shop, (shop, seconds, shop.schedule(_sequence(shop, solution))))
        try:
            return running.get(seconds + MODEL_SECONDS)
        except (multiprocessing.TimeoutError, MemoryError):
            return math.inf


def _sequence(shop: Any, solution: Any) -> Any:
    routings = shop.routings
    return np.concatenate([routings.job[routings.operation[solution]], routings.machine[np.sort(solution)]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operations", nargs="+", type=int, default=[100, 500, 2000, 10_000])
    parser.add_argument(
        "--seeds", nargs="+", type=int, default=[100, 101], help="Those below 100 served for tuning."
    )
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--baseline-seconds", type=float, default=60)
    parser.add_argument("--calendars", action="store_true")
    given = parser.parse_args()
    js.enable_compilation_cache()
    print("| Operations | Seed | Best rule | Annealing in C | CP-SAT | jaxsched | To the better baseline |")
    print("|---:|---:|---:|---:|---:|---:|---:|")
    for operations, seed in itertools.product(given.operations, given.seeds):
        shop = shop_of(operations, seed, given.calendars)
        rule = shop.evaluate(_sequence(shop, solution := best_rule(shop)))
        js.solve(shop, time_limit=600, callback=lambda progress: progress.generation > 0)  # which compiles
        ours = js.solve(shop, time_limit=given.seconds).objective
        in_c = annealed_in_c(shop, solution, given.baseline_seconds)
        exact = math.inf if given.calendars else by_cp_sat(shop, solution, given.baseline_seconds)
        cells = [
            f"{value:,.0f}" if value < math.inf else "none"
            for value in (operations, seed, rule, in_c, exact, ours)
        ]
        print("|", " | ".join(cells), f"| {(ours + 1e-9) / (min(in_c, exact) + 1e-9) - 1:+.1%} |", flush=True)


if __name__ == "__main__":
    main()
