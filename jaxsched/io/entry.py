"""One instance as a reader found it, and the checks that all readers share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.io.text import Line
from jaxsched.limits import check_size
from jaxsched.problems.routings import Routings


class Entry(NamedTuple):
    times: NDArray[np.float64]
    layout: str
    name: str | None = None
    seed: int | None = None
    terms: dict[str, NDArray[np.float64]] | None = None
    """A single machine's due dates and weights, by the names of `SingleMachine`'s arguments."""
    objective: str = "makespan"
    """The one that such files are usually solved for."""
    routings: Routings | None = None
    """Of a job shop, whose `times` have a row for each operation."""

    @property
    def size(self) -> tuple[int, int]:
        """Jobs and machines."""
        return len(self.routings.counts if self.routings else self.times), self.times.shape[1]


def check_size_line(header: Line, jobs: int, machines: int) -> None:
    try:
        check_size(jobs, machines)
    except InputError as error:
        raise header.error(str(error)) from None


def matrix_of(header: Line, rows: list[Line], count: int, width: int, content: str) -> NDArray[np.float64]:
    """The `count` rows of `width` numbers that the size line `header` announces."""
    matrix = []
    for row in rows:
        matrix.append(row.numbers())
        if len(matrix[-1]) != width:
            raise row.error(
                f"expected {width} numbers ({content}), not {len(matrix[-1])}. The file may be truncated, "
                f"or the size in line {header.number} wrong."
            )
    if len(rows) != count:
        remedy = "The file may be truncated." if len(rows) < count else "Correct it, or remove the others."
        raise header.error(f"this size needs {count} rows, but {len(rows)} follow. {remedy}")
    return np.array(matrix)
