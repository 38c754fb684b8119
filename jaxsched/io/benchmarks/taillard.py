"""The generator of E. Taillard, "Benchmarks for basic scheduling problems" (1993)."""

import numpy as np
from numpy.typing import NDArray

MULTIPLIER, MODULUS = 16807, 2**31 - 1


def taillard_times(jobs: int, machines: int, seed: int) -> NDArray[np.int64]:
    """Draw times from 1 to 99 with Taillard's generator, machine by machine.

    >>> taillard_times(20, 5, seed=873654221)[0].tolist()
    [54, 79, 16, 66, 58]
    """
    draws = [seed := seed * MULTIPLIER % MODULUS for _ in range(jobs * machines)]
    return 1 + 99 * np.array(draws, np.int64).reshape(machines, jobs).T // MODULUS
