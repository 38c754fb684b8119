"""The Warp kernel through which a twin's body is entered, written and built for one set of shapes.

The kernel finds its block's row of the batch in each flat buffer, gives the buffers their shapes and names
back, sets up shared memory, and calls the body. All shapes are constants in it. Its `plan` has the
number of the launch, its blocks, those of all launches, the launches of each block, and the turns of each.
"""

import hashlib
import linecache
import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from queue import SimpleQueue
from types import ModuleType
from typing import Any, Literal

import jax
import numpy as np
import warp as wp
from jaxtyping import PyTree

from jaxsched.cache import writable_folder
from jaxsched.interrupts import fulfil
from jaxsched.kernels.backends.block import Thread
from jaxsched.kernels.backends.devices import Device

Body = Any
"""The Warp function that each thread of a twin runs."""
Arguments = dict[str, PyTree]
"""A body's arguments by name: arrays, constants, places, and records of these."""

UNROLLED = 64
"""A loop over a vector of up to this length is unrolled, which lets the vector stay in registers."""

OPTIONS = {"enable_backward": False, "fuse_fp": False, "max_unroll": UNROLLED, "default_grid_stride": False}
"""A fused multiply-add would round otherwise than the references do."""

SHARED = """
#if defined(__CUDA_ARCH__)
__shared__ __align__(16) char memory[{bytes}];
#else
alignas(16) static char memory[{bytes}];  // Warp runs one block at a time on a CPU
#endif
return (wp::uint64)memory;
"""
GLOBAL = "return (wp::uint64)((char*)buffer.data + (size_t)row * {bytes});"
"""Arithmetic on the pointer, and not on its number, lets the compiler see that the memory is global."""


@dataclass(frozen=True)
class Place:
    """Where an argument of the body is. The first four are buffers of XLA's, in the order of the call."""

    kind: Literal["given", "updated", "output", "scratch", "shared", "registers"]
    shape: tuple[int, ...]
    dtype: np.dtype
    width: int = 1

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.width * self.dtype.itemsize


@dataclass(frozen=True)
class Entry:
    """A kernel as text, so that it can be stored beside a program that launches it."""

    name: str
    source: str
    functions: tuple[tuple[str, str, str], ...]
    """Each device function that the source calls: by what name, and its module and its name there."""
    threads: int

    @property
    def kernel(self) -> Any:
        with _warp_lock:
            return getattr(_module(self.source, self.functions), self.name)

    def load(self, device: Device) -> None:
        """Compile it for a JAX device, or find it in Warp's cache. All GPUs of that kind get it."""
        loaded: Future[None] = Future()
        _compiler().put((partial(self._load, device), loaded))
        loaded.result()

    def _load(self, device: Device) -> None:
        alike = (each for each in jax.local_devices() if each.device_kind == device.device_kind)
        with _warp_lock, wp.ScopedLogLevel(wp.LOG_WARNING):
            if device.platform == "cpu":
                wp.config.enable_cpu_blocks = True
            for each in [device] if device.platform == "cpu" else alike:
                wp.load_module(self.kernel.module, wp.device_from_jax(each), block_dim=self.threads)


_warp_lock = threading.RLock()


@cache
def _compiler() -> SimpleQueue[tuple[Callable[[], None], Future[None]]]:
    """Start the thread that compiles all kernels, as Warp precompiles its headers anew for each thread.

    An executor would refuse work after the main thread has ended, when a GPU may still be compiling.
    """
    works: SimpleQueue[tuple[Callable[[], None], Future[None]]] = SimpleQueue()

    def serve() -> None:
        while True:
            fulfil(*works.get())

    threading.Thread(target=serve, name="warp-compiler", daemon=True).start()
    return works


