"""Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Mapping
from typing import Any

from jaxsched.errors import printable


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_what_was_read(problem: Any, as_json: bool) -> None:
    origin = problem.origin
    counts = {"job": problem.jobs, "machine": problem.machines}
    counts |= {"operation": problem.operations} if hasattr(problem, "operations") else {}
    size = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    line = f"{origin.name}: {problem.kind}, {size} ({origin.layout})"
    print(printable(line), file=sys.stderr if as_json else sys.stdout, flush=True)


def print_json(values: Mapping[str, Any]) -> None:
    print(json.dumps(values, allow_nan=False))


def print_fields(fields: Mapping[str, Any]) -> None:
    shown = {name: value for name, value in fields.items() if value is not None}
    width = max(map(len, shown))
    for name, value in shown.items():
        print(f"{name:{width}}  {printable(str(value))}")


def as_option(sequence: list[Any]) -> str:
    """Numbers as `--sequence` and `--initial` take them, and names for reading."""
    return (", " if isinstance(sequence[0], str) else ",").join(map(str, sequence))
