"""Trace and compile a batch's programs: once in a process, and with the disk cache, once at all."""

import hashlib
import os
import pickle
import secrets
import threading
from collections.abc import Hashable, Sequence
from contextlib import nullcontext, suppress
from functools import cached_property, lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jaxtyping import PyTree

from jaxsched.cache import compiled_folder, installation, is_private
from jaxsched.errors import gist
from jaxsched.identity import computation_digest
from jaxsched.interrupts import in_background
from jaxsched.io.storage import replacing
from jaxsched.kernels.backends import Target, backend_for, cpu, devices, tracing_for
from jaxsched.kernels.backends.choice import has_failed_twins, say_once
from jaxsched.kernels.backends.devices import Device
from jaxsched.kernels.backends.errors import TwinError
from jaxsched.run.generations import Generations
from jaxsched.run.placement import Placement
from jaxsched.run.stock import stock_digest

OPTIONS: dict[str, Any] = {"cpu": {"xla_cpu_prefer_vector_width": 512}}
"""The compiler's options, by platform. By default it leaves half of an AVX-512 register empty."""


MOST_KEPT = 64
"""A process keeps so many programs."""


class Stored(NamedTuple):
    executable: Any
    shapes: PyTree
    digest: str
    ran: dict[str, Any]
    sources: list[str]
    """The sources of the C++ twins."""
    calls: dict[Any, int]
    """The calls of the GPU twins."""


class Program:
    """A function that is traced at once, and compiled on demand.

    JAX's own cache still traces and lowers it, which takes most of a warm start. So a program without code of
    the user's is stored whole, in a `file` that is named after its settings.

    Attributes:
        digest: A name for what it computes.
    """

    def __init__(
        self,
        function: Any,
        arguments: Sequence[PyTree],
        device: Device,
        file: Path | None,
        generations: Generations,
        is_ours: bool,
    ) -> None:
        self._function, self._arguments, self._device, self._file = function, arguments, device, file
        self._generations, self._is_ours, self._compiling = generations, is_ours, threading.Lock()
        self._lowered: Any = None
        self._executable: Any = None
        self.is_known = False
        """Whether a run of this process has already paid for it."""
        self._stored = self._read()
        if self._stored:
            self.shapes, self.digest = self._stored.shapes, self._stored.digest
            self.target = Target(device, backend_for(device), self._stored.ran)
        else:
            self._trace()

    @cached_property
    def memory(self) -> int:
        """The bytes that a call needs beside its arguments."""
        needs = self.compiled().memory_analysis()
        return needs.output_size_in_bytes + needs.temp_size_in_bytes if needs else 0

    def compiled(self) -> Any:
        with self._compiling:
            if self._stored:
                self._executable, self._stored = self._loaded(self._stored), None
                if self._executable is None:
                    self._trace()
            if self._executable is None:
                self._executable = self._compile()
        return self._executable

    def lower(self) -> None:
        """Do the part of compiling that holds Python's lock."""
        with self._compiling:
            if self._executable is None and not self._stored:
                self._lowered = self._lowered or self._traced.lower()

    def _trace(self, is_aside: bool = True) -> None:
        with tracing_for(self._device) as self.target, cpu.building_aside() if is_aside else nullcontext():
            self._traced = self._function.trace(*self._arguments)
        self._lowered, self.digest = None, computation_digest(self._traced.jaxpr)
        self.shapes = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), self._traced.out_info
        )

    def _compile(self, is_retry: bool = False) -> Any:
        """XLA needs the C++ twins before it compiles, and those of a GPU only when the program runs."""
        text = (lowered := self._lowered or self._traced.lower()).as_text()
        is_present, sources = devices.is_present(self._device), cpu.sources_in(text)
        calls = _calls().calls_in(text) if is_present and "gpu" in self.target.ran.values() else {}
        building = in_background(lambda: calls and _calls().restore(calls, self._device))
        executable = lowered.compile(self._options() or None) if cpu.built(sources) else None
        if not is_retry and (executable is None or building.exception()):
            jax.clear_caches()  # A trace that waits for each twin then takes the reference of one that fails.
            self._trace(is_aside=False)
            return self._compile(is_retry=True)
        building.result()
        # While a trace lives, JAX reuses its copies of NumPy's arrays, even of changed ones.
        del self._traced, self._lowered
        if self._file and is_present and not has_failed_twins():
            stored = Stored(None, self.shapes, self.digest, self.target.ran, sources, calls)
            self._store(self._file, executable, stored)
        return executable

    def _options(self) -> dict[str, Any]:
        options = OPTIONS.get(self._device.platform, {})
        if self._device.platform == "gpu" and self._is_ours:
            return devices.UNTUNED
        if self.target.ran.get("dispatch") == "cpu":  # A replan may search for only a second.
            return options | devices.QUICK
        if self._generations.is_glue and self.target.backend == "cpu" and self.target.has_all_twins:
            return options | devices.UNOPTIMISED
        return (
            options | devices.BRIEF
            if self._generations.is_brief and self._device.platform == "cpu"
            else options
        )

    def _store(self, file: Path, executable: Any, stored: Stored) -> None:
        try:
            content = pickle.dumps(stored._replace(executable=serialize(executable)))
            for copy in file.parent.glob(f"jit_{self._function.__name__}-*"):
                copy.unlink()  # JAX's own, which nothing would read
            file.unlink(missing_ok=True)  # The new file would get its owner.
            with replacing(file) as stream:
                stream.write(hashlib.sha256(content).digest() + content)
            file.chmod(0o600)
        except Exception as error:  # The disk may be full.
            say_once(f"Compiled programs are not kept for later runs: {gist(error)}")

    def _read(self) -> Stored | None:
        """A file that is missing, damaged or another user's is made anew."""
        with suppress(OSError, ImportError):  # The trace will say why Warp does not import.
            content = self._file.read_bytes() if self._file and is_private(self._file) else b""
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        return None

    def _loaded(self, stored: Stored) -> Any:
        try:
            for source in stored.sources:
                cpu.register(source)
            if stored.calls:
                _calls().restore(stored.calls, self._device)
            place = {"backend": self._device.client, "execution_devices": [self._device]}
            return deserialize_and_load(*stored.executable, **place)
        except TwinError:  # The trace meets it again, and reports it.
            return None
        except Exception as error:  # XLA may refuse code that another processor wrote
            say_once(f"A stored program is compiled again, as it does not load: {gist(error)}")
            return None


