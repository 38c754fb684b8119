"""No call can crash a C++ twin."""

from contextlib import suppress
from importlib import import_module

import jax
import numpy as np
import pytest

from jaxsched.kernels.backends import KERNELS, cpu
from jaxsched.kernels.checks.cases import CASES, Size, case

REFUSALS = jax.errors.JaxRuntimeError, ValueError
TAKE_ANY_VALUES = "fronts", "weighted_tardiness", "deviations", "costs_under_rules", "each_front"
TAKE_ANY_VALUES += "roulette_of", "shuffle"
PLANNED = "timetable", "dispatch", "anneal"


@pytest.mark.twin
@pytest.mark.edge
@pytest.mark.parametrize(
    ("name", "rules"),
    [
        *(
            (name, "sum" * (name in PLANNED))
            for name in CASES
            if "cpu" in KERNELS[name].twins and name != "mehbsa_for_sum"
        ),
        ("draw_jobs", "urn"),
        ("tabu_search", "releases sum"),
        pytest.param("anneal_job_order", "releases sum", marks=pytest.mark.slow),
        pytest.param("search_makespan", "blocking setups releases", marks=pytest.mark.slow),
    ],
)
def test_wrong_arguments_are_refused_or_harmless(rng, name, rules, monkeypatch):
    with jax.enable_x64(name in PLANNED):
        assert_refused_or_harmless(rng, name, rules, monkeypatch)


def assert_refused_or_harmless(rng, name, rules, monkeypatch):
    calls, module = [], import_module(KERNELS[name].__module__.replace("reference", "cpu"))

    def record(source, state, **given):
        calls.append((source, state, given))
        return state

    for caller in (module, import_module("jaxsched.kernels.line.rules.cpu")):
        monkeypatch.setattr(caller, "call", record, raising=False)
    for topic in ("decoder", "timetable"):
        monkeypatch.setattr(f"jaxsched.kernels.job_shop.{topic}.cpu.call_wide", record)
    monkeypatch.setattr(module, "as_one_population", lambda score, *given: score(*given), raising=False)
    jobs = 24 if name == "rearrange" else 7  # all of its arrays are indices, which must not all be spoilt
    small = case(name, Size(jobs, 3, 5, 0, 9, rules=rules))
    getattr(module, name)(*jax.device_put(small.arrays), **small.constants)
    ((source, state, given),) = calls
    leaves, tree = jax.tree.flatten((state, given))
    arrays, refused = [np.int32(leaf) if isinstance(leaf, int) else leaf for leaf in leaves], 0
    arrays = list(map(np.asarray, arrays))

    @jax.jit
    def twin(state, given):
        return cpu.call_wide(source, state, **given)

    state, given = jax.tree.unflatten(tree, arrays)
    jax.block_until_ready(twin(state, given))
    for wrong in (
        (state, {f"other_{name}": value for name, value in given.items()}),
        jax.tree.unflatten(tree, [arrays[0][None], *arrays[1:]]),
        jax.tree.unflatten(tree, [np.zeros(arrays[0].shape, np.int8), *arrays[1:]]),
    ):
        with pytest.raises(REFUSALS, match="jaxsched kernel"):
            jax.block_until_ready(twin(*wrong))
    for _ in range(1500):
        spoilt = [array.copy() for array in arrays]
        for index in rng.integers(len(arrays), size=rng.integers(1, 4)):
            array = spoilt[index].reshape(-1)
            large = [-(2**31), 2**31 - 1 if array.size > 1 else 99]  # a scalar may be the steps to make
            values = [np.nan, np.inf, -1e38] if array.dtype.kind == "f" else [*range(-1, 25), *large * 4]
            array[rng.integers(array.size, size=3)] = rng.choice(values, 3).astype(array.dtype)
        refused += 1
        with suppress(*REFUSALS):
            jax.block_until_ready(twin(*jax.tree.unflatten(tree, spoilt)))
            refused -= 1
    assert 50 < refused < 1450 or (name in TAKE_ANY_VALUES and not refused)
