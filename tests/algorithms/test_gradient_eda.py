import jax.numpy as jnp
import optax
import pytest

import jaxsched as js
from jaxsched.algorithms.algorithm import parameters_of
from jaxsched.algorithms.gradient_eda import utilities


def test_utilities_go_by_rank_and_share_ties():
    assert utilities(jnp.array([7, 1, jnp.inf, 7, 3])).tolist() == [-0.25, 1, -1, -0.25, 0.5]


def test_it_learns_a_hidden_order():
    problem = js.PermutationProblem(lambda s: (s != jnp.arange(15)[::-1]).sum(), 15)
    assert js.solve(problem, js.GradientEDA(optimizer=optax.rmsprop(0.1)), max_generations=100).objective == 0


def test_stored_runs_tell_optimisers_apart():
    first, same, other = (
        parameters_of(js.GradientEDA(optimizer=optax.adam(rate))) for rate in (0.1, 0.1, 0.2)
    )
    assert first == same != other


@pytest.mark.parametrize(("optimizer", "message"), [("adma", "Did you mean 'adam"), (optax.adam, "such as")])
def test_bad_optimisers(optimizer, message):
    with pytest.raises(js.InputError, match=message):
        js.GradientEDA(optimizer=optimizer)
