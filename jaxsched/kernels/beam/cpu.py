"""The call of `cpu.cc`."""

from typing import Any

from jax import Array

from jaxsched.kernels.backends.cpu import call
from jaxsched.kernels.beam.reference import Beam, Tally


def deepen(times: Array, weights: Array, width: Array, allowance: Array, beam: Beam) -> tuple[Beam, Tally]:
    state: dict[str, Any] = {"beam": beam, "tally": Tally.zero()}
    state = call("beam/cpu.cc", state, times=times, weights=weights, width=width, allowance=allowance)
    return state["beam"], state["tally"]
