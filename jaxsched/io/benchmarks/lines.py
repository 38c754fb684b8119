"""Lines of numbers, with messages that name the line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.limits import MAX_VALUE, check_size


class Line(NamedTuple):
    """A line that is neither empty nor a comment."""

    number: int
    text: str

    @property
    def starts_with_number(self) -> bool:
        return _as_float(self.text.split(None, 1)[0]) is not None

    @property
    def is_numeric(self) -> bool:
        return all(_as_float(word) is not None for word in self.text.split())

    def numbers(self) -> NDArray[np.float64]:
        """Parse the line's values, which must be finite and not negative."""
        words = self.text.split()
        try:
            values = np.array(words, np.float64)
            if "_" not in self.text and values.min() >= 0 and values.max() <= MAX_VALUE:
                return values
        except ValueError:
            pass
        column, word = next((i, word) for i, word in enumerate(words, 1) if not _is_amount(word))
        remedy = "Give a number from 0 to 1e15, such as 12 or 9.25."
        raise self.error(f"{word[:30]!r} cannot be used. {remedy}", column)

    def error(self, message: str, column: int | None = None) -> InputError:
        return InputError(f"line {self.number}{f', column {column}' if column else ''}: {message}")


def check_size_line(header: Line, jobs: int, machines: int) -> None:
    try:
        check_size(jobs, machines)
    except InputError as error:
        raise header.error(str(error)) from None


def matrix_of(header: Line, rows: list[Line], count: int, width: int, content: str) -> NDArray[np.float64]:
    """Read the `count` rows of `width` numbers that the size line `header` announces."""
    matrix = []
    for row in rows:
        matrix.append(row.numbers())
        if len(matrix[-1]) != width:
            cause = f"The file may be truncated, or the size in line {header.number} wrong."
            raise row.error(f"expected {width} numbers ({content}), not {len(matrix[-1])}. {cause}")
    if len(rows) != count:
        remedy = "The file may be truncated." if len(rows) < count else "Correct it, or remove the others."
        raise header.error(f"this size needs {count} rows, but {len(rows)} follow. {remedy}")
    return np.array(matrix)


def _as_float(word: str) -> float | None:
    try:
        return None if "_" in word else float(word)
    except ValueError:
        return None


def _is_amount(word: str) -> bool:
    value = _as_float(word)
    return value is not None and not math.isnan(value) and 0 <= value <= MAX_VALUE
