import jax
import jax.numpy as jnp
import pytest

from jaxsched import Population
from jaxsched.operators.selection import pairwise, proportional, tournament
from tests.support import oracles


def test_a_tournament_keeps_the_best_and_favours_by_rank():
    pool = Population(jnp.arange(4)[:, None], jnp.array([30, 10, 40, 20]))
    winners = tournament(jax.random.key(0), pool, 50_000)
    assert winners.costs[0] == 10
    assert (winners.costs == pool.costs[winners.sequences[:, 0]]).all()
    oracles.assert_frequencies(winners.sequences, {(1,): 7 / 16, (3,): 5 / 16, (0,): 3 / 16, (2,): 1 / 16})


@pytest.mark.parametrize(
    ("costs", "chances"),
    [
        ([-5, 15, 5, 0], [4 / 9, 0, 2 / 9, 3 / 9]),
        ([7, 7], [0.5, 0.5]),
        ([1.0, jnp.inf, 1.5, 2.0], [2 / 3, 0, 1 / 3, 0]),
    ],
)
def test_proportional_selection_goes_by_the_distance_from_the_worst(costs, chances):
    drawn = proportional(jax.random.key(0), jnp.array(costs), 30_000)
    oracles.assert_frequencies(drawn[:, None], {(index,): chance for index, chance in enumerate(chances)})


def test_a_child_replaces_its_parent_only_if_better():
    children, parents = (
        Population(jnp.full((3, 1), tag), jnp.array(costs)) for tag, costs in [(1, [1, 5, 9]), (0, [5, 5, 5])]
    )
    assert jax.tree.map(lambda array: array.ravel().tolist(), pairwise(children, parents)) == (
        [1, 0, 0],
        [1, 5, 5],
    )
