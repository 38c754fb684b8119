"""Parse a document, and part it into its instances."""

import json
import re
from collections.abc import Callable
from typing import Any, TypeVar

from jaxsched.errors import InputError
from jaxsched.io.documents.nested import is_nested, members_of
from jaxsched.io.documents.plain import FORMS
from jaxsched.io.documents.rules import setups_in, take_rules
from jaxsched.io.documents.tables import grids_in, is_instance, is_main, is_name
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Grid

T = TypeVar("T")

_FILLED = re.compile(r"\S")


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text))


def json_instances(text: str, reading: Reading) -> list[tuple[str | None, list[Grid]]]:
    """Each with its name, and with a grid for each of its tables."""

    def grids_of(data: Any) -> list[Grid]:
        rules = take_rules(data, reading) if isinstance(data, dict) else {}
        return [grid._replace(rules=rules) for grid in grids_in(data, reading)]

    return _parsed(text, lambda data: [(name, grids_of(own)) for name, own in _instances(data)])


def json_setups(text: str, reading: Reading) -> dict[str, Any]:
    """A file of nothing else, as `Entry.rules` has them."""

    def read(data: Any) -> dict[str, Any]:
        return (isinstance(data, dict) and take_rules(data, reading)) or {"setups": setups_in(data, reading)}

    return _parsed(text, read)


def _parsed(text: str, read: Callable[[Any], T]) -> T:
    try:
        return read(_decoded(text))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"this JSON is nested too deeply, or has too long a number. {FORMS}") from None


def _decoded(text: str) -> Any:
    """Several values in a row, as JSON Lines has them, are a list."""
    decoder, values, end = json.JSONDecoder(object_pairs_hook=_without_repeats), [], 0
    while start := _FILLED.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        values.append(value)
    return values[0] if len(values) == 1 else values


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value:
            raise InputError(f"an object has the key {key[:30]!r} twice. Keep one.")
    return found


def _instances(data: Any) -> list[tuple[str | None, Any]]:
    """Several may stand in a list or by their names, maybe under one key that says nothing of a shop."""
    if is_instance(data):
        return [(None, data)]
    is_object = isinstance(data, dict)
    nested = {key: own for key, own in data.items() if isinstance(own, list | dict)} if is_object else data
    members = members_of(nested) if is_nested(nested) else []
    if members and all(is_instance(own) for _, own in members):
        return [(str(next((own[each] for each in own if is_name(each)), key)), own) for key, own in members]
    if is_object and len(members) == 1 and not is_main(members[0][0], keys=()):
        inner = _instances(members[0][1])
        if inner[0][0] is not None:
            return inner
    return [(None, data)]
