"""Arguments that several commands share, and the values that users type."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxsched.errors import InputError

Instance = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE", help="A benchmark such as ta051, a file, a folder, FILE:NAME or FILE:INDEX."
    ),
]
Objective = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Such as flowtime, or makespan,flowtime for a front; see `jaxsched list objectives`.",
    ),
]
Target = Annotated[
    str | None, typer.Option(metavar="VALUE", help="An objective to reach, or a gap to the best known: 1%.")
]
LocalWorkers = Annotated[int | None, typer.Option(metavar="N", help="Start this many local Dask workers.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join a Dask scheduler.")]
Output = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The schedule as .csv or .xlsx; all as .json.")
]
Gantt = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A Gantt chart as .html, .png, .svg or .pdf.")
]
Point = Annotated[int | None, typer.Option(metavar="N", help="The point of a front to write, from 0.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


_READING = {
    "mapping": (str, "FILE", "What each table and column is, as inspect --write-mapping writes it."),
    "sheet": (str, "NAME", "The sheet of a workbook, by name or from 0."),
    "rows": (str, "WHAT", "What each row of a table is: jobs, machines, operations or choices."),
    "first_row": (str, "names|times", "What a first row of numbers holds."),
    "first_column": (str, "names|times", "What a first column of numbers holds."),
    "column": (list[str], "ROLE=TITLE", "What a column holds, as in job=Order; repeatable."),
    "table": (list[str], "KIND=NAME", "What a sheet holds, as in downtime=Stops; repeatable."),
    "ignore": (list[str], "TITLE", "A column or a sheet to leave out; repeatable."),
    "keep": (list[str], "TITLE", "A column to take as it stands, or a word such as totals; repeatable."),
    "outside": (list[str], "NAME", "A machine that stands for work done outside; repeatable."),
    "shifts": (str, "add|replace", "What a machine's own shifts on other days do to those of all."),
    "pairs": (str, "ORDER", "In pairs such as (2, 45): machine-first or time-first."),
    "empty_as_zero": (bool, None, "An empty cell is a time of 0."),
    "decimal": (str, ".|,", "The decimal mark."),
    "dates": (str, "ORDER", "In a date such as 03/04/27: day-first, month-first or year-first."),
    "encoding": (str, "NAME", "The file's code page, such as cp1251."),
    "problem": (str, "flowshop|fjsp", "What a table of job, machine and time is."),
    "start": (str, "DATE", "Time 0. Default: the earliest release."),
    "unit": (str, "NAME", "Of the shop's times: seconds, minutes, hours or days."),
    "setups": (str, "FILE", "Setup times by job or by family: a file, a sheet's name, or none."),
    "buffers": (str, "N", "Places between machines, for all gaps or as 0,2,inf. 0 is blocking."),
    "no_wait": (bool, None, "A job never waits between machines."),
    "no_idle": (bool, None, "A machine never stops between jobs."),
    "factories": (int, "N", "So many identical flow shops share the jobs."),
}


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading a file and adding rules, and hand them to it as `reading`."""

    @functools.wraps(command)
    def collecting(**arguments: Any) -> None:
        from jaxsched.io.settings import parse_buffers

        reading = {name: arguments.pop(name) for name in _READING}
        parsed = {
            "buffers": None if reading["buffers"] is None else parse_buffers(reading["buffers"]),
            "columns": parse_titles(reading.pop("column"), "--column takes ROLE=TITLE, such as job=Order"),
            "tables": parse_titles(reading.pop("table"), "--table takes KIND=NAME, such as jobs=Orders"),
        }
        command(**arguments, reading=reading | parsed)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != "reading"]
    for name, (kind, metavar, text) in _READING.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        annotation = Annotated[kind | None, option]  # type: ignore[operator, valid-type]
        own.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    vars(collecting)["__signature__"] = inspect.Signature(own)
    collecting.__annotations__ = {one.name: one.annotation for one in own}
    return collecting


def parse_sequence(text: str) -> list[int]:
    """Parse job numbers between commas or spaces, with or without brackets."""
    words = re.findall(r"[^\s,;\[\]()]+", text)
    for word in words:
        if not re.fullmatch(r"-?\d{1,9}", word):
            raise InputError(f"A sequence lists job numbers, as 2,0,1 does, but this one has {word!r}.")
    return [int(word) for word in words]


def parse_target(text: str | None) -> float | str | None:
    return None if text is None else parse_setting(f"target={text}")[1]


def parse_titles(texts: list[str] | None, form: str = "Give ROLE=TITLE") -> dict[str, list[str]]:
    """List the titles of each role or kind."""
    columns: dict[str, list[str]] = {}
    for role, equals, title in (text.partition("=") for text in texts or ()):
        if not (role and equals and title):
            raise InputError(f"{form}, not {role + equals + title!r}.")
        columns.setdefault(role, []).append(title)
    return columns


def parse_setting(text: str) -> tuple[str, Any]:
    """Parse `KEY=VALUE`, where the value is a number, true, false, none or else a word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, such as population_size=200, not {text!r}.")
    key = key.replace("-", "_")
    if value.lower() == "none":
        return key, None
    try:
        return key, tomllib.loads(f"value = {re.sub(r'^[.]', '0.', value.lower())}")["value"]
    except (ValueError, RecursionError):
        return key, value
