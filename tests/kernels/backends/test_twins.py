"""Every twin gives exactly the results of its reference."""

import hashlib
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

from jaxsched.io.storage import replacing
from jaxsched.kernels.backends import KERNELS, gpu, tracing_for
from jaxsched.kernels.checks.agreement import agree
from jaxsched.kernels.checks.cases import CASES, Size, case

SIZES = {
    "past a vector": Size(37, 7, 35, 1, 99, steps=170),
    "one cell": Size(1, 1, 1, 1, 5),
    "ties and zeros": Size(14, 2, 5, 0, 2, steps=80),
    "only zeros": Size(5, 4, 3, 0, 0),
    "one machine": Size(34, 1, 3, 0, 9, steps=100),
    "short windows": Size(90, 3, 70, 0, 9, steps=200),
    "all 8 bits": Size(11, 4, 4, 250, 254),
    "all 16 bits": Size(8, 7, 17, 4670, 4681),  # 14 * 4681 is 65534
    "one more": Size(9, 7, 33, 4365, 4369),
    "all bits of a job shop": Size(8, 3, 4, 559_000, 559_240),
    "all bits of a sum": Size(8, 7, 4, 9_586_000, 9_586_980),
    "all 32 bits": Size(9, 6, 4, 153_391_000, 153_391_689),
    "64 bits": Size(9, 4, 33, 10**14, 10**15),
    "past the registers": Size(6, 70, 5, 0, 99, steps=30),
    "past shared memory and a block": Size(301, 170, 259, 0, 99, steps=6),
}
UNDER_RULES = {
    "blocking with setups past a vector": Size(37, 10, 35, 1, 99, 170, "blocking setups releases"),
    "some gaps block": Size(14, 5, 5, 0, 3, 120, "blocking holds setups"),
    "no-wait in 32 bits": Size(12, 4, 17, 0, 30_000, 120, "no-wait setups releases"),
    "no-idle": Size(19, 3, 17, 0, 9, 120, "no-idle releases"),
    "one machine with setups": Size(21, 1, 17, 0, 300, 120, "setups"),
    "one cell with release dates": Size(1, 1, 1, 1, 5, rules="releases"),
}
JOB_SHOPS = {
    "weighted tardiness past a vector": Size(37, 7, 35, 1, 99, 170, "releases sum"),
    "tardy jobs and zeros": Size(14, 2, 5, 0, 5, 80, "sum"),
    "the greatest tardiness": Size(19, 5, 35, 0, 30, 120, "releases sum max"),
    "a makespan with release dates": Size(19, 5, 3, 0, 30, 120, "releases"),
    "a sum of 64 bits on times of 32": Size(30, 3, 70, 0, 99_000, 40, "sum"),
}
PLANTS = {
    "setups and operators": Size(19, 4, 4, 0, 9, 120, "sum setups operators"),
    "waits, predecessors and closures in 64 bits": Size(
        13, 3, 3, 10**11, 10**12, 60, "waits predecessors closures"
    ),
}
WHEELS = {
    "positions alone": Size(32, 2, 34, rules="no-edge"),
    "edges alone": Size(17, 3, 5, rules="no-position"),
    "a long roulette with all bits": Size(531, 2, 7, longest=2**30),
    "an urn past a vector": Size(37, 7, 35, steps=70, rules="urn"),
    "an urn without tries": Size(48, 2, 33, longest=3, steps=9, rules="urn no-edge"),
    "an urn of edges with all bits and tries": Size(
        530, 3, 4, longest=2**30, steps=1100, rules="urn no-position"
    ),
    "an urn of one cell": Size(1, 1, 1, longest=0, steps=1, rules="urn"),
}
PLANNED = "timetable", "operation_times", "dispatch", "anneal"
PLANT_SIZES = *PLANTS, "one cell", "weighted tardiness past a vector", "tardy jobs and zeros"
PLANT_SIZES += ("the greatest tardiness",)
ROUTED = "completions", "tabu_search", "anneal_job_order"
RULED = (
    "costs_under_rules",
    "each_front",
    "best_insertion",
    "insert_into_partial",
    "mehbsa_for_makespan",
    "search_makespan",
    "search_sum",
    "deepen",
    "waste_along",
)
ONLY_RULED = "costs_under_rules", "each_front", "waste_along"
ALL_SIZES = SIZES | UNDER_RULES | JOB_SHOPS | PLANTS | WHEELS
BIT_LIMITS = [size for size in SIZES if size.startswith(("all ", "one more"))]
TIMELESS = [name for name in CASES if KERNELS[name].__module__.split(".")[3] in ("blocks", "ordering")]
TIMELESS += ["trace_back"]
EDGES = {"past a vector", "one cell", "all 16 bits", "an urn past a vector", "an urn of one cell"}
EDGES |= {
    "blocking with setups past a vector",
    "one cell with release dates",
    "weighted tardiness past a vector",
}
EDGES |= {"the greatest tardiness"}
QUICK = {"past a vector", "weighted tardiness past a vector", "an urn past a vector"}
RELEASE_ONLY = {
    *BIT_LIMITS,
    "only zeros",
    "short windows",
    "past the registers",
    "past shared memory and a block",
}
RELEASE_ONLY |= {
    "no-wait in 32 bits",
    "a long roulette with all bits",
    "an urn of edges with all bits and tries",
}
CASES_OF = {"past shared memory and a block": 2}


def twins(backend):
    return [name for name in CASES if backend in KERNELS[name].twins]


