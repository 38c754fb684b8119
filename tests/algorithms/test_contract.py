"""What every algorithm promises, on every kind of problem."""

import re
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS, algorithm_named
from jaxsched.algorithms.algorithm import fits, plan_of
from tests.toys import whole_run

KINDS = ["flowshop", "single-machine", "permutation", "fjsp"]
SMALL = {"population_size": 10, "steps": 5, "patience": 2}
VARIANTS = [
    ("bbeda", {"local_search": False}),
    ("bbea", {"mining": "roulette", "mutation": "exchange", "restart_after": 1}),
    ("acga", {"evaporation": "max-min", "crossover": "ox", "mutate_clones": True}),
    ("acga", {"evaporation": "best-objective", "crossover": "cx", "start": "dominance"}),
    ("eda", {"template": True, "local_search": True}),
    ("ehbsa", {"template": False, "local_search": True}),
    ("nhbsa", {"template": False}),
    ("multirecombination", {"preset": "MCPC-T", "keep": "random", "kept": 3}),
    ("multirecombination", {"preset": "MCMP", "keep": "all"}),
    ("multirecombination", {"preset": "MCPC-2"}),
    ("multirecombination", {"preset": "MCPC-3"}),
    ("gradient-eda", {"optimizer": "lbfgs"}),
]
FITTING = [
    (name, kind)
    for name, algorithm in ALGORITHMS.items()
    for kind in KINDS
    if fits(algorithm, SimpleNamespace(kind=kind, objective="makespan" if kind == "flowshop" else None))
    and (name != "auto" or kind == "flowshop")  # elsewhere it is just one of the others
]
CASES = [(name, {}, kind) for name, kind in FITTING]
CASES += [(name, settings, "single-machine") for name, settings in VARIANTS]
EVERY_CASE = pytest.mark.parametrize(
    ("name", "settings", "kind"),
    [
        pytest.param(n, s, k, id="-".join([n, *map(str, s.values()), k]), marks=[pytest.mark.slow] * bool(s))
        for n, s, k in CASES
    ],
)


def made(name, settings):
    small = {key: value for key, value in SMALL.items() if hasattr(ALGORITHMS[name], key)}
    return algorithm_named(name, small | settings)


def problem_of(kind, jobs, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "flowshop":
        return js.FlowShop(rng.integers(1, 100, (jobs, 3)))
    if kind == "single-machine":
        return js.SingleMachine(rng.integers(1, 100, jobs), rng.integers(50 * jobs, size=jobs))
    if kind == "fjsp":
        return js.FlexibleJobShop.generate(min(jobs, 4), 3, operations=-(-jobs // 2), seed=seed)
    prices = jnp.asarray(rng.integers(-99, 50, (jobs, jobs)) / 4)
    return js.PermutationProblem(
        lambda s: jnp.where(s[0] == 3, jnp.nan, prices[jnp.arange(jobs), s].sum()), jobs
    )


@dataclass(frozen=True)
class Counting:
    """An algorithm that counts how often its step is traced."""

    inner: object

    def __post_init__(self):
        vars(self)["traces"] = []

    def plan(self, problem):
        return plan_of(self.inner, problem)

    def init(self, key, problem):
        return self.inner.init(key, problem)

    def step(self, *arguments):
        self.traces.append(1)
        return self.inner.step(*arguments)


def outcome(result):
    return result.sequence.tolist(), result.history


@EVERY_CASE
def test_the_contract(name, settings, kind, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsched.algorithms.neh.STEP_WORK", 1)  # so that it, too, has generations
    monkeypatch.setattr("jaxsched.algorithms.iterated_greedy.MAX_STEPS", 5)
    algorithm, problem = Counting(made(name, settings)), problem_of(kind, 9)
    plan = algorithm.plan(problem)
    budget = plan.evaluations(8) - 1

    def watch(now):
        sequences, costs = now.state.population
        np.testing.assert_array_equal(costs, problem.evaluate(sequences))  # which refuses invalid ones
        assert now.objective <= costs.min()

    result = js.solve(problem, algorithm, max_evaluations=budget, callback=watch, callback_interval=1)
    assert (result.generations, result.stopped_by) == (7, "max_evaluations")
    assert result.evaluations <= budget
    assert (np.diff(result.history.best) <= 0).all()
    assert np.isfinite(result.objective)
    assert result.objective == problem.evaluate(result.sequence)

    options = {"max_evaluations": budget, "checkpoint": tmp_path}
    js.solve(problem, algorithm, **options, callback=lambda now: now.generation == 4, callback_interval=4)
    assert outcome(js.solve(problem, algorithm, **options)) == outcome(result)
    other = js.solve(problem, algorithm, max_evaluations=budget, seed=1)
    is_settled_at_once = name in ("neh", "beam") or (name, kind) == ("iterated-greedy", "permutation")
    assert is_settled_at_once or outcome(other) != outcome(result)
    js.solve(problem if kind == "permutation" else problem_of(kind, 9, seed=1), algorithm, max_generations=2)
    assert len(algorithm.traces) == 1


@EVERY_CASE
def test_lowering_for_cuda_without_a_host_callback(name, settings, kind):
    problem = problem_of(kind, 9)
    exported = jax.export.export(jax.jit(partial(whole_run, made(name, settings))), platforms=["cuda"])
    module = exported(problem, np.zeros(8, np.float32)).mlir_module()
    assert set(re.findall(r"custom_call @(\w+)", module)) <= {"AllocateBuffer"}
    assert not re.search(r"stablehlo\.(infeed|outfeed|send|recv)|xla_cpu", module)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), FITTING)
def test_one_job_and_two(name, kind):
    algorithm, key = made(name, {}), jax.random.key(0)
    generation = jax.jit(lambda problem: algorithm.step(key, algorithm.init(key, problem), problem, 0.9))
    for every in ([[0]], [[0, 1], [1, 0]]):
        problem = problem_of(kind, len(every))
        sequences, costs = generation(problem).population
        assert costs.min() == problem.evaluate(sequences).min() <= problem.evaluate(every).min()


@EVERY_CASE
def test_in_64_bit_mode_a_step_keeps_the_types_of_the_state(name, settings, kind):
    algorithm, key = made(name, settings), jax.random.key(0)
    with jax.enable_x64(True):
        problem = js.FlowShop(np.full((9, 3), 2**40)) if kind == "flowshop" else problem_of(kind, 9)
        state = jax.eval_shape(algorithm.init, key, problem)
        after = jax.eval_shape(algorithm.step, key, state, problem, np.float32(0))
    assert jax.tree.all(jax.tree.map(lambda a, b: (a.shape, a.dtype) == (b.shape, b.dtype), state, after))