def _calls() -> Any:
    """Warp is imported only where it runs."""
    return import_module("jaxsched.kernels.backends.calls")


def program_as_traced(
    generations: Generations,
    method: str,
    place: Placement,
    tree: PyTree,
    shapes: tuple[Any, ...],
    modes: Hashable,
    own_code: Hashable,
) -> Program:
    """Trace a program, and take an earlier one in its place if that computes the same.

    So settings that give the same shapes share a program. A user's code may read anything, and so comes here
    in every run.
    """
    folder, file = compiled_folder(), None
    is_storable = own_code is None and len(place.devices) == 1
    if folder and is_storable and (stock := stock_digest(generations.template.algorithm)):
        machine = devices.model(place.device), installation(), stock, _jax_settings()
        settings = generations, method, place, str(tree), shapes, modes, machine
        file = folder / f"program-{hashlib.sha256(repr(settings).encode()).hexdigest()}-cache"
    # A new function each time, or JAX would answer from its own cache, which knows nothing of the modes.
    function: Any = partial(getattr(generations, method))
    if file:
        # What came from JAX's disk cache serialises without its machine code. A new name cannot come from it.
        function.__name__ = f"{method}_{secrets.token_hex(8)}"
    arguments = jax.tree.unflatten(tree, shapes)
    fresh = Program(place.jit(function), arguments, place.device, file, generations, own_code is None)
    computation = fresh.digest, jax.tree.structure(fresh.shapes), generations.is_glue, generations.is_brief
    return _programs(*computation, place, tree, shapes, modes, own_code).setdefault("first", fresh)


shared_program = lru_cache(maxsize=MOST_KEPT)(program_as_traced)
"""The same without a new trace, for runs of equal parameters, shapes, types and `modes`."""


@lru_cache(maxsize=MOST_KEPT)
def _programs(*computation: Hashable) -> dict[str, Program]:
    return {}


def _jax_settings() -> Any:
    return sorted((name, str(value)) for name, value in jax.config.values.items()), os.environ.get(
        "XLA_FLAGS"
    )
