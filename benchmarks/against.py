"""Time the population kernels and the papers' algorithms beside another commit's, on one core.

    .venv/bin/python benchmarks/against.py e60f785 [--sizes 100x20 500x20] [--rounds 7] [--only draws eda]

Each commit has a process of its own. The two take turns and keep their best round, so that a noisy machine
slows them alike. Both heed JAXSCHED_CXXFLAGS and JAXSCHED_KERNELS.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
ROUND_SECONDS = 0.2
POPULATION, SAMPLES = 1024, 128

RUNS = {
    "eda": ("EDA", {}, 30_000),
    "ehbsa": ("EHBSA", {}, 30_000),
    "nhbsa": ("NHBSA", {}, 30_000),
    "bbea": ("BBEA", {}, 30_000),
    "bbeda-without-mehbsa": ("BBEDA", {"local_search": False}, 30_000),
    "ga": ("GA", {}, 100_000),
    "acga": ("ACGA", {}, 100_000),
    "bbeda": ("BBEDA", {}, 10_000),
}
"""A class, its parameters, and the generations of a run times the jobs."""
MEASURES = ["makespans", "flowtimes", "draws", *RUNS]


@cache
def work(measure: str, size: str) -> Callable[[], int]:
    """Return a warm call that makes some sequences or costs, and says how many."""
    import jax

    import jaxsched as js

    rng, (jobs, machines) = np.random.default_rng(0), map(int, size.split("x"))
    shop = js.FlowShop(
        rng.integers(1, 100, (jobs, machines)), "flowtime" if measure == "flowtimes" else "makespan"
    )
    if measure in RUNS:
        kind, parameters, length = RUNS[measure]
        algorithm = getattr(js, kind)(**parameters)

        def call() -> int:
            return js.solve(
                shop, algorithm, max_generations=max(length // jobs, 2), progress=False
            ).evaluations
    else:
        if measure == "draws":
            function = jax.jit(partial(js.models.sample_sequences, count=SAMPLES))
            arguments = jax.random.key(0), *jax.device_put(rng.random((2, jobs, jobs), np.float32))
        else:
            function = jax.jit(js.FlowShop.cost)
            arguments = shop, jax.device_put(rng.random((POPULATION, jobs)).argsort().astype(np.int32))

        def call() -> int:
            return len(function(*arguments).block_until_ready())

    call()
    return call


def rate(measure: str, size: str) -> float:
    call, started, items = work(measure, size), time.perf_counter(), 0
    while time.perf_counter() - started < ROUND_SECONDS:
        items += call()
    return items / (time.perf_counter() - started)


def import_from(tree: str) -> None:
    sys.path.insert(0, tree)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("commit")
    parser.add_argument("--sizes", nargs="+", default=["100x20", "500x20"], metavar="JOBSxMACHINES")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=MEASURES)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    archive = subprocess.check_output(
        ["git", "archive", "--end-of-options", options.commit, "jaxsched"], cwd=ROOT
    )
    process = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), import_from)
    with tempfile.TemporaryDirectory() as other, process((str(ROOT),)) as ours, process((other,)) as theirs:
        subprocess.run(["tar", "-x", "-C", other], input=archive, check=True)
        for size in options.sizes:
            for measure in options.only:
                rounds = [
                    [each.submit(rate, measure, size).result() for each in (ours, theirs)]
                    for _ in range(options.rounds)
                ]
                now, then = np.max(rounds, axis=0)
                print(f"{size:8}{measure:22}{now:12,.0f}/s {now / then:6.1f}x {options.commit}", flush=True)


if __name__ == "__main__":
    main()
