"""`auto` beside a baseline at equal wall time, on all cores. `benchmark.py --only quality` runs this."""

import argparse
import csv
import os
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import jaxsched as js
from benchmarks import cp_sat, yardstick
from jaxsched.experiments.instances import instances_of
from jaxsched.io.benchmarks.catalogue import benchmarks
from jaxsched.run.devices import usable_cores

RECORDS = Path(__file__).parents[1] / "docs" / "records.csv"


@cache
def _workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(usable_cores(), get_context("spawn"))


def scalar_greedy(shop: js.FlowShop, seconds: float) -> int:
    """The best of one run on each core."""
    run = partial(yardstick.iterated_greedy, shop.times.astype(np.int32), seconds)
    return min(best for best, _ in _workers().map(run, range(usable_cores())))


def baseline(problem: Any, seconds: float) -> float:
    """NaN where there is none, and infinite if it found nothing."""
    if problem.kind == "fjsp":
        return cp_sat.job_shop(problem, seconds)
    if problem.objective == "makespan" and not problem.rules:
        return scalar_greedy(problem, seconds)
    return (
        cp_sat.ordered_shop(problem, seconds)
        if problem.objective in ("makespan", "weighted-tardiness")
        else np.nan
    )


def keep_record(result: js.Result, column: str, seconds: float) -> None:
    """If it beats both its table and the record so far."""
    with RECORDS.open() as file:
        reader = csv.DictReader(file)
        records = {(row["instance"], row["objective"]): row for row in reader}
    key, known = (result.instance, result.objective_name), benchmarks()[result.instance.lower()]
    if result.objective < int(records.get(key, {}).get("value", known.best_known[column])):
        command = (
            f"jaxsched solve {key[0]} --objective {key[1]} --time-limit {seconds:g} --seed {result.seed}"
        )
        table = f"jaxsched/io/sets/{known.set}.csv", column, known.best_known[column]
        row = *key, result.objective, *table, command, " ".join(map(str, result.sequence))
        records[key] = dict(zip(reader.fieldnames, row, strict=True))
        with RECORDS.open("w") as file:
            writer = csv.DictWriter(file, reader.fieldnames, lineterminator="\n")
            writer.writeheader()
            writer.writerows(row for _, row in sorted(records.items()))


def measure(name: str, problem: Any, options: argparse.Namespace) -> tuple[float, float, float]:
    """The table's value, ours and the baseline's."""
    values = benchmarks()[name.lower()].best_known
    column = next(key for key in values if key.removeprefix("reference ") == problem.objective)
    target = values[column] if options.until_table else -np.inf
    if options.cold:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            ours = process.submit(_from_empty_cache, problem, options.seconds, target).result()
    else:
        js.solve(problem, callback=lambda now: now.generation > 0, time_limit=600, progress=False)  # compiles
        ours = _solved(problem, options.seconds, target)
    found = values[column], ours.objective, np.nan if options.alone else baseline(problem, options.seconds)
    gaps = _gaps(np.array(found))
    run = f"{ours.seconds:5.1f} s  {ours.backend}"
    print(f"{name:20}{ours.objective:10} {gaps[0]:6.2f}%  baseline {gaps[1]:6.2f}%  {run}", flush=True)
    if options.records and problem.kind != "fjsp":
        keep_record(ours, column, options.seconds)
    return found


def compare_quality(options: argparse.Namespace) -> None:
    """Print each instance's gaps to its table's value, and each class's mean and the gap of its sums."""
    js.enable_compilation_cache()
    classes = defaultdict(list)
    for name, problem in instances_of(options.instances, {"objective": options.objective}, Path()).items():
        size = f" {problem.jobs}x{problem.machines}" * (problem.kind == "flowshop")
        own, found = benchmarks()[name.lower()].set, measure(name, problem, options)
        if published := benchmarks()[name.lower()].best_known.get("published 2017"):
            classes[f"{own}, against 2017"].append((published, *found[1:]))
        for title in {own + size, f"{own}, all"}:
            classes[title].append(found)
    for title, rows in sorted(classes.items(), key=lambda pair: pair[0].endswith("all")):
        gaps = _gaps(np.array(rows).T)
        (ours, theirs), summed = gaps.mean(axis=1), _gaps(np.sum(rows, axis=0))[0]
        reached = f"table reached on {(gaps[0] <= 0).sum()} of {len(rows)}"
        print(f"{title:22} {ours:6.3f}%  summed {summed:6.3f}%  baseline {theirs:6.3f}%  {reached}")


def _solved(problem: Any, seconds: float, target: float) -> js.Result:
    stop = (lambda now: now.objective <= target) if target > -np.inf else None
    return js.solve(problem, time_limit=seconds, callback=stop, progress=False)


def _from_empty_cache(problem: Any, seconds: float, target: float) -> js.Result:
    with tempfile.TemporaryDirectory() as os.environ["JAXSCHED_CACHE"]:
        return _solved(problem, seconds, target)


def _gaps(values: np.ndarray) -> np.ndarray:
    return 100 * (values[1:] - values[0]) / np.maximum(values[0], 1)
