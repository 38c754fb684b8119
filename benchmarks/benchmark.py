"""Time kernels and algorithms beside baselines, on whatever device JAX has, and print the ratios.

    .venv/bin/python benchmarks/benchmark.py [--sizes 100x20 500x20] [--rounds 7] [--only algorithms]
    .venv/bin/python benchmarks/benchmark.py --only quality [--instances ta051..ta060] [--seconds 10]

Quality is measured on all cores, and only when asked for; its baselines are scalar C for a plain makespan,
and else CP-SAT. For all else, on Linux the process keeps to one core.
Contenders take turns and each keeps its best round, so that a noisy machine slows them alike.
Kernels' answers are compared before anything is timed. pymoo and PyJobShop need the extra `benchmark`.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import jaxsched as js
from benchmarks import yardstick
from benchmarks.quality import compare_quality
from jaxsched.algorithms import ALGORITHMS
from jaxsched.algorithms.abilities import fits
from jaxsched.kernels.line.insertion import best_insertion
from jaxsched.models.sampling import sample_sequences

ROUND_SECONDS = 0.25
CLASSES = ["ta051..ta060", "ta081..ta090", "ta101..ta120"]
POPULATION, LANES, SAMPLES = 1024, 1024, 128

Contender = Callable[[], int]
"""Does some work, and returns how many items that was."""


def counting(items: int, function: Callable[..., object], *arguments: object) -> Contender:
    def work() -> int:
        jax.block_until_ready(function(*arguments))
        return items

    return work


@jax.jit
@partial(jax.vmap, in_axes=(None, 0))
def nested_scans(times: Array, sequence: Array) -> Array:
    def machine(left: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        done = jnp.maximum(left, cell[0]) + cell[1]
        return done, done

    def job(front: Array, row: Array) -> tuple[Array, None]:
        return lax.scan(machine, jnp.int32(0), (front, row))[1], None

    return lax.scan(job, jnp.zeros(times.shape[1], jnp.int32), times[sequence])[0][-1]


@jax.jit
def categorical_per_position(key: Array, position: Array, edge: Array) -> Array:
    jobs = len(position)
    edge = jnp.pad(edge, ((0, 1), (0, 0)))

    def place(carry: tuple[Array, Array], at: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (free, previous), (key, row) = carry, at
        job = jax.random.categorical(key, jnp.where(free, jnp.log(row + edge[previous]), -jnp.inf))
        return (free & (jnp.arange(jobs) != job[:, None]), job), job

    start = jnp.ones((SAMPLES, jobs), bool), jnp.full(SAMPLES, jobs)
    return lax.scan(place, start, (jax.random.split(key, jobs), position))[1].T


def makespan_contenders(times: np.ndarray, rng: np.random.Generator) -> dict[str, Contender]:
    shop = js.FlowShop(times)
    sequences = rng.random((POPULATION, len(times))).argsort().astype(np.int32)
    ours, on_device = jax.jit(js.FlowShop.cost), jnp.asarray(sequences)
    np.testing.assert_array_equal(ours(shop, on_device), yardstick.makespans(times, sequences))
    np.testing.assert_array_equal(ours(shop, on_device), nested_scans(times, on_device))
    return {
        "jaxsched": counting(POPULATION, ours, shop, on_device),
        "vmap of nested scans": counting(POPULATION, nested_scans, jnp.asarray(times), on_device),
        "scalar C": counting(POPULATION, yardstick.makespans, times, sequences),
    }


def insertion_contenders(times: np.ndarray, rng: np.random.Generator) -> dict[str, Contender]:
    shop, jobs = js.FlowShop(times), len(times)
    sequence, removed = rng.permutation(jobs).astype(np.int32), rng.integers(jobs, size=LANES, dtype=np.int32)
    arguments = shop.arrays, jnp.asarray(sequence), jnp.asarray(removed)
    ours = jax.jit(partial(best_insertion, clock=shop.clock))
    with mock.patch.dict(os.environ, JAXSCHED_KERNELS="jax"):
        in_jax = jax.jit(partial(best_insertion, clock=shop.clock)).lower(*arguments).compile()
    np.testing.assert_array_equal(ours(*arguments), in_jax(*arguments))
    every = [np.insert(np.delete(sequence, removed[0]), at, sequence[removed[0]]) for at in range(jobs)]
    np.testing.assert_equal(int(ours(*arguments)[1][0]), yardstick.makespans(times, np.array(every)).min())
    return {
        "jaxsched": counting(LANES, ours, *arguments),
        "our JAX kernel": counting(LANES, in_jax, *arguments),
        "scalar C": lambda: yardstick.iterated_greedy(times, 2 * ROUND_SECONDS)[1],
    }


def ruled_insertion_contenders(
    has_setups: bool, times: np.ndarray, rng: np.random.Generator
) -> dict[str, Contender]:
    """With setups from 1 to 49, or else with blocking."""
    jobs, machines = times.shape
    setups = rng.integers(1, 50, (machines, jobs, jobs), np.uint8)
    shop = js.FlowShop(times, **{"setups": setups} if has_setups else {"buffers": 0})
    table = np.pad(setups.transpose(1, 2, 0), ((0, 1), (0, 1), (0, 0))).copy() if has_setups else None
    sequence, removed = rng.permutation(jobs).astype(np.int32), rng.integers(jobs, size=LANES, dtype=np.int32)
    ours, arguments = (
        jax.jit(partial(best_insertion, clock=shop.clock)),
        jax.device_put((shop.arrays, sequence, removed)),
    )
    theirs = partial(yardstick.best_insertions, times, table, sequence, removed)
    np.testing.assert_array_equal(ours(*arguments)[1], theirs())
    return {"jaxsched": counting(LANES, ours, *arguments), "scalar C": counting(LANES, theirs)}


def sampling_contenders(times: np.ndarray, rng: np.random.Generator) -> dict[str, Contender]:
    arguments = jax.random.key(0), *jnp.asarray(rng.random((2, len(times), len(times)), np.float32))
    ours = jax.jit(partial(sample_sequences, count=SAMPLES))
    for samples in (ours(*arguments), categorical_per_position(*arguments)):
        np.testing.assert_array_equal(np.sort(samples), np.tile(np.arange(len(times)), (SAMPLES, 1)))
    return {
        "jaxsched": counting(SAMPLES, ours, *arguments),
        "categorical per position": counting(SAMPLES, categorical_per_position, *arguments),
    }


def pymoo_ga(
    jobs: int,
    cost: Callable[[np.ndarray], np.ndarray] | None,
    problem: object = None,
    generations: int = 5,
    eliminate_duplicates: bool = True,
) -> Contender:
    """pymoo's permutation GA on a `cost` of whole populations, or on a `problem` of its own."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    class Vectorized(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, object], *_: object, **__: object) -> None:
            out["F"] = cost(np.ascontiguousarray(x, np.int32))

    problem = problem or Vectorized(n_var=jobs, n_obj=1, xl=0, xu=jobs - 1, vtype=int)
    ga = GA(
        100,
        PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=eliminate_duplicates,
    )
    return lambda: minimize(problem, ga, ("n_gen", generations), seed=0).algorithm.evaluator.n_eval


