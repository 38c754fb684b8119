"""A run's whole state in one file of plain arrays, so that the same call can go on from it."""

import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from jaxsched.algorithms.algorithm import name_of, parameters_of
from jaxsched.algorithms.traces import trace_of
from jaxsched.errors import InputError
from jaxsched.identity import code_digest
from jaxsched.io.storage import Format, owning
from jaxsched.migrations import Stored, continued_parameters, upgraded_checkpoint, with_todays_defaults
from jaxsched.problems.custom.callback import Memo
from jaxsched.problems.population import Population
from jaxsched.problems.shop import Shop
from jaxsched.run.archive import by_name, from_names, read_archive, write_archive
from jaxsched.run.batch import Batch
from jaxsched.run.islands import Islands
from jaxsched.run.known_costs import recorded
from jaxsched.run.log import row_type
from jaxsched.run.loop import Loop, Snapshot
from jaxsched.run.shares import Shares
from jaxsched.version import __version__

FORMAT = Format("checkpoint", 4)
FILE = "checkpoint.npz"
MISFIT = "its arrays do not fit this algorithm's state"
OVERHEAD = 0.05
"""The most of a run's time that goes to saving: a large state is saved less often than asked."""


class Checkpoint:
    """The checkpoint in `folder` of one run: an algorithm, and the `settings` that fix the rest of it."""

    def __init__(self, folder: Path, shares: Shares, settings: dict[str, object], interval: float) -> None:
        self.folder, self.path, self.interval = folder, folder / FILE, interval
        self._problem, self._algorithm, self._is_counted = shares.problem, shares.algorithm, shares.is_counted
        self._settings = {"algorithm": name_of(shares.algorithm), **settings}
        self._code, self._trace = code_digest(shares.algorithm), trace_of(shares.algorithm, shares.problem)
        self._due, self._writes = 0.0, True
        shop = shares.problem
        self._unit, self._levels = (shop.cost_unit, shop.tie_levels) if isinstance(shop, Shop) else (1, 1)
        self.is_paced = True
        """Whether generations may be short. A run that began in format 1 or 2 goes on with whole ones."""
        self.failure: InputError | None = None
        """Why the latest save failed. The search goes on, and tries again."""
        self._saved: tuple[int, bytes] | None = None

    @contextmanager
    def opened(self, batch: Batch) -> Iterator[Snapshot | None]:
        """Lock the folder, and yield what there is to go on from. A refused checkpoint is not overwritten."""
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
        with ExitStack() as stack:
            if self._writes:
                stack.enter_context(owning(self.folder, "run"))
                if (host := self._problem.host) and isinstance(host.score, Memo):
                    stack.enter_context(recorded(host.score, self.folder, str(self._settings["instance"])))
            yield snapshot

    def save_if_due(self, loop: Loop) -> None:
        if (started := time.monotonic()) >= self._due:
            self.save(loop)
            self._due = started + max(self.interval, (time.monotonic() - started) / OVERHEAD)

    def save(self, loop: Loop) -> None:
        if _mark(loop.position.generation, loop.log.rows) == self._saved or not self._writes:
            return
        now = loop.snapshot()
        header = FORMAT.stamp() | {
            "version": __version__,
            "settings": self._settings,
            "parameters": parameters_of(self._algorithm),
            "code": self._code,
            "trace": self._trace,
            "record": list(loop.batch.record_shapes.recorded),
            "is_paced": self.is_paced,
            "cost_unit": str(self._unit),
            "tie_levels": self._levels,
            "generation": now.generation,
            "seconds": now.seconds,
        }
        try:
            write_archive(self.path, header, {"log": now.log, **by_name(now.carry)})
            self._saved, self.failure = _mark(now.generation, now.log), None
        except InputError as error:
            self.failure = error

    def _read(self, batch: Batch) -> Snapshot:
        try:
            header, arrays = read_archive(self.path)
            FORMAT.check(header, self.path)
            header, arrays = upgraded_checkpoint(header, arrays, self._problem)
            self._require_same_run(header)
            self.is_paced = header["is_paced"]
            if arrays["log"].shape != (header["generation"] + 1, len(batch.seeds)):
                raise ValueError(MISFIT)
            self._require_same_record(header, arrays["log"], batch)
            carry, log = from_names(arrays, batch.shapes), arrays["log"]
            has_same_costs = (header["cost_unit"], header["tie_levels"]) == (str(self._unit), self._levels)
            has_same_costs &= not header.get("is_stale")
            is_whole = has_same_costs and batch.fits(carry)
            kept = carry if is_whole else _leaders(arrays, batch)
            if not has_same_costs:
                kept, log = self._rescored(kept, log, header)
            snapshot = Snapshot(header["generation"], float(header["seconds"]), kept, log)
        except InputError:
            raise
        except Exception as error:  # The zip, NumPy and JSON readers each have several of their own.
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

    def _rescored(
        self, leaders: Population, log: np.ndarray, header: Stored
    ) -> tuple[Population, np.ndarray]:
        """Convert the leaders and the history of a checkpoint whose costs meant something else."""
        problem, levels, log = self._problem, header["tie_levels"], log.copy()
        sequences = problem.as_sequences(leaders.sequences)
        scale = float(Fraction(header["cost_unit"]) / self._unit)
        with problem.precision():
            costs = np.asarray(problem.cost(jnp.asarray(sequences.reshape(-1, sequences.shape[-1]))))
        leaders = Islands().pooled(Population._make([sequences, costs.reshape(sequences.shape[:2])]))
        best = np.rint(log["best"] // levels * scale).astype(np.int64) * self._levels
        log["best"], log["mean"] = (
            np.maximum(best, leaders.costs[:, 0]),
            log["mean"] * (scale * self._levels / levels),
        )
        log["best"][-1] = leaders.costs[:, 0]
        return leaders, log

    def _require_same_record(self, header: Stored, log: np.ndarray, batch: Batch) -> None:
        names, kind = list(batch.record_shapes.recorded), row_type(batch.record_shapes)
        if header["record"] != names or log.dtype.descr[1:] != kind.descr[1:]:
            theirs = ", ".join(header["record"]) or "nothing"
            raise InputError(
                f"{self.path} belongs to another run, which records {theirs}. Repeat that run's record, with "
                "the same shapes, or use another folder."
            )

    def _require_same_run(self, header: Stored) -> None:
        if header.get("code", self._code) != self._code:
            raise InputError(
                f"{self.path} belongs to another run, of other code for {name_of(self._algorithm)} or of "
                "another version of Python. Restore that, or use another folder."
            )
        parameters = with_todays_defaults(header, self._algorithm)
        theirs = header["settings"] | continued_parameters(parameters, self._algorithm)
        for name, value in (self._settings | parameters_of(self._algorithm)).items():
            follows_machine = name in ("islands", "migration_interval") and not self._is_counted
            if theirs.get(name) != value and not follows_machine:
                raise InputError(
                    f"{self.path} belongs to another run, with {name} {theirs.get(name)} where this one has "
                    f"{value}. Repeat that run's settings, or use another folder."
                )
        stamp, traced = header.get("trace") or (None, None)
        if self._trace and self._trace.stamp == stamp and self._trace.digest != traced:
            raise InputError(
                f"{self.path} belongs to another run, in which {name_of(self._algorithm)} computed something "
                "else. Restore the data that it reads, or use another folder."
            )


def _mark(generation: int, log: np.ndarray) -> tuple[int, bytes]:
    """Tell two states of one run apart. A GPU's find may come without a new generation."""
    return generation, log[generation].tobytes()


def _leaders(arrays: dict[str, np.ndarray], batch: Batch) -> Population:
    """Read each seed's leaders or its front, whatever the number of islands was."""
    stored = Population._make(arrays[f"carry.leaders.{field}"] for field in Population._fields)
    islands = Islands(len(stored.costs) // len(batch.seeds))
    is_alike = stored.sequences.shape[1:] == batch.shapes.leaders.sequences.shape[1:]
    if not is_alike or not np.array_equal(arrays["carry.seed"], np.repeat(batch.seeds, islands.count)):
        raise ValueError(MISFIT)
    if batch.shapes.front is None:
        return islands.pooled(stored)
    return islands.joined(Population._make(arrays[f"carry.front.{field}"] for field in Population._fields))
