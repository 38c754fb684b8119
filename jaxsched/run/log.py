"""The records of a batch's generations, as they come from the device."""

import numpy as np

from jaxsched.algorithms.algorithm import Plan
from jaxsched.problems.problem import Problem
from jaxsched.run.generations import Record
from jaxsched.run.history import History


class Log:
    """A table of `[generation, seed]` that grows. Costs are the device's; moves are running totals."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows

    @classmethod
    def starting_with(cls, first: Record) -> "Log":
        cost = np.promote_types(first.best.dtype, np.int64)
        columns = [("best", cost), ("mean", np.float64), ("diversity", np.float64), ("moves", np.int64)]
        log = cls(np.zeros((1, len(first.best)), columns))
        log.write(0, Record(*(column[:, None] for column in first)))
        return log

    def write(self, generation: int, records: Record) -> None:
        """Put records of `[seed, generation]` in the rows from `generation` on."""
        end = generation + records.best.shape[1]
        if end > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros((end, self.rows.shape[1]), self.rows.dtype)])
        rows = self.rows[generation:end]
        rows["best"] = records.best.T
        rows["mean"] = records.least.T.astype(np.float64) + records.excess.T
        rows["diversity"] = records.diversity.T
        earlier = self.rows["moves"][generation - 1] if generation else 0
        rows["moves"] = earlier + records.moves.T.cumsum(axis=0, dtype=np.int64)

    def history(self, seed_index: int, generations: int, problem: Problem, plan: Plan) -> History:
        rows, generation = self.rows[: generations + 1, seed_index], np.arange(generations + 1)
        return History(
            generation=generation,
            evaluations=plan.evaluations(generation),
            moves=rows["moves"].copy(),
            best=problem.to_objective(rows["best"].copy()),
            mean=problem.to_objective(rows["mean"].copy()),
            diversity=rows["diversity"].copy(),
        )
