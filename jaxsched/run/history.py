"""A run, generation by generation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = "generation", "evaluations", "moves", "seconds", "best", "mean", "diversity"


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Columns with one row per generation, the first population included. `history["best"]` works too.

    Two histories are equal if all but their seconds are.
    """

    generation: NDArray[np.int64]
    evaluations: NDArray[np.int64]
    moves: NDArray[np.int64]
    """Like `evaluations`, a running total."""
    seconds: NDArray[np.float64]
    """The time that the generations have taken so far, without compilation. In a batch, the batch's."""
    best: np.ndarray
    """The best objective so far."""
    mean: NDArray[np.float64]
    """The population's mean objective."""
    diversity: NDArray[np.float64]
    """The share of the population's positions that hold another job than its best sequence does."""
    recorded: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The columns that `record` gave."""

    @classmethod
    def of(cls, columns: Mapping[str, ArrayLike]) -> Self:
        arrays = {name: np.array(column) for name, column in columns.items()}
        return cls(**{name: arrays.pop(name) for name in COLUMNS}, recorded=arrays)

    def columns(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in COLUMNS} | dict(self.recorded)

    def ending_at(self, objective: float) -> "History":
        """Make a result's objective the last best, even where the search saw another cost for it."""
        return replace(
            self, best=np.where(self.best == self.best[-1], objective, np.maximum(self.best, objective))
        )

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            {name: own if own.ndim == 1 else list(own) for name, own in self.columns().items()}
        )

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns()[column]

    def __getattr__(self, column: str) -> np.ndarray:
        if column not in vars(self).get("recorded", ()):
            raise AttributeError(f"This history has no column {column!r}.")
        return self.recorded[column]

    def __len__(self) -> int:
        return len(self.generation)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, History) or self.recorded.keys() != other.recorded.keys():
            return False
        names = self.columns().keys() - {"seconds"}
        return all(np.array_equal(self[name], other[name], equal_nan=True) for name in names)

    def __repr__(self) -> str:
        return f"History({len(self) - 1:,} generations, best {self.best[0]} to {self.best[-1]})"