def compare_on_a_tour(rounds: int) -> None:
    """An own objective with `data`: our `ga` as it comes, and with pymoo's order crossover and inversion."""
    towns = np.random.default_rng(0).random((100, 2))
    distances = np.linalg.norm(towns[:, None] - towns, axis=-1)
    tour = js.PermutationProblem(
        lambda order, data: data[order, jnp.roll(order, 1)].sum(), 100, data=distances
    )
    ours = {"tour, ga": js.GA(), "tour, ga with ox": js.GA(crossover="ox", mutation="inversion")}

    def lengths(orders: np.ndarray) -> np.ndarray:
        return distances[orders, np.roll(orders, 1, axis=1)].sum(axis=1)

    def solving(ga: js.GA) -> int:
        return js.solve(tour, ga, max_generations=1000, progress=False).evaluations

    baselines = {
        "pymoo's GA": pymoo_ga(100, lengths, generations=50),
        "the same, keeping duplicates": pymoo_ga(100, lengths, generations=50, eliminate_duplicates=False),
    }
    rates = best_rates(baselines | {name: partial(solving, ga) for name, ga in ours.items()}, rounds)
    for name in ours:
        print_ratios(name, {"jaxsched": rates[name]} | {other: rates[other] for other in baselines})


def compare_algorithms(rounds: int) -> None:
    """Whole warm calls of `solve` at 100x20, with populations of 100."""
    from pymoo.problems.single.flowshop_scheduling import FlowshopScheduling

    times = np.random.default_rng(0).integers(1, 100, (100, 20), dtype=np.int32)
    shop, moves = js.FlowShop(times), {}
    algorithms = {
        "ga with ox": js.GA(crossover="ox"),
        **{
            n: kind()
            for n, kind in ALGORITHMS.items()
            if fits(kind, shop) and not hasattr(kind, "is_parallel")
        },
        "bbeda without mEHBSA": js.BBEDA(local_search=False),
    }
    baselines = {
        "pymoo's GA": pymoo_ga(len(times), None, FlowshopScheduling(times.T)),
        "the same, cost in C": pymoo_ga(len(times), partial(yardstick.makespans, times)),
    }

    def solving(name: str) -> int:
        result = js.solve(
            shop, algorithms[name], max_generations=50 if name == "bbeda" else 500, progress=False
        )
        moves[name] = result.moves / result.evaluations
        return result.evaluations

    rates = best_rates(baselines | {name: partial(solving, name) for name in algorithms}, rounds)
    for name, ours in rates.items():
        ratio, extra = ours / rates["pymoo's GA"], ours * moves.get(name, 0)
        print(f"{name:22}{ours:10,.0f} evaluations/s {ratio:7.1f}x pymoo {extra:14,.0f} moves/s")


