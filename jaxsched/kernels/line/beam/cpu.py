"""The calls of `both_ends.cc` and `forward.cc`."""

from typing import Any

from jax import Array

from jaxsched.kernels.backends.cpu import call
from jaxsched.kernels.line.beam.guides import Guide
from jaxsched.kernels.line.beam.reference import Beam, Tally
from jaxsched.kernels.line.rules.cpu import call_on_line


def deepen(guide: Guide, width: Array, allowance: Array, beam: Beam) -> tuple[Beam, Tally]:
    state: dict[str, Any] = {"beam": beam, "tally": Tally.zero()}
    given: dict[str, Any] = {"weights": guide.weights, "width": width, "allowance": allowance}
    if guide.terms is None:
        state = call("line/beam/both_ends.cc", state, times=guide.line.times, **given)
    else:
        state = call_on_line("line/beam/forward.cc", state, *guide.line, terms=guide.terms, **given)
    return state["beam"], state["tally"]
