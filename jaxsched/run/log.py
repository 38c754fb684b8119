"""The records of a batch's generations, as they come from the device."""

from collections.abc import Sequence

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Plan
from jaxsched.problems.problem import Problem
from jaxsched.run.generations import Record
from jaxsched.run.history import History


class Log:
    """A table of `[generation, seed]` that grows. Costs are the device's; moves and seconds are totals.

    After a seed has ended, its last row repeats. So the column `generation` has each seed's own.
    """

    def __init__(self, rows: np.ndarray, names: Sequence[str] = ()) -> None:
        """The `names` are those of the recorded columns. Their fields are numbered, as files hold ASCII."""
        self.rows, self._fields = rows, {name: f"recorded{at}" for at, name in enumerate(names)}

    @classmethod
    def starting_with(cls, first: Record, seconds: float) -> "Log":
        log = cls(np.zeros((1, len(first.best)), row_type(first)), list(first.recorded))
        log.write(0, jax.tree.map(lambda column: column[:, None], first), seconds)
        return log

    def write(self, generation: int, records: Record, seconds_each: float) -> None:
        """Put records of `[seed, generation]` in the rows from `generation` on."""
        end = generation + records.best.shape[1]
        if end > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros((end, self.rows.shape[1]), self.rows.dtype)])
        rows = self.rows[generation:end]
        earlier = self.rows[generation - 1] if generation else np.zeros(1, rows.dtype)
        rows["generation"] = np.arange(generation, end)[:, None]
        rows["best"] = records.best.T
        rows["mean"] = records.least.T.astype(np.float64) + records.excess.T
        rows["diversity"] = records.diversity.T
        rows["moves"] = earlier["moves"] + records.moves.T.cumsum(axis=0, dtype=np.int64)
        rows["seconds"] = earlier["seconds"] + seconds_each * np.arange(1, len(rows) + 1)[:, None]
        for name, field in self._fields.items():
            rows[field] = records.recorded[name].swapaxes(0, 1)

    def cut(self, done: int, length: int, kept: NDArray[np.int64]) -> None:
        """Let each seed end after its `kept` generations of the `length` that follow the `done` ones."""
        own = done + np.minimum(np.arange(length + 1)[:, None], kept)
        self.rows[done : done + length + 1] = np.take_along_axis(self.rows, own, axis=0)

    def history(self, seed_index: int, generation: int, problem: Problem, plan: Plan) -> History:
        rows = self.rows[: self.rows["generation"][generation, seed_index] + 1, seed_index]
        return History(
            **{name: rows[name].copy() for name in ("generation", "moves", "seconds", "diversity")},
            evaluations=plan.evaluations(rows["generation"]),
            best=problem.to_objective(rows["best"].copy()),
            mean=problem.to_objective(rows["mean"].copy()),
            recorded={name: rows[field].copy() for name, field in self._fields.items()},
        )


def row_type(record: Record) -> np.dtype:
    """Make the type of a log's rows from records, or their shapes, that have a first axis of seeds."""
    recorded = enumerate(record.recorded.values())
    return np.dtype(
        [
            ("best", np.promote_types(record.best.dtype, np.int64)),
            ("mean", np.float64),
            ("diversity", np.float64),
            ("moves", np.int64),
            ("generation", np.int64),
            ("seconds", np.float64),
            *((f"recorded{at}", column.dtype, column.shape[1:]) for at, column in recorded),
        ]
    )