KERNELS = {
    "makespan": makespan_contenders,
    "insertion": insertion_contenders,
    "blocking": partial(ruled_insertion_contenders, False),
    "setups": partial(ruled_insertion_contenders, True),
    "sampling": sampling_contenders,
}


def compare_kernels(size: str, kernels: list[str], rounds: int) -> None:
    rng = np.random.default_rng(0)
    times = rng.integers(1, 100, [int(count) for count in size.split("x")], dtype=np.int32)
    for kernel in kernels:
        print_ratios(f"{size:8}{kernel}", best_rates(KERNELS[kernel](times, rng), rounds))


def print_ratios(title: str, rates: dict[str, float]) -> None:
    ours = rates.pop("jaxsched")
    ratios = ", ".join(f"{ours / theirs:.1f}x {name}" for name, theirs in rates.items())
    print(f"{title:18}{ours:12,.0f}/s  {ratios}", flush=True)


def best_rates(contenders: dict[str, Contender], rounds: int) -> dict[str, float]:
    rates = [[rate(work) for work in contenders.values()] for _ in range(rounds)]
    return dict(zip(contenders, np.max(rates, axis=0), strict=True))


def rate(work: Contender) -> float:
    started, items = time.perf_counter(), 0
    while time.perf_counter() - started < ROUND_SECONDS:
        items += work()
    return items / (time.perf_counter() - started)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sizes", nargs="+", default=["100x20", "500x20"], metavar="JOBSxMACHINES")
    parser.add_argument("--kernels", nargs="+", choices=KERNELS, default=list(KERNELS))
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", choices=["kernels", "algorithms", "tour", "quality"])
    parser.add_argument("--instances", nargs="+", default=CLASSES, help="names, ranges or sets")
    parser.add_argument("--objective")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--alone", action="store_true", help="without the baseline")
    parser.add_argument("--until-table", action="store_true", help="end a run once it has the table's value")
    parser.add_argument("--cold", action="store_true", help="each run in a new process with an empty cache")
    parser.add_argument("--records", action="store_true", help="keep what beats a table in docs/records.csv")
    options = parser.parse_args()
    if options.only == "quality":
        compare_quality(options)
        return
    if hasattr(os, "sched_setaffinity"):  # before JAX starts its threads
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}")
    for size in options.sizes if options.only in (None, "kernels") else ():
        compare_kernels(size, options.kernels, options.rounds)
    if options.only == "kernels":
        return
    if find_spec("pymoo"):
        if options.only != "tour":
            compare_algorithms(options.rounds)
        if options.only != "algorithms":
            compare_on_a_tour(options.rounds)
    else:
        print("The algorithms are timed beside pymoo: run scripts/setup benchmark first.")


if __name__ == "__main__":
    main()
