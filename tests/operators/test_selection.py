import jax
import jax.numpy as jnp

from jaxsched import Population
from jaxsched.operators.selection import tournament
from tests import oracles


def test_a_tournament_keeps_the_best_and_favours_by_rank():
    pool = Population(jnp.arange(4)[:, None], jnp.array([30, 10, 40, 20]))
    winners = tournament(jax.random.key(0), pool, 50_000)
    assert winners.costs[0] == 10
    assert (winners.costs == pool.costs[winners.sequences[:, 0]]).all()
    oracles.assert_frequencies(winners.sequences, {(1,): 7 / 16, (3,): 5 / 16, (0,): 3 / 16, (2,): 1 / 16})
