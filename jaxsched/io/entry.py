"""One instance as a reader found it, and the checks that all readers share."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.io.text import Line
from jaxsched.limits import check_size
from jaxsched.problems.plant import Plant
from jaxsched.problems.routings import Names, Routings

T = TypeVar("T")


class Terms(NamedTuple):
    """Due dates and weights, by the names of a shop's arguments. They are read only if the objective asks."""

    readers: Mapping[str, Callable[[], NDArray[np.float64]]]

    @classmethod
    def of(cls, sources: Mapping[str, T], read: Callable[[T], NDArray[np.float64]] = np.asarray) -> "Terms":
        return cls({name: partial(read, source) for name, source in sources.items()})

    def read(self, *names: str) -> dict[str, Any]:
        return {name: self.readers[name]() for name in names if name in self.readers}


class Entry(NamedTuple):
    times: NDArray[np.float64]
    layout: str
    name: str | None = None
    seed: int | None = None
    terms: Terms = Terms({})
    objective: str | None = None
    """The one that such files are usually solved for."""
    routings: Routings | None = None
    """Of a job shop, whose `times` are those of its choices."""
    job_names: Names = None
    machine_names: Names = None
    rules: Mapping[str, Any] = {}
    """By the names of a shop's arguments. The `setups` may still be tables, and the `families` names."""
    plant: Plant | None = None
    """Of a planner's shop. It has the dates and the weights too."""
    columns: tuple[tuple[str, str, str | None], ...] = ()
    """Each one's table, title and role, where the reader keeps account."""

    @property
    def names(self) -> tuple[str, ...]:
        named = self.routings or self
        return *(named.job_names or ()), *(named.machine_names or ())

    @property
    def size(self) -> tuple[int, int]:
        """Jobs and machines."""
        routings = self.routings
        return (len(routings.counts), routings.machines) if routings else self.times.shape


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
