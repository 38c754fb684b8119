import re

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.run.generations import Generations


@pytest.mark.parametrize("algorithm", [js.BBEDA(), js.NEH()], ids=["bbeda", "neh"])
@pytest.mark.parametrize("objective", ["makespan", "flowtime"])
def test_generations_lower_for_cuda_without_a_host_callback(algorithm, objective):
    shop, generations = js.load("ta051", objective), Generations(algorithm, top_k=3, side_by_side=True)
    carries, _ = jax.eval_shape(generations.start, np.arange(4, dtype=np.uint32), shop, None)
    chunk = np.uint32(0), np.int32(8), np.zeros(8, np.float32)
    module = jax.export.export(jax.jit(generations.advance), platforms=["cuda"])(
        carries, shop, *chunk
    ).mlir_module()
    assert "stablehlo.while" in module
    assert set(re.findall(r"custom_call @(\w+)", module)) <= {"AllocateBuffer"}
    assert not re.search(r"stablehlo\.(infeed|outfeed|send|recv)|xla_cpu", module)


def test_seeds_side_by_side_as_on_a_gpu_give_the_results_of_a_cpu(shop):
    def run(side_by_side):
        generations = Generations(js.BBEDA(population_size=20), top_k=2, side_by_side=side_by_side)
        carries, _ = generations.start(np.arange(3, dtype=np.uint32), shop, None)
        return generations.advance(carries, shop, np.uint32(0), np.int32(12), jax.numpy.linspace(0, 1, 12))[0]

    wide, narrow = (jax.jit(run, static_argnums=0)(flag) for flag in (True, False))
    np.testing.assert_array_equal(wide.state.population.sequences, narrow.state.population.sequences)
