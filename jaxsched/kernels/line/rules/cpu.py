"""Call a C++ twin that includes `line.h`. It is built for one set of rules, types and number of machines."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree

from jaxsched.kernels.backends.cpu import State, c_type, call
from jaxsched.kernels.backends.errors import Unfit
from jaxsched.kernels.line.rules.reference import Rules


def call_on_line(source: str, state: State, times: Array, rules: Rules | None, **given: PyTree) -> State:
    """The twin counts in the type of the `times`."""
    flow, release_dates, setups = rules = rules or Rules()
    if not rules.has_twins:
        raise Unfit("A user's own rule has no twin.")
    holds = getattr(flow, "holds", None)
    macros = {
        "FLOW": type(flow).__name__,
        "HOLDS": int(holds is not None),
        "MACHINE_COUNT": times.shape[1],
        "CLOCK": c_type(times.dtype),
        "SETUP": "void" if setups is None else c_type(setups.table.dtype),
        "RELEASES": int(release_dates is not None),
    }
    line = {
        "times": times,
        "holds": None if holds is None else holds.astype(jnp.int32),
        "release_dates": None if release_dates is None else release_dates.astype(times.dtype),
        "setups": setups,
    }
    words = (f"{name}={value}" for name, value in macros.items())
    return call(" ".join([source, *words]), state, line=line, **given)
