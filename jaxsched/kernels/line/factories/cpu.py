"""The call of `cpu.cc`."""

from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import c_type, call
from jaxsched.kernels.line.factories.reference import Search
from jaxsched.kernels.line.greedy import Settings


def search_factories(times: Array, settings: Settings, search: Search, *, clock: DTypeLike) -> Search:
    source = f"line/factories/cpu.cc CLOCK={c_type(clock)}"
    return call(source, search, times=times.astype(clock), settings=settings)
