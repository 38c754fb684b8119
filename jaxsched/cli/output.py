"""Results go to standard output, and all else to standard error."""

import errno
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from jaxsched.errors import InputError, printable

if TYPE_CHECKING:
    from jaxsched.problems.shop import Shop


def say(message: str) -> None:
    with suppress(OSError):
        print(printable(message), file=sys.stderr)


def print_what_was_read(problem: "Shop", as_json: bool) -> None:
    origin = problem.origin
    counts = {"job": problem.jobs, "machine": problem.machines}
    counts |= {} if problem.data.is_line else {"operation": problem.ordered}
    size = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    size += f", {problem.rules}" if problem.rules else ""
    line = f"{origin.name}: {problem.kind}, {size} ({origin.layout})"
    with suppress(OSError):  # Printing the result will report it.
        print(printable(line), file=sys.stderr if as_json else sys.stdout, flush=True)


@contextmanager
def to_standard_output() -> Iterator[None]:
    """A full disk or a closed pipe there is a message. Python must not meet it again at its exit."""
    try:
        if sys.stdout is None:
            raise OSError(errno.EBADF, "it is closed")
        yield
        sys.stdout.flush()
    except OSError as error:
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def print_json(values: Mapping[str, object]) -> None:
    print(json.dumps(values, allow_nan=False))


def print_fields(fields: Mapping[str, object]) -> None:
    shown = {name: value for name, value in fields.items() if value is not None}
    width = max(map(len, shown))
    for name, value in shown.items():
        print(f"{name:{width}}  {printable(str(value))}")


def print_table(rows: list[dict[str, object]]) -> None:
    """Print an empty line and a table, whose titles are the rows' keys."""
    texts = [
        [f"{value:.10g}" if isinstance(value, float) else printable(str(value)) for value in row.values()]
        for row in rows
    ]
    lines = [list(row) for row in rows[:1]] + texts
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if rows:
        print()
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def as_option(sequence: list[Any]) -> str:
    """Spell numbers as `--sequence` and `--initial` take them, and names for reading."""
    return (", " if isinstance(sequence[0], str) else ",").join(map(str, sequence))
