from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.support.toys import Assignment, RandomSearch


def displacement(sequence):
    return jnp.abs(sequence - jnp.arange(len(sequence))).sum()


def test_an_integer_cost_stays_exact_and_a_lower_bound_ends_the_run(tmp_path):
    problem = js.PermutationProblem(lambda s: displacement(s) - 2**30 - 1, 4, lower_bound=-(2**30) - 1)
    result = js.solve(problem, RandomSearch(), time_limit=1000)
    assert (result.objective, result.sequence.tolist(), result.stopped_by) == (
        -(2**30) - 1,
        [0, 1, 2, 3],
        "lower_bound",
    )
    result.save(tmp_path / "result.json")
    assert js.Result.load(tmp_path / "result.json").to_dict() == result.to_dict()


def test_a_nan_cost_is_never_among_the_solutions():
    problem = js.PermutationProblem(lambda s: jnp.where(s[0] == 2, displacement(s) / 2, jnp.nan), 3)
    result = js.solve(problem, RandomSearch(2), max_generations=60, top_k=4)
    assert sorted(sequence.tolist() for _, sequence in result.solutions) == [[2, 0, 1], [2, 1, 0]]
    with pytest.raises(js.InputError, match="NaN or infinity for every"):
        js.solve(js.PermutationProblem(lambda s: jnp.nan * s[0], 3), RandomSearch(2), max_generations=1)


def test_a_sweep_tells_functions_apart_by_their_values(tmp_path):
    for scale in (1, 2, 1):
        problem = js.PermutationProblem(lambda s, scale=scale: scale * displacement(s) + 1, 6)
        js.sweep(
            {"instances": {"mine": problem}, "algorithms": [RandomSearch()], "max_generations": 1}, tmp_path
        )
    assert len(js.report(tmp_path)["instances"]) == 2


@pytest.mark.parametrize(
    ("cost_fn", "size", "message"),
    [
        (displacement, 0, "size must be"),
        (lambda s: s[:, None] * s, 3, "one real number"),
        (lambda s: np.ones(3)[s].sum(), 3, "JAX can trace"),
        ("displacement", 3, "JAX can trace"),
    ],
)
def test_bad_problems(cost_fn, size, message):
    with pytest.raises(js.InputError, match=message):
        js.PermutationProblem(cost_fn, size)


def tour(distances, **options):
    """With a new lambda each time, as in a notebook's loop."""
    return js.PermutationProblem(
        lambda o, d: d[o, jnp.roll(o, 1)].sum(), len(distances), data=distances, **options
    )


def test_instances_of_one_shape_share_their_program_and_nothing_else(rng, tmp_path):
    compiling = []
    for index, distances in enumerate(rng.integers(1, 100, (3, 7, 7))):
        problem = tour(distances.tolist() if index else distances, name=f"map {index}", best_known=50 + index)
        result = js.solve(problem, RandomSearch(), max_generations=3, checkpoint=tmp_path / str(index))
        assert result.objective == distances[result.sequence, np.roll(result.sequence, 1)].sum()
        assert (result.instance, result.gap_percent) == (
            problem.name,
            100 * (result.objective - 50 - index) / (50 + index),
        )
        compiling.append(result.compile_seconds > 0)
    assert compiling == [True, False, False]
    with pytest.raises(js.InputError, match="another run"):
        js.solve(problem, RandomSearch(), max_generations=3, checkpoint=tmp_path / "0")


def test_another_function_of_the_same_data_has_its_own_program():
    data = {"weights": np.arange(5), "scale": 2}
    for sign in (1, -1):
        problem = js.PermutationProblem(
            lambda o, d, sign=sign: sign * d["scale"] * d["weights"][o[0]], 5, data=data
        )
        assert js.solve(problem, RandomSearch(), max_generations=9).objective == min(0, 8 * sign)


def test_the_data_is_a_copy_and_no_algorithm_sees_the_best_known_value():
    distances = np.ones((3, 3))
    problem = tour(distances, best_known=3)
    distances += 1
    assert problem.evaluate([0, 1, 2]) == 3
    assert jax.tree.map(lambda leaf: leaf, problem).best_known is None
    assert problem != tour(distances, best_known=3)
    assert js.PermutationProblem(displacement, 3) == js.PermutationProblem(displacement, 3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"a": "text"}, r"data\['a'\] must be an array"),
        (np.array([2**40]), "not fit int32"),
        ([1e300], "not fit float32"),
        ([[1, 2], [3]], "must be an array"),
    ],
)
def test_data_that_jax_would_spoil_is_refused(data, message):
    with pytest.raises(js.InputError, match=message):
        js.PermutationProblem(lambda order, data: order[0], 3, data=data)


def test_a_subclass_of_problem_runs_on_islands_and_shares_its_program(rng):
    for index, prices in enumerate(rng.integers(100, size=(2, 4, 4))):
        result = js.solve(Assignment(jnp.asarray(prices)), RandomSearch(), max_generations=20, islands=2)
        assert result.objective == min(prices[range(4), order].sum() for order in permutations(range(4)))
        assert (result.compile_seconds == 0) == bool(index)


def test_a_plain_subclass_keeps_its_labels_from_the_program_and_its_faults_are_named():
    class Scaled(js.Problem):
        def __init__(self, name, scale):
            self.jobs, self.name, self.best_known, self.scale = 3, name, 1, scale
            self.tables = {"weights": np.array([3, 1, 2])}

        def cost(self, sequences):
            return self.scale * self.tables["weights"][sequences[:, 0]]

    results = [
        js.solve(Scaled(*each), RandomSearch(), max_generations=2) for each in [("a", 1), ("b", 1), ("c", 2)]
    ]
    assert [(each.instance, each.gap_percent, each.compile_seconds > 0) for each in results] == [
        ("a", 0, True),
        ("b", 0, False),
        ("c", 100, True),
    ]
    with pytest.raises(js.InputError, match=r"Scaled\.scale must be an array or hashable"):
        js.solve(Scaled("d", [1]))
    with pytest.raises(js.InputError, match=r"Problem\.jobs must be"):
        js.solve(js.Problem())
