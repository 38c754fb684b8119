"""Arguments that several commands share, and the values that users type."""

import re
import tomllib
from typing import Annotated, Any

import typer

from jaxsched.errors import InputError

Instance = Annotated[
    str,
    typer.Argument(metavar="INSTANCE", help="A benchmark such as ta051, a file, FILE:NAME or FILE:INDEX."),
]
Objective = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="makespan or flowtime; total-deviation, weighted-tardiness or weighted-earliness-tardiness.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def parse_sequence(text: str) -> list[int]:
    """Job numbers between commas or spaces, with or without brackets."""
    words = re.findall(r"[^\s,;\[\]()]+", text)
    for word in words:
        if not re.fullmatch(r"-?\d{1,9}", word):
            raise InputError(f"A sequence lists job numbers, as 2,0,1 does, but this one has {word!r}.")
    return [int(word) for word in words]


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is a number, true, false, none or else a word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, such as population_size=200, not {text!r}.")
    key = key.replace("-", "_")
    if value.lower() == "none":
        return key, None
    try:
        return key, tomllib.loads(f"value = {re.sub(r'^[.]', '0.', value.lower())}")["value"]
    except ValueError:
        return key, value
