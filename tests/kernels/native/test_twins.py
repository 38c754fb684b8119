"""The C++ kernels give the JAX kernels' results, and no call can crash them."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels import greedy, native
from jaxsched.kernels.beam import Beam, deepen
from jaxsched.kernels.descent import carry_for_makespan
from jaxsched.kernels.gaps import operations_of
from jaxsched.kernels.graph import Graph
from jaxsched.kernels.insertion import best_insertion
from jaxsched.kernels.tabu import Walk, tabu_search
from tests import oracles

NAMES = ["insertion", "descent", "greedy_makespan", "greedy_tardiness", "beam", "tabu"]
REFUSALS = jax.errors.JaxRuntimeError, ValueError


def case(name, rng, jobs, machines, lanes, shortest, longest):
    """A kernel as a function of arrays, and such arrays."""
    times = rng.integers(shortest, longest + 1, (jobs, machines), np.int32)
    clock = np.uint16 if (jobs + machines - 1) * longest < 2**16 - 1 else np.int32
    order, seed = rng.permutation(jobs).astype(np.int32), rng.integers(2**32, dtype=np.uint32)
    orders = greedy.Orders(
        rng.integers(longest + 1, size=greedy.TOLERANCES, dtype=np.int32), seed, np.int32(4 * jobs + 20)
    )
    search, removals = greedy.Search.building(order, np.int32), min(2, jobs - 1)
    if name == "insertion":
        return lambda *all: best_insertion(*all, clock), (
            times,
            order,
            rng.integers(jobs, size=lanes, dtype=np.int32),
        )
    if name == "descent":
        length, sequences = -(-2 * jobs // 3), oracles.permutations(rng, lanes, jobs)
        starts = rng.integers(jobs - length + 1, size=lanes, dtype=np.int32)
        segments = np.take_along_axis(sequences, starts[:, None] + np.arange(length), axis=1).T
        luck = rng.integers(4, size=segments.shape, dtype=np.uint16) * 21845
        return lambda *all: carry_for_makespan(*all, jobs % 2 == 1, clock), (
            times,
            sequences,
            starts,
            segments,
            luck,
        )
    if name == "greedy_makespan":
        return lambda *all: greedy.search_makespan(*all, lanes, removals), (
            times.astype(clock),
            orders,
            search,
        )
    if name == "greedy_tardiness":
        due, weights = rng.integers((jobs * longest // 2 + 1, 3), size=(jobs, 2), dtype=np.int32).T
        sizes = min(lanes, 3), jobs if jobs < 20 else 19, removals, clock
        return lambda *all: greedy.search_tardiness(*all, *sizes), (times, due, weights, orders, search)
    if name == "beam":
        weights = rng.random((jobs, 3), np.float32) * np.float32([50, 0, 0]) + np.float32(
            [0, times.sum() + 9, 8]
        )
        beam = Beam.empty(jobs, machines, 1 + machines % 2, capacity=128).rooted_if(True)
        return live_nodes, (times.astype(np.float32), weights, np.int32(lanes), np.int32(2**30), beam)
    shop = js.FlexibleJobShop.generate(jobs, machines, 3, longest=longest, seed=int(seed))
    sequence, machine = jnp.split(shop.sample(jax.random.key(seed), 1), 2, axis=1)
    walk = Walk.starting_at(Graph.of(shop.routes, operations_of(sequence)[0], machine[0]))
    return lambda *all: tabu_search(*all, 60, lanes), (shop.routes, walk, seed)


def live_nodes(*arguments):
    beam, tally = deepen(*arguments)
    nodes = [jnp.where(jnp.arange(128) < beam.alive, part.T, 0) for part in beam.nodes]
    return nodes, beam.alive, beam.depth, beam.best_sequence(), tally


SIZES = {
    "one cell": (1, 1, 1, 1, 5),
    "ties and zeros": (14, 2, 5, 0, 2),
    "past a vector": (37, 7, 35, 1, 99),
    "short windows": (90, 3, 70, 0, 9),
    "all 16 bits": (8, 7, 17, 4670, 4681),  # 14 * 4681 is 65534
    "one more": (9, 7, 33, 4365, 4369),
}


@pytest.mark.parametrize(
    "size", [pytest.param(size, marks=[pytest.mark.slow] * (size != "past a vector")) for size in SIZES]
)
@pytest.mark.parametrize("name", NAMES)
def test_a_twin_gives_the_same_results_in_threads_and_under_vmap(rng, name, size, monkeypatch):
    (kernel, *_), arguments = zip(*(case(name, rng, *SIZES[size]) for _ in range(4)), strict=True)
    monkeypatch.setenv("JAXSCHED_KERNELS", "jax")
    reference = jax.jit(lambda all: kernel(*all))
    expected = [jax.device_get(reference(each)) for each in arguments]
    assert "@jaxsched_" not in reference.lower(arguments[0]).as_text()

    monkeypatch.setenv("JAXSCHED_KERNELS", "native")
    twin = jax.jit(lambda all: kernel(*all))
    with native.tracing_for("cpu") as target, ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(
            jax.device_get(list(pool.map(twin.lower(arguments[0]).compile(), arguments))), expected
        )
        if size == "past a vector":
            batched = jax.jit(jax.vmap(kernel))(*jax.tree.map(lambda *each: np.stack(each), *arguments))
            np.testing.assert_equal(
                jax.device_get(batched), jax.tree.map(lambda *each: np.stack(each), *expected)
            )
    assert target.called == {name}


@pytest.mark.parametrize("name", NAMES)
def test_wrong_arguments_are_refused_or_harmless(rng, name, monkeypatch):
    calls = []
    monkeypatch.setattr(native, "either", lambda name, _, given, state: calls.append((given, state)) or state)
    kernel, arguments = case(name, rng, 7, 3, 5, 0, 9)
    kernel(*arguments)
    given, state = (list(map(np.asarray, jax.tree.leaves(part))) for part in calls[0])
    arrays, refused = given + state, 0
    assert native.is_built(name)
    twin = jax.jit(lambda arrays: native.call(name, arrays[: len(given)], arrays[len(given) :]))

    for wrong in ([*arrays[:-1]], [arrays[0][0], *arrays[1:]], [*arrays[:-1], np.zeros(2, np.int8)]):
        with pytest.raises(REFUSALS, match="jaxsched kernel"):
            jax.block_until_ready(twin(wrong))
    for _ in range(1500):
        spoilt = [array.copy() for array in arrays]
        for index in rng.integers(len(arrays), size=rng.integers(1, 4)):
            array = spoilt[index].reshape(-1)
            large = (
                [-(2**31), 2**31 - 1] if array.size > 1 else [-(2**31), 99]
            )  # one may be the steps to make
            values = [np.nan, np.inf, -1e38] if array.dtype.kind == "f" else [*range(-1, 25), *large * 4]
            array[rng.integers(array.size, size=3)] = rng.choice(values, 3).astype(array.dtype)
        refused += 1
        with suppress(*REFUSALS):
            jax.block_until_ready(twin(spoilt))
            refused -= 1
    assert 50 < refused < 1450
