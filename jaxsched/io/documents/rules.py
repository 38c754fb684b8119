"""The keys of a document that state rules of a line: its setups, its buffers and the like."""

import re
from typing import Any

from jaxsched.errors import InputError
from jaxsched.io.documents.plain import is_list_of, of_records
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Grid
from jaxsched.io.tables.setups import SetupTables
from jaxsched.problems.titles import setups_title


def take_rules(data: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """The keys that are no columns of the table of jobs."""
    rules = {}
    for key, value in list(data.items()):
        name = re.sub(r"\W", "_", key.lower()).replace("initial", "first")
        if name in ("buffers", "no_wait", "no_idle", "first_setups"):
            rules[name] = data.pop(key)
        elif setups_title(key) == "" and (isinstance(value, dict) or is_list_of(value, list | dict)):
            rules["setups"] = setups_in(data.pop(key), reading)
    return rules


def setups_in(data: Any, reading: Reading) -> Any:
    """Nested lists stay as they are. Records are pairs; objects go by machine, earlier job and later job."""

    def grid(matrix: Any) -> Grid:
        if is_list_of(matrix, dict) or is_list_of(matrix, list):
            return Grid.of_values(matrix if is_list_of(matrix, list) else of_records(matrix), "JSON", reading)
        if not (isinstance(matrix, dict) and is_list_of([*matrix.values()], dict)):
            raise InputError(
                'the setups must be a matrix, {"from": {"to": time}}, or one of these for each machine.'
            )
        pairs = ([one, other, time] for one, row in matrix.items() for other, time in row.items())
        return Grid.of_values([["from", "to", "time"], *pairs], "JSON", reading)

    if is_list_of(data, list):
        return data
    parts = list(data.values()) if isinstance(data, dict) else []
    if any(
        isinstance(part, list) or (isinstance(part, dict) and is_list_of([*part.values()], dict))
        for part in parts
    ):
        return SetupTables([(machine, grid(matrix)) for machine, matrix in data.items()])
    return SetupTables([("", grid(data))])
