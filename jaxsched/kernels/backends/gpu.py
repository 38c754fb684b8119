"""Launch a GPU twin from a JAX program: once for a whole batch, and never for long."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.typing import DTypeLike
from jaxtyping import PyTree

from jaxsched.kernels.backends import devices
from jaxsched.kernels.backends.calls import Call
from jaxsched.kernels.backends.choice import current_target
from jaxsched.kernels.backends.cpu import is_building_aside
from jaxsched.kernels.backends.entry import Arguments, Body, Entry, Place, entry
from jaxsched.kernels.backends.errors import TwinError

WARP = 32

SHARED_BYTES, SHARED_PER_THREAD = 48 * 2**10, 768
"""The most shared memory for a block, and for each of its threads: so that several blocks share a core."""

LAUNCH_CYCLES, RESIDENT_THREADS = 250_000_000, 16_384
"""A launch is planned to last at most a quarter of a second, on a small GPU that runs this many threads."""


class Grid(NamedTuple):
    blocks: int
    threads: int
    cycles: int
    """A block takes about so many cycles for one turn."""
    turns: int = 1
    """Passes of the body's outer loop. It must be able to stop after any, and go on in the next launch."""
    is_lean: bool = False
    """Whether to hold the compiler to 128 registers, so that 512 threads fit a multiprocessor."""


@dataclass(frozen=True)
class Updated:
    """An array that the body changes in place. A scalar comes as an array of one."""

    array: Array


def output(shape: tuple[int, ...], dtype: DTypeLike) -> Place:
    """Declare an array that the body fills."""
    return Place("output", shape, np.dtype(dtype))


def shared(shape: tuple[int, ...], dtype: DTypeLike, width: int = 1) -> Place:
    """Declare a block's array for one launch. The first ones get shared memory, and the rest global memory.

    With a `width`, each entry is a vector, which one instruction reads.
    """
    return Place("shared", shape, np.dtype(dtype), width)


def registers(length: int, dtype: DTypeLike) -> Place:
    """Declare a thread's own vector of zeros."""
    return Place("registers", (), np.dtype(dtype), length)


