"""XLA's calls of Warp's kernels, under names that are the same in every process.

A stored program has only the name of each call, and a number that Warp counts up with every trace of it.
`restore` makes both mean the same again, without tracing the program.
"""

import hashlib
import threading
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import numpy as np
import warp as wp
from jaxtyping import PyTree

from jaxsched.kernels.backends.devices import Device
from jaxsched.kernels.backends.entry import Entry

_traces: Counter["Call"] = Counter()
_naming = threading.Lock()


@dataclass(frozen=True)
class Call:
    entry: Entry
    blocks: int
    inputs: tuple[np.dtype, ...]
    """The types of the buffers after the plan. The last of them are `updated`."""
    results: tuple[tuple[str, tuple[int, int]], ...]
    """The names and shapes of those, of the outputs, and of the scratch memory."""
    updated: int

    def __call__(self, plan: jax.Array, *arrays: PyTree) -> list[jax.Array]:
        with _naming:
            results = _registered(self)(plan, *arrays)
            _traces[self] += 1
        return list(results)


def calls_in(program: str) -> dict[Call, int]:
    """Find the calls in a program's text, and how often this process has traced each."""
    with _naming:
        return {call: count for call, count in _traces.items() if _name_of(call) in program}


def restore(calls: dict[Call, int], device: Device) -> None:
    """Build or load the kernels of the `calls_in` a program, which another process may have compiled."""
    for call, count in calls.items():
        call.entry.load(device)
        buffers = (jax.ShapeDtypeStruct((1, 1), dtype) for dtype in call.inputs)
        arguments = jax.ShapeDtypeStruct((5,), np.int32), *buffers
        with jax.enable_x64(True):
            while _traces[call] < count:
                jax.eval_shape(lambda *arrays, call=call: call(*arrays), *arguments)


def _name_of(call: Call) -> str:
    return f"{call.entry.name}_{hashlib.sha256(repr(call).encode()).hexdigest()[:16]}"


@cache
def _registered(call: Call) -> Any:
    """Warp names a call after its kernel's function."""
    kernel, shapes = call.entry.kernel, dict(call.results)
    kernel.func.__qualname__ = _name_of(call)
    return wp.jax_kernel(
        kernel,
        num_outputs=len(shapes),
        launch_dims=(call.blocks, call.entry.threads),
        output_dims=shapes,
        in_out_argnames=list(shapes)[: call.updated],
        block_dim=call.entry.threads,
        module_preload_mode=wp.JaxModulePreloadMode.NONE,
    )
