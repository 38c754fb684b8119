"""The calls of `makespan.cc` and `line.cc`."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import c_type, call, require_32_bits
from jaxsched.kernels.line.descent.reference import fronts_around, mehbsa_for_any, segments_of, with_segments
from jaxsched.kernels.line.rules.cpu import call_on_line
from jaxsched.kernels.line.scoring import Instance, costs, fronts


def mehbsa_for_makespan(
    instance: Instance,
    sequences: Array,
    starts: Array,
    priorities: Array,
    *,
    from_best: bool,
    clock: DTypeLike,
) -> Array:
    state = {"segments": segments_of(sequences, starts, len(priorities)).astype(jnp.int32)}
    given: dict[str, Any] = {"priorities": priorities, "from_best": from_best}
    if instance.rules is None:
        before, after = fronts_around(fronts, instance.times, sequences, starts, len(priorities), clock)
        source = f"line/descent/makespan.cc TIME={c_type(instance.times.dtype)} CLOCK={c_type(clock)}"
        state = call(source, state, times=instance.times, before=before, after=after, **given)
    else:
        given |= {"sequences": sequences.T.astype(jnp.int32), "starts": starts.astype(jnp.int32)}
        state = call_on_line(
            "line/descent/line.cc", state, instance.times.astype(clock), instance.rules, **given
        )
    return with_segments(sequences, starts, state["segments"].astype(sequences.dtype))


def mehbsa_for_sum(
    instance: Instance,
    sequences: Array,
    starts: Array,
    priorities: Array,
    *,
    from_best: bool,
    clock: DTypeLike,
) -> Array:
    """Nearly all of the work is scoring, so the reference's loop around that twin is quick enough."""
    require_32_bits(instance)
    cost = partial(costs, instance, clock=clock)
    return mehbsa_for_any(sequences, starts, priorities, from_best=from_best, cost=cost)
