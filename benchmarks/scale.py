"""Measure what the tests cannot: peak memory, how time limits hold, and the gains of cores and batches.

.venv/bin/python -m benchmarks.scale
"""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import jaxsched as js
from benchmarks.plant_tables import shop_of
from jaxsched.heuristics.dispatch import best_by_rules

RSS_PER_GB = 2**30 if sys.platform == "darwin" else 2**20


def peak_memory(case: Callable[[], js.Result]) -> str:
    result = case()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RSS_PER_GB
    size = f"{result.jobs}x{result.machines} {result.problem}"
    return f"{result.algorithm} on a {size}: {peak:.2f} GB at most, {result.seconds:.1f} s"


def large_bbeda(jobs: int, population: int) -> js.Result:
    shop = js.FlowShop(np.random.default_rng(0).integers(1, 100, (jobs, 20)))
    return js.solve(shop, js.BBEDA(population_size=population), max_generations=6, progress=False)


def large_job_shop(algorithm: str) -> js.Result:
    return js.solve(js.FlexibleJobShop.generate(100, 20, 20), algorithm, time_limit=15, progress=False)


def large_plant() -> js.Result:
    shop, started = shop_of(100_000, 0), time.perf_counter()
    result = js.solve(shop, time_limit=10, progress=False)
    seconds = time.perf_counter() - started
    print(f"a planner's shop: {result.generations} generations, back after {seconds:.1f} s")
    return result


def command(instance: str, seconds: int, cache: Path) -> str:
    """The whole life of a process, and its peak memory."""
    arguments = [sys.executable, "-m", "jaxsched", "solve", instance, "--time-limit", str(seconds), "--json"]
    state, started = "warm" if cache.exists() else "empty", time.perf_counter()
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, env=os.environ | {"JAXSCHED_CACHE": str(cache)}
    ) as run:
        printed, usage = run.stdout.read(), os.wait4(run.pid, 0)[2]
    life, result = time.perf_counter() - started, json.loads(printed)
    reference = "lower_bound" if result["best_known"] is None else "best_known"
    gap = result["objective"] / result[reference] - 1
    return (
        f"solve {result['instance']} --time-limit {seconds}, {state} cache: {life:.1f} s, "
        f"{usage.ru_maxrss / RSS_PER_GB:.2f} GB, {result['objective']}, {gap:.2%} above {reference}"
    )


def write_job_shop(path: Path, jobs: int, machines: int, operations: int) -> int:
    """A generated one, as `.fjs`. Returns the makespan of the best dispatch rule."""
    shop = js.FlexibleJobShop.generate(jobs, machines, operations, longest=99)
    routings = shop.routings
    pairs = np.split(np.column_stack([routings.machine + 1, shop.ticks.times]), routings.first_choices[1:])
    texts = np.array([" ".join(map(str, [len(own), *own.ravel()])) for own in pairs]).reshape(jobs, -1)
    path.write_text(f"{jobs} {machines}\n" + "".join(f"{operations} {' '.join(job)}\n" for job in texts))
    return best_by_rules(shop).costs.item()


def largest_job_shops() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        for size in ((5000, 500, 20), (10_000, 20, 10)):
            by_rules = write_job_shop(path := Path(name) / "{}x{}.fjs".format(*size), *size)
            yield command(str(path), 50, path.with_suffix("")) + f"; the best dispatch rule has {by_rules}"


def time_limits() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), np.random.default_rng(0).integers(1, 100, (20, 10_000))
        np.savetxt(folder / "10000x20.txt", times, "%d", header="10000 20 0 0 0", comments="")
        yield command("ta051", 10, folder / "cache")
        yield command("ta051", 10, folder / "cache")
        yield command(str(folder / "10000x20.txt"), 60, folder / "other")


def core_gain() -> str:
    shop = js.load("ta051")
    moves = [
        [js.solve(shop, time_limit=4, threads=n, progress=False).moves for n in (1, 2)] for _ in range(3)
    ]
    one, two = np.max(moves, axis=0)
    return f"auto on ta051: two cores make {two / one:.2f} times the moves of one"


def batch_gain(threads: int | None) -> str:
    shop, rounds = js.load("ta031"), []
    for _ in range(4):
        started = time.perf_counter()
        js.solve_many(shop, "bbeda", seeds=range(30), max_evaluations=12_500, threads=threads, progress=False)
        between = time.perf_counter()
        for seed in range(30):
            js.solve(shop, "bbeda", seed=seed, max_evaluations=12_500, progress=False)
        rounds.append((between - started, time.perf_counter() - between))
    batch, calls = np.min(rounds, axis=0)
    return f"30 seeds on ta031, threads={threads}: a batch takes {batch / calls:.2f} of the time of 30 calls"


def main() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        cases = [partial(large_bbeda, 500, 4096), partial(large_bbeda, 5000, 100)]
        cases += [partial(large_job_shop, name) for name in ("auto", "operation-eda")] + [large_plant]
        print(*fresh.map(peak_memory, cases), sep="\n", flush=True)
    print(*time_limits(), *largest_job_shops(), core_gain(), sep="\n", flush=True)
    print(batch_gain(None), batch_gain(1), sep="\n")


if __name__ == "__main__":
    main()
