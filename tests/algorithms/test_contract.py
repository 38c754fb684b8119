"""What every algorithm promises, on every kind of problem."""

import re
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS, algorithm_named
from jaxsched.algorithms.abilities import Parallel, adapted, fits, plan_of
from jaxsched.algorithms.annealing import Annealing
from jaxsched.algorithms.auto import BeamAndGreedy, _choice
from tests.support.plants import RULES, loaded, random_tables
from tests.support.toys import whole_run

KINDS = ["flowshop", "single-machine", "permutation", "fjsp"]
FOR_AUTO = ["flowtime", "blocking", "no-wait", "weighted-tardiness", "planner"]
"""With the `KINDS`, these reach every search that `auto` can choose."""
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


def problem_of(kind, jobs, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "flowshop":
        return js.FlowShop(rng.integers(1, 100, (jobs, 3)))
    if kind == "front":
        return js.FlowShop(rng.integers(1, 100, (jobs, 3)), ("makespan", "flowtime"))
    if kind in ("flowtime", "weighted-tardiness"):
        return js.FlowShop(
            rng.integers(1, 100, (jobs, 3)), kind, due_dates=None if kind == "flowtime" else [99] * jobs
        )
    if kind in ("blocking", "no-wait"):
        return js.FlowShop(
            rng.integers(1, 100, (jobs, 3)), **{"buffers": 0} if kind == "blocking" else {"no_wait": True}
        )
    if kind == "planner":
        tables = random_tables(np.random.default_rng(0), RULES, jobs)
        return loaded(tables | {"jobs": tables["jobs"].assign(due=rng.permutation(tables["jobs"].due))})
    if kind == "single-machine":
        return js.SingleMachine(rng.integers(1, 100, jobs), rng.integers(50 * jobs, size=jobs))
    if kind == "fjsp":
        return js.FlexibleJobShop.generate(min(jobs, 4), 3, operations=-(-jobs // 2), seed=seed)
    prices = jnp.asarray(rng.integers(-99, 50, (jobs, jobs)) / 4)
    return js.PermutationProblem(
        lambda s: jnp.where(s[0] == 3, jnp.nan, prices[jnp.arange(jobs), s].sum()), jobs
    )


FITTING = [
    (name, kind)
    for name, algorithm in ALGORITHMS.items()
    for kind in KINDS
    if fits(algorithm, problem_of(kind, 4))
    and (name != "auto" or kind == "flowshop")  # elsewhere it is just one of the others
]
CASES = [(name, {}, kind) for name, kind in FITTING]
CASES += [("auto", {}, "planner")]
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


@dataclass(frozen=True)
class Counting:
    """An algorithm that counts how often its step is traced."""

    inner: object

    def __post_init__(self):
        vars(self)["traces"] = []

    def plan(self, problem):
        return plan_of(self.inner, problem)

    def adapted(self, problem):
        return adapted(self.inner, problem)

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
    monkeypatch.setattr("jaxsched.identity._is_own", lambda module: False)  # or each run would trace anew
    algorithm = Counting(made(name, settings))
    problem = algorithm.adapted(problem_of(kind, 9))
    plan = algorithm.plan(problem)
    budget = plan.evaluations(8) - 1

    def watch(now):
        sequences, costs = now.state.population
        objectives = problem.to_objective(np.asarray(costs))
        np.testing.assert_array_equal(objectives, problem.evaluate(sequences))  # which refuses invalid ones
        assert now.objective <= objectives.min()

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


def test_the_contract_covers_every_search_that_auto_can_choose():
    chosen = {type(_choice(problem_of(kind, 9))) for kind in KINDS + FOR_AUTO}
    covered = {
        type(_choice(problem_of(kind, 9))) if name == "auto" else ALGORITHMS[name] for name, _, kind in CASES
    }
    assert {js.IteratedGreedy, js.Tabu, Annealing, BeamAndGreedy} == chosen <= covered


SPENDERS = [("auto", {}, kind) for kind in KINDS + FOR_AUTO]
SPENDERS += [
    (name, {}, "fjsp" if name in ("tabu", "annealing", "operation-eda") else "flowshop")
    for name in ALGORITHMS
    if name not in ("auto", "nsga2")
]
SPENDERS += [("nsga2", {}, "front")]
SPENDERS += [("multirecombination", {"preset": "MCPC-2"}, "flowshop")]
QUICK_SPENDERS = {
    ("iterated-greedy", "flowshop"),
    ("auto", "fjsp"),
    ("auto", "planner"),
    ("multirecombination", "flowshop"),
}


@pytest.mark.parametrize(
    ("name", "settings", "kind"),
    [pytest.param(*case, marks=[pytest.mark.slow] * (case[::2] not in QUICK_SPENDERS)) for case in SPENDERS],
)
def test_a_count_is_spent_and_never_passed(name, settings, kind):
    algorithm, problem = algorithm_named(name, settings), problem_of(kind, 14)
    for count in 1000, 1099, 4001:
        result = js.solve(problem, algorithm, max_evaluations=count)
        if name == "neh":
            assert result.stopped_by == "finished"
        elif not result.optimal:
            assert 0.9 * count <= result.evaluations <= count
            assert result.generations >= (40 if isinstance(algorithm, Parallel) else 1)


def test_a_smaller_count_does_less_work_and_still_searches():
    few, many = (
        js.solve(js.load("ta011"), "iterated-greedy", max_evaluations=count) for count in (1000, 4000)
    )
    assert 3 < many.moves / few.moves < 5
    assert many.gap_percent < 1


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name != "ga"))
        for name, kind in FITTING
        if kind == "flowshop"
    ],
)
def test_float_times_in_a_loop_of_ones_own(name):
    shop, algorithm = js.FlowShop(np.random.default_rng(0).uniform(1, 99, (9, 3))), made(name, {})

    @jax.jit
    def own_loop(shop, keys):
        def generation(state, key):
            return algorithm.step(key, state, shop, 0.5), None

        return jax.lax.scan(generation, algorithm.init(keys[0], shop), keys)[0].population

    sequences, costs = own_loop(shop, jax.random.split(jax.random.key(0), 3))
    np.testing.assert_allclose(shop.to_objective(np.asarray(costs)), shop.evaluate(sequences), 1e-5)


