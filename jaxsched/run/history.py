"""A run, generation by generation."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Columns with one row per generation, the first population included. `history["best"]` works too."""

    generation: NDArray[np.int64]
    evaluations: NDArray[np.int64]
    moves: NDArray[np.int64]
    """Like `evaluations`, a running total."""
    best: np.ndarray
    """The best objective so far."""
    mean: NDArray[np.float64]
    """The population's mean objective."""
    diversity: NDArray[np.float64]
    """The share of the population's positions that hold another job than its best sequence does."""

    def columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def ending_at(self, objective: float) -> "History":
        """Make a result's objective the last best, even where the search saw another cost for it."""
        return replace(
            self, best=np.where(self.best == self.best[-1], objective, np.maximum(self.best, objective))
        )

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns()[column]

    def __len__(self) -> int:
        return len(self.generation)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and all(
            np.array_equal(self[name], other[name]) for name in self.columns()
        )

    def __repr__(self) -> str:
        return f"History({len(self) - 1:,} generations, best {self.best[0]} to {self.best[-1]})"
