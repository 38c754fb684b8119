"""What a case is, and the random arrays that all kinds of them have."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.kernels.arrays import narrowest


class Size(NamedTuple):
    """The defaults are small, but pass the end of a warp."""

    jobs: int = 35
    machines: int = 3
    lanes: int = 33
    """Sequences, candidates or nodes that are worked on side by side."""
    shortest: int = 0
    longest: int = 99
    steps: int = 60
    rules: str = ""
    """Words between spaces: "setups", "releases" and one of `FLOWS`.

    For a job shop: "releases", "sum", "max", "tie" and the fields of `Constraints`.
    For `draw_jobs`: those of `histograms.words_for`.
    """

    @property
    def horizon(self) -> int:
        return (
            self.jobs * (self.machines + 2) if self.rules else self.jobs + self.machines - 1
        ) * self.longest

    @property
    def clock(self) -> np.dtype:
        return narrowest(self.horizon, np.uint16)


class Case(NamedTuple):
    arrays: tuple[Any, ...]
    constants: dict[str, Any]
    defined: Callable[[Any], Any] = lambda result: result
    """The part of a result, on the host, that all back ends must agree on."""

    @property
    def needs_64_bits(self) -> bool:
        return any(leaf.dtype.itemsize > 4 for leaf in jax.tree.leaves(self.arrays)) or (
            np.dtype(self.constants.get("clock", np.int32)).itemsize > 4
        )


Random = np.random.Generator
Makers = list[tuple[Any, Callable[[Random, Size], Case]]]
"""Kernels, and what makes a case for each."""


def random_times(random: Random, size: Size) -> Any:
    times = random.integers(size.shortest, size.longest + 1, (size.jobs, size.machines))
    return times.astype(narrowest(size.longest, np.uint8, np.uint16))


def random_indices(random: Random, limit: Any, *shape: int) -> NDArray[np.int32]:
    return random.integers(limit, size=shape, dtype=np.int32)


def random_uniforms(random: Random, steps: int, size: Size) -> NDArray[np.float32]:
    """Draw uniform numbers, some of which are the least and the greatest that there are."""
    return random.uniform(-0.02, 1.02, (steps, size.lanes)).clip(0, 1 - 2**-24).astype(np.float32)


def random_seeds(random: Random, size: Size) -> NDArray[np.uint32]:
    return random.integers(2**32, size=size.lanes, dtype=np.uint32)


def random_sequences(random: Random, size: Size) -> NDArray[np.int32]:
    return random.random((size.lanes, size.jobs)).argsort().astype(np.int32)
