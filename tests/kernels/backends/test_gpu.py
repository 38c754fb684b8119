"""Calling Warp: batches, the check at first use, and what happens without it."""

import ast
import json

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.backends import KERNELS, choice
from jaxsched.kernels.checks import agreement as check
from jaxsched.kernels.line import scoring
from tests.support import oracles
from tests.test_package import SOURCES, python


@pytest.fixture(autouse=True)
def first_use(monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "warp")
    for module, name in [(check, "_admitted"), (choice, "_failed"), (choice, "_said")]:
        monkeypatch.setattr(module, name, set())


def launches(function, *arguments):
    return jax.jit(function).lower(*arguments).as_text().count("launch_id")


def test_evaluate_is_one_launch_under_jit_and_nested_vmaps(rng):
    shops = [js.FlowShop(rng.integers(1, 100, (9, 4))) for _ in range(2)]
    sequences = oracles.permutations(rng, 30, 9).reshape(2, 3, 5, 9)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *shops)
    nested = jax.vmap(jax.vmap(js.FlowShop.evaluate, (None, 0)))
    expected = [
        [[oracles.makespan(shop.times, order) for order in row] for row in own]
        for shop, own in zip(shops, sequences, strict=True)
    ]
    assert jax.jit(nested)(stacked, sequences).tolist() == expected
    assert shops[0].evaluate(sequences[0]).tolist() == expected[0]
    assert launches(nested, stacked, sequences) == 1


@pytest.mark.gpu
def test_sequences_that_nobody_has_checked_stay_within_the_buffers(rng):
    """Warp's debug mode would end the process."""
    shops = js.load("workshop"), js.load("ta001"), js.load("ta001", "flowtime")
    for shop in shops:
        nonsense = rng.integers(-3, 40, (50, shop.length)) * rng.choice([0, 1, 2**24], (50, 1))
        assert jax.jit(shop.evaluate)(nonsense.astype(np.int32)).shape == (50,)


def test_a_twin_that_disagrees_gives_way_to_its_reference_with_one_message(shop, rng, monkeypatch, caplog):
    real = KERNELS["fronts"].on

    def faulty(backend):
        return (
            (lambda *arrays, clock: real(backend)(*arrays, clock=clock) + 1)
            if backend == "gpu"
            else real(backend)
        )

    monkeypatch.setattr(scoring.fronts, "on", faulty)
    sequences = oracles.permutations(rng, 3, 12)
    for _ in range(2):
        assert shop.evaluate(sequences).tolist() == [oracles.makespan(shop.times, each) for each in sequences]
    assert [record.message.count("fronts, as the twin disagrees") for record in caplog.records] == [1]


def test_without_warp_the_references_run_with_one_message():
    program = "import sys; sys.modules['warp'] = None; from jaxsched.cli.main import main; main()"
    done = python("-c", program, "solve", "ta001", "--algorithm", "neh", "--json")
    assert [json.loads(done.stdout)[key] for key in ("objective", "backend")] == [1286, "jax-cpu"]
    assert done.stderr.count("cannot build the GPU ones") == 1


def test_a_run_on_the_cpu_does_not_import_warp():
    program = (
        "import sys, jaxsched as js; js.solve(js.load('ta001'), 'neh'); assert 'warp' not in sys.modules"
    )
    python("-c", program, JAXSCHED_KERNELS="native")


@pytest.mark.gpu
@pytest.mark.release_only
@pytest.mark.parametrize("algorithm", ["auto", "bbeda"])
def test_the_command_gives_the_same_sequence_on_the_twins(algorithm):
    def solved(kernels):
        arguments = "solve", "ta081", "--algorithm", algorithm, "--max-generations", "3", "--json"
        result = json.loads(python("-m", "jaxsched", *arguments, JAXSCHED_KERNELS=kernels).stdout)
        return result["backend"], result["sequence"], result["moves"]

    assert solved("warp") == ("warp-cpu", *solved("jax")[1:])


def test_no_device_function_binds_a_name_to_an_entry():
    """In Warp, `a, b = x[0], x[1]` reads nothing: a later write to `x` would change `a`."""
    functions = [
        node
        for path in SOURCES
        for node in ast.parse(path.read_text()).body
        if "device_function" in map(ast.unparse, getattr(node, "decorator_list", ()))
    ]
    assert len(functions) > 50
    for node in (node for function in functions for node in ast.walk(function)):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            entries = [each for each in node.value.elts if isinstance(each, ast.Subscript)]
            assert all(ast.unparse(each.value).endswith(".shape") for each in entries), ast.unparse(node)


def test_a_twin_that_has_passed_is_not_checked_in_a_later_process(tmp_path, monkeypatch):
    checks, passes = [], [False, True]

    def verify(kernel, *_):
        checks.append(kernel.name)
        if not passes.pop(0):
            raise check.Disagreement

    monkeypatch.setattr(check, "compiled_folder", lambda: tmp_path)
    monkeypatch.setattr(check, "verify", verify)
    with pytest.raises(check.Disagreement):
        check.admit(KERNELS["fronts"], jax.devices()[0])
    for _ in range(2):
        check._admitted.clear()
        check.admit(KERNELS["fronts"], jax.devices()[0])
    assert checks == ["fronts"] * 2


def test_a_run_whose_kernel_does_not_build_takes_the_reference(monkeypatch, caplog):
    def refuse(*_):
        raise RuntimeError("out of registers")

    monkeypatch.setattr(check, "admit", lambda *_: None)
    monkeypatch.setattr("jaxsched.kernels.backends.entry.Entry.load", refuse)
    result = js.solve(js.FlowShop([[3, 1, 2], [1, 4, 2]] * 11), "neh")
    assert (result.backend, caplog.text.count("out of registers")) == ("jax-cpu", 1)
