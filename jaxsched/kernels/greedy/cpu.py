"""The calls of `makespan.cc` and `tardiness.cc`."""

from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import call
from jaxsched.kernels.greedy.reference import Search, Settings, Sizes
from jaxsched.kernels.scoring import Instance


def search_makespan(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, clock: DTypeLike
) -> Search:
    return call(
        "greedy/makespan.cc", search, times=instance.times.astype(clock), settings=settings, sizes=sizes
    )


def search_tardiness(
    instance: Instance, settings: Settings, search: Search, *, sizes: Sizes, clock: DTypeLike
) -> Search:
    instance = instance._replace(times=instance.times.astype(instance.weights.dtype))
    return call("greedy/tardiness.cc", search, instance=instance, settings=settings, sizes=sizes)
