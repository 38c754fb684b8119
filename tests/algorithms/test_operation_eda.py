from itertools import pairwise

import numpy as np

import jaxsched as js


def test_blocks_are_reordered_for_five_rounds_after_five_generations_without_gain():
    states = []
    options = {
        "max_generations": 60,
        "callback": lambda now: states.append(now.state),
        "callback_interval": 1,
    }
    js.solve(js.load("workshop"), js.OperationEDA(), **options)
    stalled, polished = 0, 0
    for before, after in pairwise(states):
        is_round = stalled >= 5
        assert np.array_equal(before.model.edge, after.model.edge) == is_round
        gained = after.population.costs.min() < before.population.costs.min()
        stalled, polished = 0 if gained and not is_round else (stalled + 1) % 10, polished + is_round
        assert after.population.costs.min() <= before.population.costs.min()
    assert polished >= 10
