"""A random case of any size for each kernel that has a twin. Checks, measurements and tests all use these."""

import jax
import numpy as np
from jaxtyping import PyTree

from jaxsched.kernels.checks.cases import histograms, job_shops, plants, sequences
from jaxsched.kernels.checks.cases.sizes import Case, Size
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.line.rules import Rules
from jaxsched.kernels.permutation.sampling import Roulette, Urn

CASES = {
    kernel.name: make
    for kernel, make in (*sequences.MAKERS, *histograms.MAKERS, *job_shops.MAKERS, *plants.MAKERS)
}


def case(name: str, size: Size, seed: int = 0) -> Case:
    """Make a kernel's case. Its shapes, types and constants depend on the size alone."""
    return CASES[name](np.random.default_rng(seed), size)


def rules_in(arrays: PyTree) -> str:
    """Find the `Size.rules` of a case that takes the same code as these arguments of a kernel."""
    for part in jax.tree.leaves(arrays, lambda part: isinstance(part, Rules | Routes | Roulette | Urn)):
        if isinstance(part, Rules):
            return sequences.words_for(part)
        if isinstance(part, Routes):
            return job_shops.words_for(part)
        if isinstance(part, Roulette | Urn):
            return histograms.words_for(part)
    return ""
