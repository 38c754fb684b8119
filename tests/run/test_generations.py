import jax
import numpy as np

import jaxsched as js
from tests.support.toys import whole_run


def test_seeds_side_by_side_as_on_a_gpu_give_the_results_of_a_cpu(shop):
    def run(side_by_side):
        progress = np.linspace(0, 1, 12, dtype=np.float32)
        return whole_run(js.BBEDA(population_size=20), shop, progress, side_by_side)[0]

    wide, narrow = (jax.jit(run, static_argnums=0)(flag) for flag in (True, False))
    np.testing.assert_array_equal(wide.state.population.sequences, narrow.state.population.sequences)