def suits(name, size):
    if (name, size) == ("search_factories", "64 bits"):
        return False
    if size in WHEELS:
        return name == "draw_jobs" or (name == "roulette_of" and "urn" not in size)
    if name in PLANNED or size in PLANTS:
        return name in PLANNED and size in PLANT_SIZES
    if size in BIT_LIMITS:
        return name not in (*TIMELESS, *ONLY_RULED) and (name in ROUTED) == (size == "all bits of a job shop")
    if size in SIZES:
        return size in ("past a vector", "64 bits") or name not in ONLY_RULED
    return name in (RULED if size in UNDER_RULES else ROUTED)


def marks(backend, size):
    if backend == "gpu":
        wanted = {"gpu": True, "release_only": size in RELEASE_ONLY}
    else:
        wanted = {"twin": True, "edge": size in EDGES, "slow": size not in QUICK}
    return [getattr(pytest.mark, name) for name, is_wanted in wanted.items() if is_wanted]


def program(name, backend, like, transform=lambda function: function):
    """Compiled through the choice of back ends, and which of them that chose."""
    with tracing_for(jax.devices()[0], backend) as target:
        lowered = jax.jit(transform(partial(KERNELS[name], **like.constants))).lower(*like.arrays)
    return lowered.compile(), target.ran[name]


def assert_agree(cases, found, expected):
    for one, mine, theirs in zip(cases, jax.device_get(found), expected, strict=True):
        np.testing.assert_equal(jax.tree.leaves(one.defined(mine)), jax.tree.leaves(one.defined(theirs)))
        assert agree(one.defined(mine), one.defined(theirs))


def by_reference(name, cases):
    """Runs that build the twins in other ways share these results, if they are given a folder for them."""
    leaves, tree = jax.tree.flatten([one.arrays for one in cases])
    given = [
        (leaf.dtype.str, leaf.shape, hashlib.sha256(leaf.tobytes()).digest())
        for leaf in map(np.asarray, leaves)
    ]
    key = hashlib.sha256(repr((name, cases[0].constants, jax.__version__, tree, given)).encode()).hexdigest()
    kept = Path(folder, key) if (folder := os.environ.get("JAXSCHED_REFERENCES")) else None
    if kept and kept.exists():
        return pickle.loads(kept.read_bytes())
    reference, _ = program(name, "reference", cases[0])
    assert "jaxsched_" not in reference.as_text()
    results = jax.device_get([reference(*one.arrays) for one in cases])
    if kept:
        with replacing(kept) as file:
            pickle.dump(results, file)
    return results


def stacked(cases):
    return cases[0]._replace(
        arrays=jax.tree.map(lambda *each: np.stack(each), *(one.arrays for one in cases))
    )


def rows_of(batch, count):
    return [jax.tree.map(lambda leaf, row=row: leaf[row], batch) for row in range(count)]


@pytest.fixture(autouse=True)
def unchecked(monkeypatch):
    """The check at first use would turn a wrong twin into a skipped one."""
    monkeypatch.setattr("jaxsched.kernels.checks.agreement.admit", lambda *_: None)
    monkeypatch.setattr("jaxsched.kernels.backends.choice._failed", set())


def test_each_kernel_with_a_twin_has_cases():
    assert {name for name, kernel in KERNELS.items() if kernel.twins} == set(CASES)


@pytest.mark.parametrize(
    ("backend", "name", "size"),
    [
        pytest.param(backend, name, size, marks=marks(backend, size))
        for backend in ("cpu", "gpu")
        for size in ALL_SIZES
        for name in twins(backend)
        if suits(name, size)
    ],
)
def test_a_twin_gives_the_same_results_in_threads_and_under_vmap(backend, name, size):
    cases = [case(name, ALL_SIZES[size], seed) for seed in range(CASES_OF.get(size, 4))]
    with jax.enable_x64(cases[0].needs_64_bits):
        if backend == "cpu" and cases[0].needs_64_bits and size not in JOB_SHOPS and name not in PLANNED:
            # The C++ twin must give way. The GPU twin is what checks the reference at this width.
            with tracing_for(jax.devices()[0], backend) as target:
                jax.eval_shape(partial(KERNELS[name], **cases[0].constants), *cases[0].arrays)
            assert target.ran[name] == "reference"
            return
        expected = by_reference(name, cases)
        twin, ran = program(name, backend, cases[0])
        assert ran == backend

        def run(one):
            with jax.enable_x64(one.needs_64_bits):
                return twin(*one.arrays)

        with ThreadPoolExecutor(4) as pool:
            assert_agree(cases, list(pool.map(run, cases)), expected)
        if size in ("past a vector", "an urn past a vector", "ties and zeros", "64 bits", "some gaps block"):
            batched, _ = program(name, backend, batch := stacked(cases), jax.vmap)
            assert_agree(cases, rows_of(jax.device_get(batched(*batch.arrays)), len(cases)), expected)


@pytest.mark.gpu
@pytest.mark.parametrize("name", twins("gpu"))
def test_a_gpu_twin_cut_into_the_shortest_launches_gives_the_same_results(name, monkeypatch):
    """And with all of a block's arrays in global memory."""
    monkeypatch.setattr(gpu, "SHARED_PER_THREAD", 0)
    monkeypatch.setattr(gpu, "LAUNCH_CYCLES", 1)
    monkeypatch.setattr(gpu, "RESIDENT_THREADS", 64)
    monkeypatch.setattr("jaxsched.kernels.line.interchange.gpu.PASSES", 2)
    cases = [
        case(name, Size(13, 4, 41, steps=25), seed) for seed in range(3)
    ]  # a size that no other test traces
    batched, _ = program(name, "gpu", batch := stacked(cases), jax.vmap)
    assert name == "deviations" or "while" in batched.as_text()
    assert_agree(cases, rows_of(jax.device_get(batched(*batch.arrays)), 3), by_reference(name, cases))
