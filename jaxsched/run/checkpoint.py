"""A run's whole state in one file of plain arrays, so that the same call can go on from it."""

import json
import time
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Algorithm, completed, name_of, parameters_of
from jaxsched.errors import InputError
from jaxsched.io.storage import Format, owning, replacing
from jaxsched.problems.population import Population
from jaxsched.run.batch import Batch
from jaxsched.run.islands import Islands
from jaxsched.run.loop import Loop, Snapshot
from jaxsched.version import __version__

FORMAT = Format("checkpoint", 1)
FILE = "checkpoint.npz"
MISFIT = "its arrays do not fit this algorithm's state"
OVERHEAD = 0.05
"""The most of a run's time that goes to saving: a large state is saved less often than asked."""


class Checkpoint:
    """The checkpoint in `folder` of one run: an algorithm, and the `settings` that fix the rest of it."""

    def __init__(
        self, folder: Path, algorithm: Algorithm, settings: dict[str, Any], interval: float, is_counted: bool
    ) -> None:
        self.folder, self.path, self.interval = folder, folder / FILE, interval
        self._algorithm, self._settings = algorithm, {"algorithm": name_of(algorithm), **settings}
        self._due, self._writes = 0.0, True
        self._is_counted = is_counted
        self._saved: tuple[int, bytes] | None = None

    @contextmanager
    def opened(self, batch: Batch) -> Iterator[Snapshot | None]:
        """What there is to go on from. A folder whose checkpoint is refused is not written to."""
        count, interval = batch.islands.count, batch.islands.interval
        self._settings |= {
            "islands": count if count > 1 else None,
            "migration_interval": interval if count > 1 else None,
        }
        snapshot = self._read(batch) if self.path.exists() else None
        self._saved = _mark(snapshot.generation, snapshot.log) if snapshot else None
        mine = snapshot.generation if snapshot else -1
        if batch.place.most(mine) != -batch.place.most(-mine):
            raise InputError(
                f"The hosts see different checkpoints in {self.folder}. Use a folder that all share."
            )
        self._writes = not batch.place.spans_hosts or jax.process_index() == 0
        with owning(self.folder, "run") if self._writes else nullcontext():
            yield snapshot

    def save_if_due(self, loop: Loop) -> None:
        if (started := time.monotonic()) >= self._due:
            self.save(loop)
            self._due = started + max(self.interval, (time.monotonic() - started) / OVERHEAD)

    def save(self, loop: Loop) -> None:
        if _mark(loop.position.generation, loop.log.rows) == self._saved or not self._writes:
            return
        generation, seconds, carry, log = loop.snapshot()
        header = FORMAT.stamp() | {
            "version": __version__,
            "settings": self._settings,
            "parameters": parameters_of(self._algorithm),
            "generation": generation,
            "seconds": seconds,
        }
        with replacing(self.path) as file:
            np.savez(
                file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), log=log, **_named(carry)
            )
        self._saved = _mark(generation, log)

    def _read(self, batch: Batch) -> Snapshot:
        try:
            header, arrays = _unpack(self.path)
            FORMAT.check(header, self.path)
            self._require_same_run(header)
            if arrays["log"].shape != (header["generation"] + 1, len(batch.seeds)):
                raise ValueError(MISFIT)
            stored = [arrays.get(name, np.empty(0)) for name in _named(batch.shapes)]
            carry = jax.tree.unflatten(jax.tree.structure(batch.shapes), stored)
            is_whole = batch.fits(carry)
            kept = carry if is_whole else _leaders(arrays, batch)
            snapshot = Snapshot(header["generation"], float(header["seconds"]), kept, arrays["log"])
        except InputError:
            raise
        except Exception as error:  # the zip, NumPy and JSON readers each have several of their own
            raise InputError(
                f"{self.path} is damaged or no checkpoint ({error}). It is left as it is: restore it from "
                "a copy, or use another folder to start anew."
            ) from None
        if not is_whole:
            warnings.warn(
                f"{self.path} has the state of another device, release or number of islands. The search goes "
                "on from its best solutions and its history.",
                stacklevel=1,
            )
        return snapshot

    def _require_same_run(self, header: dict[str, Any]) -> None:
        theirs = header["settings"] | completed(header["parameters"], self._algorithm)
        for name, value in (self._settings | parameters_of(self._algorithm)).items():
            follows_machine = name in ("islands", "migration_interval") and not self._is_counted
            if theirs.get(name) != value and not follows_machine:
                raise InputError(
                    f"{self.path} belongs to another run, with {name} {theirs.get(name)} where this one has "
                    f"{value}. Repeat that run's settings, or use another folder."
                )


def _mark(generation: int, log: NDArray[Any]) -> tuple[int, bytes]:
    """What tells two states of one run apart. A GPU's find may come without a generation."""
    return generation, log[generation].tobytes()


def _leaders(arrays: dict[str, NDArray[Any]], batch: Batch) -> Population:
    """Each seed's, of any number of islands."""
    stored = Population._make(arrays[f"carry.leaders.{field}"] for field in Population._fields)
    islands = Islands(len(stored.costs) // len(batch.seeds))
    is_alike = jax.tree.map(
        lambda a, b: (a.shape[1:], a.dtype) == (b.shape[1:], b.dtype), stored, batch.shapes.leaders
    )
    if not all(is_alike) or not np.array_equal(arrays["carry.seed"], np.repeat(batch.seeds, islands.count)):
        raise ValueError(MISFIT)
    return islands.pooled(stored)


def _named(carry: Any) -> dict[str, Any]:
    return {f"carry{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(carry)}


def _unpack(path: Path) -> tuple[Any, dict[str, NDArray[Any]]]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if name := archive.testzip():
            raise ValueError(f"{name} has the wrong checksum")
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
    return json.loads(arrays["header"].tobytes()) if "header" in arrays else None, arrays