def threads_for(items: int, most: int = 256) -> int:
    """Count whole warps' threads, with one for each item if that is possible."""
    return min(max(-(-items // WARP), 1) * WARP, most)


def shared_room(threads: int) -> int:
    """Count the bytes of shared memory that are left beside the few words of the reductions."""
    return min(SHARED_BYTES - threads - 512, SHARED_PER_THREAD * threads)


def launch(body: Body, grid: Grid, **arguments: PyTree) -> list[Array]:
    """Run `body(thread, **arguments)` on all threads. Returns the updated arrays and outputs, in order.

    An argument is an array to read, one of the four kinds above, a constant, a device function, or a named
    tuple or dict of these. A constant is a Python or NumPy scalar, and is compiled in.
    """
    places: list[Place] = []
    arrays: list[Array] = []

    def placed(argument: Any) -> Any:
        if isinstance(argument, dict) or hasattr(argument, "_asdict"):
            fields = argument if isinstance(argument, dict) else argument._asdict()
            return {name: placed(field) for name, field in fields.items() if field is not None}
        if isinstance(argument, int | np.generic | wp.Function):
            return (argument,)
        if not isinstance(argument, Place):
            is_updated = isinstance(argument, Updated)
            array = jnp.asarray(argument.array if is_updated else argument)
            arrays.append(array.reshape(1, array.size))
            argument = Place("updated" if is_updated else "given", array.shape, array.dtype)
        elif argument.kind == "shared":
            used = sum(place.bytes + 16 for place in places if place.kind == "shared")
            if used + argument.bytes > shared_room(grid.threads):
                argument = replace(argument, kind="scratch")
        places.append(argument)
        return len(places) - 1

    tree = {name: placed(arguments[name]) for name in arguments}
    tree = {name: tree[name] for name in list(body.input_types)[1:]}
    built = _build(body, tree, places, grid)
    results = _over_rows(partial(_in_parts, built, places, grid))(*arrays)
    wanted = [place for place in places if place.kind in ("updated", "output")]
    return [result.reshape(place.shape) for result, place in zip(results, wanted, strict=True)]


def _build(body: Body, tree: Arguments, places: list[Place], grid: Grid) -> Entry:
    device = current_target().device
    try:
        built = entry(body, tree, places, max(grid.blocks, 1), grid.threads, grid.is_lean)
        if devices.is_present(device) and not is_building_aside():
            built.load(device)
    except Exception as error:  # Warp's front end, its compilers and the driver each have their own
        raise TwinError.unbuilt(error) from error
    return built


def _over_rows(run: Callable[..., list[Array]]) -> Callable[..., list[Array]]:
    """Batch a `run` that takes arrays of `[rows, size]`, or `[1, size]` if shared. `vmap` adds rows."""
    batched = custom_vmap(run)

    @batched.def_vmap
    def with_more_rows(size: int, are_mapped: list[bool], *arrays: Array) -> tuple[list[Array], list[bool]]:
        rows = max(array.shape[-2] for array in arrays)

        def merged(array: Array, is_mapped: bool) -> Array:
            if not is_mapped and len(array) == 1:
                return array
            return jnp.broadcast_to(array, (size, rows, array.shape[-1])).reshape(
                size * rows, array.shape[-1]
            )

        results = batched(*map(merged, arrays, are_mapped))
        return [result.reshape(size, rows, result.shape[-1]) for result in results], [True] * len(results)

    return batched


def _in_parts(built: Entry, places: list[Place], grid: Grid, *arrays: Array) -> list[Array]:
    """Launch once or, if that would take long, in parts: some blocks, and then some turns, at a time."""
    rows = max(len(array) for array in arrays)
    total, resident = rows * grid.blocks, max(RESIDENT_THREADS // grid.threads, 1)
    affordable = max(LAUNCH_CYCLES // max(grid.cycles, 1), 1)  # Turns of as many blocks as are resident.
    slots = max(min(total, affordable * resident), 1)
    turns = max(min(affordable // -(-slots // resident), grid.turns), 1)
    rounds = -(-grid.turns // turns)
    parts = -(-total // slots) * rounds

    inputs = [number for number, place in enumerate(places) if place.kind in ("given", "updated")]
    buffers = dict(zip(inputs, arrays, strict=True))
    updated, outputs, scratch = (
        [number for number, place in enumerate(places) if place.kind == kind]
        for kind in ("updated", "output", "scratch")
    )
    given = [buffers[number] for number in inputs if number not in updated]
    shapes = {number: (rows, math.prod(places[number].shape)) for number in updated + outputs}
    state = [jnp.broadcast_to(buffers[number], shapes[number]) for number in updated]
    if parts != 1:  # Then outputs, too, go from launch to launch.
        state += [jnp.zeros(shapes[number], places[number].dtype) for number in outputs]
    names = [f"buffer{number}" for number in updated + outputs + scratch]
    sizes = [*shapes.values(), *((slots, places[number].bytes) for number in scratch)]
    types = tuple(np.dtype(array.dtype) for array in (*given, *state))
    call = Call(built, slots, types, tuple(zip(names, sizes, strict=True)), len(state))

    def one(part: Array | int, state: list[Array]) -> list[Array]:
        plan = jnp.array([part, slots, total, rounds, turns], jnp.int32)
        return call(plan, *given, *state)[: len(shapes)]

    results = (
        one(0, state)
        if parts == 1
        else lax.scan(
            lambda state, part: (one(part, state), None), state, jnp.arange(parts, dtype=jnp.int32)
        )[0]
    )
    return [result for _, result in sorted(zip(shapes, results, strict=True), key=lambda pair: pair[0])]
