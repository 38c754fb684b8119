"""The calls of `makespan.cc`, `line.cc` and `sum.cc`."""

import jax.numpy as jnp
from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import c_type, call
from jaxsched.kernels.line.greedy.reference import Closing, Search, Settings, Sizes
from jaxsched.kernels.line.rules.cpu import call_on_line
from jaxsched.kernels.line.scoring import Instance


def search_makespan(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, clock: DTypeLike
) -> Search:
    times = instance.times.astype(clock)
    if instance.rules is None:
        return call(
            f"line/greedy/makespan.cc CLOCK={c_type(clock)}",
            search,
            times=times,
            settings=settings,
            sizes=sizes,
        )
    return call_on_line("line/greedy/line.cc", search, times, instance.rules, settings=settings, sizes=sizes)


def search_sum(
    instance: Instance,
    settings: Settings,
    search: Search,
    closing: Closing | None = None,
    *,
    sizes: Sizes,
    clock: DTypeLike,
) -> Search:
    weights, early = instance.weights, instance.earliness_weights
    return call_on_line(
        "line/greedy/sum.cc",
        search,
        instance.times.astype(weights.dtype),
        instance.rules,
        due_dates=instance.due_dates,
        weights=weights,
        earliness_weights=jnp.zeros_like(weights) if early is None else early,
        closing=closing,
        settings=settings,
        sizes=sizes,
    )
