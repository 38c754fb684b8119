"""Trace and compile a batch's programs: once in a process, and with the disk cache, once at all."""

import hashlib
import os
import pickle
import platform
import threading
from collections.abc import Hashable
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from jaxsched.cache import compiled_folder
from jaxsched.io.storage import replacing
from jaxsched.kernels.backends import Target, backend_for, cpu, tracing_for
from jaxsched.run.generations import Generations
from jaxsched.run.placement import Placement

OPTIONS: dict[str, Any] = {"cpu": {"xla_cpu_prefer_vector_width": 512}}
"""For the compiler, by platform. By itself it would leave half of an AVX-512 register empty."""


class Program:
    """JAX's own cache still needs a program traced and lowered, which takes most of a warm start.

    So one that consists of our code alone is also kept whole, in the `file` that its settings name.
    """

    def __init__(self, function: Any, arguments: Any, device: Any, file: Path | None) -> None:
        self._file, self._compiling = file, threading.Lock()
        self.executable: Any = None
        self.is_known = False
        """Whether a run of this process has already paid for it."""
        if file:
            with suppress(Exception):  # a file that is missing or damaged is made anew
                self._load(file, device)
                return
        with tracing_for(device) as self.target:
            self._traced = function.trace(*arguments)
        self.shapes = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), self._traced.out_info
        )

    def compiled(self) -> Any:
        with self._compiling:
            if self.executable is None:
                self.executable = self._traced.lower().compile(OPTIONS.get(self.target.device.platform))
                # While a trace lives, JAX reuses its copies of NumPy's arrays, even of changed ones.
                del self._traced
                if self._file:
                    with suppress(Exception):  # such as a full disk
                        self._store(self._file)
        return self.executable

    def _store(self, file: Path) -> None:
        whole = serialize_executable.serialize(self.executable), self.shapes, self.target.ran, cpu.sources()
        content = pickle.dumps(whole)
        with replacing(file) as stream:
            stream.write(hashlib.sha256(content).digest() + content)

    def _load(self, file: Path, device: Any) -> None:
        content = file.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            raise ValueError(file)
        (binary, arguments, results), self.shapes, ran, sources = pickle.loads(content[32:])
        for source in sources:
            cpu.register(source)
        self.target = Target(device, backend_for(device), ran)
        self.executable = serialize_executable.deserialize_and_load(
            binary, arguments, results, execution_devices=[device]
        )
        with suppress(OSError):
            file.touch()


@lru_cache(maxsize=64)
def shared_program(
    generations: Generations,
    method: str,
    place: Placement,
    tree: Any,
    shapes: tuple[Any, ...],
    modes: Hashable,
    own_code: Hashable,
) -> Program:
    """One for all runs of equal parameters, shapes, types and `modes`, and of the same code of the user's."""
    folder, file = compiled_folder(), None
    if (
        folder
        and own_code is None
        and len(place.devices) == 1
        and backend_for(place.device) != "gpu"
        and place.device.platform == "cpu"
    ):
        settings = generations, method, place, str(tree), shapes, modes, _installation(), _jax_settings()
        file = folder / f"program-{hashlib.sha256(repr(settings).encode()).hexdigest()}-cache"
    # A new function each time, or JAX would answer from its own cache, which knows nothing of the modes.
    function = place.jit(partial(getattr(generations, method)))
    return Program(function, jax.tree.unflatten(tree, shapes), place.device, file)


def _jax_settings() -> Any:
    return sorted((name, str(value)) for name, value in jax.config.values.items()), os.environ.get(
        "XLA_FLAGS"
    )


@cache
def _installation() -> Any:
    """All that a program depends on besides its settings: our sources, JAX and the processor."""
    sources = [
        (str(path), path.stat().st_mtime_ns) for path in sorted(Path(__file__).parents[1].rglob("*.py"))
    ]
    processor = platform.node(), platform.machine()
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        processor = (
            next((line for line in lines if line.startswith(("flags", "Features"))), ""),
            platform.machine(),
        )
    return sources, jax.__version__, jaxlib.__version__, platform.python_version(), processor
