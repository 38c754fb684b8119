"""Measure what the tests cannot: peak memory, how well a time limit holds, and the gain of a batch.

.venv/bin/python scripts/scale.py
"""

import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import jaxsched as js


def peak_memory(case: Callable[[], js.Result]) -> str:
    result = case()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    size = f"{result.jobs}x{result.machines} {result.problem}"
    return f"{result.algorithm} on a {size}: {peak:.2f} GB at most, {result.seconds:.1f} s"


def large_bbeda(jobs: int, population: int) -> js.Result:
    shop = js.FlowShop(np.random.default_rng(0).integers(1, 100, (jobs, 20)))
    return js.solve(shop, js.BBEDA(population_size=population), max_generations=6, progress=False)


def large_job_shop(algorithm: str) -> js.Result:
    return js.solve(js.FlexibleJobShop.generate(100, 20, 20), algorithm, time_limit=20, progress=False)


def time_limit() -> str:
    command = [sys.executable, "-m", "jaxsched", "solve", "ta111", "--time-limit", "10"]
    for _ in ("fills the cache", "is measured"):
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
    return f"solve ta111 --time-limit 10: the process ends after {time.perf_counter() - started:.2f} s"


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
        cases += [partial(large_job_shop, name) for name in ("auto", "operation-eda")]
        print(*fresh.map(peak_memory, cases), sep="\n", flush=True)
    print(time_limit(), flush=True)
    print(batch_gain(None), batch_gain(1), sep="\n")


if __name__ == "__main__":
    main()