def entry(
    body: Body, arguments: Arguments, places: list[Place], blocks: int, threads: int, is_lean: bool
) -> Entry:
    """Write a body's Warp kernel. `arguments` nest indices of `places` and `(constant,)` in dicts."""
    writer = _Writer(places)
    values = ", ".join(writer.value(name, argument)[0] for name, argument in arguments.items())
    buffers = "".join(
        f", buffer{number}: {_buffer_type(places[number])}"
        for kind in ("given", "updated", "output", "scratch")
        for number in range(len(places))
        if places[number].kind == kind
    )
    lines = [
        "slot, index = wp.tid()",
        "slots, total, rounds, turns = int(plan[1]), int(plan[2]), int(plan[3]), int(plan[4])",
        "number = plan[0] // rounds * slots + slot",
        "if number >= total:",
        "    return",
        f"row = number // {blocks}",
        "thread = Thread()",
        # A CPU runs a block's threads in order. Numbered backward, they show the races that this hides.
        f"thread.index = {threads - 1} - index" if wp.config.mode == "debug" else "thread.index = index",
        f"thread.count = {threads}",
        f"thread.block = number % {blocks}",
        "thread.first_turn = plan[0] % rounds * turns",
        "thread.end_turn = thread.first_turn + turns",
        *writer.lines,
        f"body(thread, {values})",
    ]
    name = body.func.__name__.strip("_")
    source = (
        "".join(writer.definitions)
        + f"@wp.kernel(launch_bounds=({threads}, {512 // threads if is_lean else 1}))\n"
        f"def {name}(plan: wp.array[int]{buffers}):\n" + "".join(f"    {line}\n" for line in lines)
    )
    called = ({"body": body} | writer.functions).items()
    functions = tuple((alias, each.func.__module__, each.func.__name__) for alias, each in called)
    return Entry(name, source, functions, threads)


class _Writer:
    def __init__(self, places: list[Place]) -> None:
        self.places = places
        self.definitions: list[str] = []
        self.lines: list[str] = []
        self.functions: dict[str, Any] = {}

    def value(self, name: str, argument: Any) -> tuple[str, str]:
        """Write an expression for an argument, and its type."""
        if isinstance(argument, dict):
            fields = {field: self.value(f"{name}_{field}", each) for field, each in argument.items()}
            members = "".join(f"    {field}: {kind}\n" for field, (_, kind) in fields.items())
            self.definitions.append(f"@wp.struct\nclass {name}_group:\n{members}")
            self.lines.append(f"the_{name} = {name}_group()")
            self.lines += [f"the_{name}.{field} = {value}" for field, (value, _) in fields.items()]
            return f"the_{name}", f"{name}_group"
        if isinstance(argument, int):
            return self._array(argument, self.places[argument])
        if isinstance(constant := argument[0], wp.Function):
            self.functions[f"the_{name}"] = constant
            return f"the_{name}", ""
        kind = f"wp.{constant.dtype}" if isinstance(constant, np.generic) else type(constant).__name__
        return f"{kind}({constant})", kind

    def _array(self, number: int, place: Place) -> tuple[str, str]:
        kind, buffer, shape = f"wp.{place.dtype}", f"buffer{number}", place.shape or (1,)
        if place.kind == "registers" or place.width > 1:
            self.definitions.append(f"Vector{number} = wp.types.vector({place.width}, {kind})\n")
            kind = f"Vector{number}"
        if place.kind == "registers":
            return f"{kind}()", kind
        row = {"given": f"wp.min(row, {buffer}.shape[0] - 1)", "scratch": "slot"}.get(place.kind, "row")
        if place.kind == "given" and not place.shape:
            return f"{buffer}[{row}, 0]", kind
        if place.kind == "shared":
            snippet, parameters, values = SHARED, "", ""
        else:
            snippet = GLOBAL
            parameters = f"buffer: {_buffer_type(place)}, row: int"
            values = f"{buffer}, {row}"
        self.definitions.append(
            f"@wp.func_native({snippet.format(bytes=max(place.bytes, 1))!r})\n"
            f"def address{number}({parameters}) -> wp.uint64: ...\n"
        )
        array = f"wp.array(ptr=address{number}({values}), shape={shape}, dtype={kind})"
        return array, f"wp.array(dtype={kind}, ndim={len(shape)})"


@cache
def _module(source: str, functions: tuple[tuple[str, str, str], ...]) -> ModuleType:
    """Warp reads a kernel's source as `inspect` does, so the text poses as a file."""
    start()
    text = source + repr(functions)
    module = ModuleType(f"jaxsched_{hashlib.sha256(text.encode()).hexdigest()[:12]}")
    file = f"<{module.__name__}>"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    sys.modules[module.__name__] = module
    called = {alias: getattr(import_module(home), name) for alias, home, name in functions}
    vars(module).update(called, wp=wp, Thread=Thread)
    wp.set_module_options(OPTIONS, module)
    exec(compile(source, file, "exec"), vars(module))
    return module


@cache
def start() -> None:
    """Initialise Warp without its banner, which goes to standard output. A user's own settings stay."""
    wp.config.kernel_cache_dir = wp.config.kernel_cache_dir or str(writable_folder("warp"))
    with wp.ScopedLogLevel(wp.LOG_WARNING):
        wp.init()


def _buffer_type(place: Place) -> str:
    """XLA holds scratch memory as bytes, since a program without 64-bit types may need some of them there."""
    return f"wp.array2d[wp.{'uint8' if place.kind == 'scratch' else place.dtype}]"
