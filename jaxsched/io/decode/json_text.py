"""Parse JSON, and part it into its instances, each with its grids and the rules that are no tables."""

import json
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from jaxsched.errors import InputError
from jaxsched.io.decode.documents import grids_in, is_instance, is_main, is_name
from jaxsched.io.decode.grid import Grid
from jaxsched.io.decode.nested import is_nested, members_of
from jaxsched.io.decode.records import FORMS, is_list_of, of_records
from jaxsched.io.reading import Reading
from jaxsched.io.text import Json, JsonObject
from jaxsched.io.titles import setups_title

T = TypeVar("T")

_FILLED = re.compile(r"\S")


class Instance(NamedTuple):
    grids: list[Grid]
    rules: JsonObject
    """The rules, by the names of a shop's arguments."""
    name: str | None = None


def is_json(text: str) -> bool:
    """Tell JSON by its start. A comment or a code fence may come first, which its parser will then name."""
    return bool(re.match(r"(\s*+(//|```).*\n){0,20}\s*+(\{|\[\s*[\[{\]])", text))


def json_instances(text: str, reading: Reading) -> list[Instance]:
    def instance(name: str | None, data: Json) -> Instance:
        setups, rules, _ = _take_rules(data if isinstance(data, dict) else {})
        return Instance(grids_in(data, reading) + setups, rules, name)

    return _parsed(text, lambda data: [instance(*pair) for pair in _instances(data)])


def json_setups(text: str) -> Instance:
    """Read a document that has nothing but setups."""

    def read(data: Json) -> Instance:
        found = _take_rules(data if isinstance(data, dict) else {})
        return found if any(found) else _take_rules({"setups": data})

    return _parsed(text, read)


def _take_rules(data: JsonObject) -> Instance:
    """Take out the keys that are no columns of the jobs. Setups with names become grids."""
    grids, rules = [], {}
    for key, value in list(data.items()):
        name = re.sub(r"\W", "_", key.lower()).replace("initial", "first")
        is_setups = setups_title(key) == "" and (isinstance(value, dict) or is_list_of(value, list | dict))
        if name == "first_setups" and isinstance(value, dict):
            grids += [_setups(name, {"": data.pop(key)})]
        elif is_setups and not is_list_of(value, list):
            grids += _named_setups(data.pop(key))
        elif is_setups or name in ("buffers", "no_wait", "no_idle", "first_setups", "factories"):
            rules["setups" if is_setups else name] = data.pop(key)
    return Instance(grids, rules)


def _named_setups(data: Json) -> Iterator[Grid]:
    """Read setups from records of pairs, or from objects by earlier and later job, maybe by machine."""
    parts = list(data.values()) if isinstance(data, dict) else []
    if any(isinstance(own, list) or is_nested(own) for own in parts):
        yield from (_setups(f"setups {machine}", matrix) for machine, matrix in data.items())
    else:
        yield _setups("setups", data)


def _setups(title: str, matrix: Json) -> Grid:
    if isinstance(matrix, dict) and is_list_of([*matrix.values()], dict):
        entries = ([one, *pair] for one, row in matrix.items() for pair in row.items())
        matrix = [["from", "to", "time"], *entries]
    if not (is_list_of(matrix, list) or is_list_of(matrix, dict)):
        raise InputError('the setups must be a matrix, {"from": {"to": time}}, or one of these a machine.')
    rows = of_records(matrix) if is_list_of(matrix, dict) else matrix
    return Grid.of_values(rows, "JSON", title.replace("first_setups", "setups ()"))


def _parsed(text: str, read: Callable[[Json], T]) -> T:
    try:
        return read(_decoded(text))
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not JSON ({error.msg}).") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"this JSON is nested too deeply, or has too long a number. {FORMS}") from None


def _decoded(text: str) -> Json:
    """Decode JSON. Several values in a row, as in JSON Lines, are a list."""
    decoder, values, end = json.JSONDecoder(object_pairs_hook=_without_repeats), [], 0
    while start := _FILLED.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        values.append(value)
    return values[0] if len(values) == 1 else values


def _without_repeats(pairs: list[tuple[str, Json]]) -> JsonObject:
    found: JsonObject = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value:
            raise InputError(f"an object has the key {key[:30]!r} twice. Keep one.")
    return found


def _instances(data: Json) -> list[tuple[str | None, Json]]:
    """Find the instances, which may stand in a list or by their names, maybe under one more key."""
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
