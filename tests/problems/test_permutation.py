import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.toys import RandomSearch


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
        (lambda s: s, 3, "one real number"),
        (lambda s: np.ones(3)[s].sum(), 3, "JAX can trace"),
        ("displacement", 3, "JAX can trace"),
    ],
)
def test_bad_problems(cost_fn, size, message):
    with pytest.raises(js.InputError, match=message):
        js.PermutationProblem(cost_fn, size)