@EVERY_CASE
def test_lowering_for_cuda_without_a_host_callback(name, settings, kind):
    problem = adapted(made(name, settings), problem_of(kind, 9))
    exported = jax.export.export(jax.jit(partial(whole_run, made(name, settings))), platforms=["cuda"])
    with problem.precision():
        module = exported(problem, np.zeros(8, np.float32)).mlir_module()
    assert set(re.findall(r"custom_call @(\w+)", module)) <= {"AllocateBuffer"}
    assert not re.search(r"stablehlo\.(infeed|outfeed|send|recv)|xla_cpu", module)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), FITTING)
def test_one_job_and_two(name, kind):
    algorithm, key = made(name, {}), jax.random.key(0)
    generation = jax.jit(
        lambda problem: algorithm.step(key, algorithm.init(key, problem), problem, np.float32(0.9))
    )
    for every in ([[0]], [[0, 1], [1, 0]]):
        problem = adapted(algorithm, problem_of(kind, len(every)))
        with problem.precision():
            sequences, costs = jax.device_get(generation(problem).population)
        assert costs.min() == problem.evaluate(sequences).min() <= problem.evaluate(every).min()


@EVERY_CASE
def test_in_64_bit_mode_a_step_keeps_the_types_of_the_state(name, settings, kind):
    algorithm, key = made(name, settings), jax.random.key(0)
    with jax.enable_x64(True):
        problem = js.FlowShop(np.full((9, 3), 2**40)) if kind == "flowshop" else problem_of(kind, 9)
        problem = adapted(algorithm, problem)
        state = jax.eval_shape(algorithm.init, key, problem)
        after = jax.eval_shape(algorithm.step, key, state, problem, np.float32(0))
    assert jax.tree.all(jax.tree.map(lambda a, b: (a.shape, a.dtype) == (b.shape, b.dtype), state, after))
