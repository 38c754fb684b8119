"""Pareto fronts, uncertain times and factories, on all cores. Compilation is done before the clock starts.

JAXSCHED_DATA=... .venv/bin/python -m benchmarks.fronts [--only flow pymoo job factories scenarios risk]
"""

import argparse
import os
import timeit
from pathlib import Path
from typing import Any

import jax
import moocore
import numpy as np
import pandas as pd

import jaxsched as js
from benchmarks import yardstick

BOTH = "makespan", "flowtime"


def solved(problem: Any, seconds: float) -> js.Result:
    js.solve(problem, max_generations=1, progress=False)
    return js.solve(problem, time_limit=seconds, progress=False)


def points(result: js.Result) -> np.ndarray:
    return np.array([point.objectives for point in result.points])


def published(name: str) -> Any:
    return pd.read_csv(Path(os.environ["JAXSCHED_DATA"]) / name / "fronts.csv").groupby("name", sort=False)


def flow() -> None:
    counts = np.zeros(2, int)
    for name, rows in published("pareto_pfsp"):
        if name[-1] in "12":
            ours, theirs = points(solved(js.load(name, BOTH), 10)), rows.iloc[:, 1:].to_numpy()
            counts += (own := ((ours[:, None] <= theirs).all(axis=-1).any(axis=0).sum(), len(theirs)))
            print(f"{name}: {own[0]} of {own[1]} points matched or dominated", flush=True)
    print(f"In all: {counts[0] / counts[1]:.1%}")


def pymoo(name: str = "ta051") -> None:
    """pymoo's NSGA-II gets a population's costs from NumPy."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    shop = js.load(name, BOTH)
    times = shop.shop.times

    class Shop(Problem):
        def _evaluate(self, orders: np.ndarray, out: dict[str, Any], **_: object) -> None:
            ends = np.zeros(orders.shape)
            for own in times[orders].transpose(2, 0, 1):
                done = own.cumsum(axis=1)
                ends = done + np.maximum.accumulate(ends - done + own, axis=1)
            out["F"] = np.c_[ends[:, -1], ends.sum(axis=1)]

    operators = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }
    problem = Shop(n_var=shop.jobs, n_obj=2, xl=0, xu=shop.jobs - 1, vtype=int)
    fronts = (
        points(solved(shop, 1)),
        minimize(problem, NSGA2(100, **operators), ("time", "00:01:00"), seed=0).F,
    )
    both = np.concatenate(fronts)
    ours, theirs = (
        moocore.hypervolume((own - both.min(axis=0)) / np.ptp(both, axis=0), ref=1.1) for own in fronts
    )
    print(f"{name}: a hypervolume of {ours:.2f} in 1 s, against pymoo's {theirs:.2f} in 60 s")


def job() -> None:
    for name, rows in published("pareto_fjsp"):
        ours = points(solved(js.load(name, ("makespan", "total-workload", "max-workload")), 15)).tolist()
        found = sum(point in ours for point in rows.iloc[:, 2:5].to_numpy().tolist())
        print(f"{name}: {found} of {len(rows)} points, and {len(ours) - found} others", flush=True)


def factories() -> None:
    names = [f"ta{number:03}_{count}" for number in range(1, 121, 10) for count in (2, 4, 7)]
    gaps = pd.Series({name: solved(js.load(name), 10).gap_percent for name in names})
    print(f"{gaps.round(2).to_dict()}\nMean gap {gaps.mean():.2f}%, and at most {gaps.max():.2f}%")


def scenarios() -> None:
    shop = js.load("ta081")
    times = np.random.default_rng(0).integers(1, 100, (256, 100, 20), dtype=np.int32)
    problem, cost = js.Stochastic(shop, times), jax.jit(lambda problem, rows: problem.cost(rows))
    sequences = np.asarray(shop.sample(jax.random.key(0), 32))
    ways = (
        lambda: cost(problem, sequences).block_until_ready(),
        lambda: [yardstick.makespans(own, sequences) for own in times],
    )
    ours, theirs = (min(timeit.repeat(way, number=5, repeat=20)) for way in ways)
    print(f"256 scenarios of 32 sequences at 100x20: {theirs / ours:.0f} times scalar C")


def risk() -> None:
    for name in "ta021", "ta051", "ta081", "ta041_4", "ft10", "mk10":
        problem = js.Stochastic(shop := js.load(name), "lognormal", cv=0.2)
        plan = problem.in_start_order(solved(shop, 10).sequence[None])[0]
        usual, ours = problem.outcomes(plan, fresh=True).mean(), solved(problem, 10).fresh_risk
        print(f"{name}: {100 * (ours / usual - 1):+.2f}% to the plan for mean times", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (flow, pymoo, job, factories, scenarios, risk)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        parts[name]()
