"""A report's table, which knows nothing of any markup."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_FORMATS = {
    "Evaluations": ",.0f",
    "Moves": ",.0f",
    "Seconds": ".3f",
    "SS": ".5g",
    "MS": ".5g",
    "F": ".4g",
    "Success %": ".0f",
    "ERT evaluations": ",.0f",
    "ERT schedules": ",.0f",
    "ERT seconds": ".3f",
    "Times the least": ",.1f",
}
_OBJECTIVES = ("Reference", "Min", "Mean", "Max")


class Table(NamedTuple):
    name: str
    title: str
    note: str
    frame: pd.DataFrame
    withheld: tuple[str, ...] = ()
    """Columns that these runs make meaningless. They are empty in the frame, and no document shows them."""
    texts: list[list[str]] | None = None
    """The heading and the rows as documents show them, if that is not the frame rounded."""
    bold: frozenset[tuple[int, int]] = frozenset()
    """The row and column of each cell that documents stress."""

    def without(self, columns: tuple[str, ...], title: str, reason: str) -> "Table":
        return Table(self.name, title, reason, self.frame.assign(**dict.fromkeys(columns, np.nan)), columns)

    def shown(self) -> "Table":
        return self._replace(frame=self.frame.drop(columns=list(self.withheld)), withheld=())

    @property
    def is_numeric(self) -> list[bool]:
        if self.texts:
            return [at > 0 for at in range(len(self.texts[0]))]
        return [pd.api.types.is_numeric_dtype(dtype) for dtype in self.frame.dtypes]

    def cells(self) -> list[list[str]]:
        """List the heading and the rows, rounded for reading."""
        if self.texts:
            return self.texts
        rows = zip(*(_shown(column) for _, column in self.frame.items()), strict=True)
        return [list(self.frame.columns), *map(list, rows)]


def remark(title: str, text: str) -> Table:
    return Table("", title, text, pd.DataFrame())


def _shown(column: pd.Series) -> list[str]:
    if column.dtype != float:
        return [str(value) for value in column]
    form = _FORMATS.get(column.name, ".2f")
    if column.name in _OBJECTIVES:
        form = ".0f" if (column % 1 == 0).all() else ".4g" if column.abs().max() < 10 else form
    show = probability if column.name in ("p", "Holm p") else f"{{:{form}}}".format
    return ["" if np.isnan(value) else show(value) for value in column]


def probability(p: float) -> str:
    return "<0.0001" if p < 0.0001 else f"{p:.4f}"
