"""Write the likeliest reading of an input as a mapping, with its doubts as comments."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.io.mapping import mapping_text
from jaxsched.io.reading import CHOICES, LISTS, WORDS, Flag, Reading, plain
from jaxsched.io.sources import read
from jaxsched.io.storage import write_text

STORED = *CHOICES, *LISTS, "sheet", "encoding", "unit", "empty_as_zero"
"""The options that a mapping keeps. The start belongs to one export, and not to its layout."""


def write_mapping(source: str, objective: str | None, options: Mapping[str, object], path: Path) -> int:
    """Return the number of doubts. No file is replaced, as a user may have edited it."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Choose another name, or delete it first.")
    first = Reading.of(options, objective)
    try:
        read(source, first)
    except InputError:
        if not first.maps:
            raise
    if not first.maps:
        raise InputError(f"{source} has no tables with titles, so it needs no mapping.")
    reading = Reading.of(options, objective)
    for doubt in first.doubts.values():
        if isinstance(flag := next(iter(doubt.ways.values())), Flag):
            _adopt(flag, reading)
    stored = {name: getattr(reading, name) for name in STORED}
    with suppress(InputError):  # Loading with the mapping reports it.
        read(source, reading)
    stored |= {name: min(own) for name, own in reading.found.items() if len(own) == 1 and not stored[name]}
    columns = [(name, key) for name, table in reading.maps.items() for key in ("", *table.columns)]
    titles = {plain(own) for name, key in columns for own in (name, key, f"{name}/{key}")}
    stored["ignore"] = [own for own in reading.ignore if own in WORDS or own not in titles]
    stored = {name: own for name, own in stored.items() if own or type(own) is int}
    write_text(path, mapping_text(stored, reading.maps or first.maps, first.doubts.values()))
    return len(first.doubts)


def _adopt(flag: Flag, reading: Reading) -> None:
    value = flag.value or ""
    if flag.option in ("column", "table"):
        role, _, title = value.partition("=")
        setattr(reading, f"{flag.option}s", {plain(title): role, **getattr(reading, f"{flag.option}s")})
    elif flag.option in LISTS:
        setattr(reading, flag.option, (*getattr(reading, flag.option), plain(value)))
    else:
        setattr(reading, flag.option, value)
