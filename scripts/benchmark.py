"""Time each kernel beside its baselines, on whatever device JAX has, and print the ratios.

    .venv/bin/python scripts/benchmark.py [--sizes 100x20 500x20] [--rounds 7]

On Linux the process keeps to one core. Contenders take turns and each keeps its best round, so that
a noisy machine slows them alike. Answers are compared before anything is timed.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import yardstick
from jax import Array, lax

import jaxsched as js
from jaxsched.kernels.insertion import best_insertion
from jaxsched.kernels.roulette import sample_sequences

ROUND_SECONDS = 0.25
POPULATION, LANES, SAMPLES = 1024, 128, 128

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
    arguments = shop.arrays.times, jnp.asarray(sequence), jnp.asarray(removed), shop.clock
    every = [np.insert(np.delete(sequence, removed[0]), at, sequence[removed[0]]) for at in range(jobs)]
    np.testing.assert_equal(
        int(best_insertion(*arguments)[1][0]), yardstick.makespans(times, np.array(every)).min()
    )
    return {
        "jaxsched": counting(LANES, best_insertion, *arguments),
        "scalar C": lambda: yardstick.iterated_greedy(times, 2 * ROUND_SECONDS)[1],
    }


def sampling_contenders(times: np.ndarray, rng: np.random.Generator) -> dict[str, Contender]:
    arguments = jax.random.key(0), *jnp.asarray(rng.random((2, len(times), len(times)), np.float32))
    for samples in (sample_sequences(*arguments, SAMPLES), categorical_per_position(*arguments)):
        np.testing.assert_array_equal(np.sort(samples), np.tile(np.arange(len(times)), (SAMPLES, 1)))
    return {
        "jaxsched": counting(SAMPLES, sample_sequences, *arguments, SAMPLES),
        "categorical per position": counting(SAMPLES, categorical_per_position, *arguments),
    }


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
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # before JAX starts its threads
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}")
    kernels = {
        "makespan": makespan_contenders,
        "insertion": insertion_contenders,
        "sampling": sampling_contenders,
    }
    for size in options.sizes:
        rng = np.random.default_rng(0)
        times = rng.integers(1, 100, [int(count) for count in size.split("x")], dtype=np.int32)
        for kernel, make in kernels.items():
            contenders = make(times, rng)
            rounds = [[rate(work) for work in contenders.values()] for _ in range(options.rounds)]
            rates = dict(zip(contenders, np.max(rounds, axis=0), strict=True))
            ours = rates.pop("jaxsched")
            ratios = ", ".join(f"{ours / theirs:.1f}x {name}" for name, theirs in rates.items())
            print(f"{size:8}{kernel:10}{ours:12,.0f}/s  {ratios}", flush=True)


if __name__ == "__main__":
    main()
