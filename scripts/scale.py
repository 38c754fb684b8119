"""Measure what the tests cannot: peak memory, how well a time limit holds, and the gain of a batch.

.venv/bin/python scripts/scale.py
"""

import multiprocessing
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import jaxsched as js


def peak_memory(jobs: int, population: int) -> str:
    shop = js.FlowShop(np.random.default_rng(0).integers(1, 100, (jobs, 20)))
    result = js.solve(shop, js.BBEDA(population_size=population), max_generations=6, progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    pace = (result.seconds - result.compile_seconds) / result.generations
    return f"bbeda on {jobs}x20, population {population}: {peak:.2f} GB at most, {pace:.1f} s a generation"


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
        print(*fresh.map(peak_memory, (500, 5000), (4096, 100)), sep="\n", flush=True)
    print(time_limit(), flush=True)
    print(batch_gain(None), batch_gain(1), sep="\n")


if __name__ == "__main__":
    main()
