"""JSON and DataFrames as grids, so that they are read and checked like any other table."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any, TypeVar

from jaxsched.errors import InputError
from jaxsched.io.extent import check_table
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Grid, cell_of
from jaxsched.io.tables.setups import SetupTables
from jaxsched.problems.routings import COLUMNS
from jaxsched.problems.titles import LETTERS, member_of, role_of, setups_title

Table = list[list[Any]]
T = TypeVar("T")

_MAIN_KEYS = ("p", "matrix", "data", "routings", "operations")
_JOB_ROLES = ("due_dates", "weights", "release")
FORMS = (
    'Give {"times": [[...], ...]} with a list for each job, or a list with an object for each row of a table.'
)


def frame_grid(frame: Any, reading: Reading) -> Grid:
    """Rows count from the titles, as in a CSV file. An index counts unless it is the default one."""
    check_table(frame)
    is_default = frame.index.name is None and frame.index.dtype.kind in "iu"
    frame = (
        frame
        if is_default
        else frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    )
    table = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    titles = [str(title) for title in frame.columns]
    has_titles = titles != [str(number) for number in range(len(titles))]
    return _grid([titles, *table] if has_titles else _numbered(table), "a DataFrame", reading)


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text))


def json_grid(text: str, reading: Reading) -> Grid:
    def read(data: Any) -> Grid:
        rules = _take_rules(data, reading) if isinstance(data, dict) else {}
        return _grid(_table(data), "JSON", reading)._replace(rules=rules)

    return _parsed(text, read)


def json_setups(text: str, reading: Reading) -> dict[str, Any]:
    """A file of nothing else, as `Entry.rules` has them."""

    def read(data: Any) -> dict[str, Any]:
        return (isinstance(data, dict) and _take_rules(data, reading)) or {"setups": _setups(data, reading)}

    return _parsed(text, read)


def _take_rules(data: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """The keys that are no columns of the table of jobs."""
    rules = {}
    for key, value in list(data.items()):
        name = re.sub(r"\W", "_", key.lower()).replace("initial", "first")
        if name in ("buffers", "no_wait", "no_idle", "first_setups"):
            rules[name] = data.pop(key)
        elif setups_title(key) == "" and (isinstance(value, dict) or _all(value, list | dict)):
            rules["setups"] = _setups(data.pop(key), reading)
    return rules


def _setups(data: Any, reading: Reading) -> Any:
    """Nested lists stay as they are. Records are pairs; objects go by machine, earlier job and later job."""

    def grid(matrix: Any) -> Grid:
        if _all(matrix, dict) or _all(matrix, list):
            return _grid(matrix if _all(matrix, list) else _records(matrix), "JSON", reading)
        if not (isinstance(matrix, dict) and _all([*matrix.values()], dict)):
            raise InputError(
                'the setups must be a matrix, {"from": {"to": time}}, or one of these for each machine.'
            )
        pairs = ([one, other, time] for one, row in matrix.items() for other, time in row.items())
        return _grid([["from", "to", "time"], *pairs], "JSON", reading)

    if _all(data, list):
        return data
    parts = list(data.values()) if isinstance(data, dict) else []
    if any(
        isinstance(part, list) or (isinstance(part, dict) and _all([*part.values()], dict)) for part in parts
    ):
        return SetupTables([(machine, grid(matrix)) for machine, matrix in data.items()])
    return SetupTables([("", grid(data))])


def _parsed(text: str, read: Callable[[Any], T]) -> T:
    try:
        return read(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"this JSON is nested too deeply, or has too long a number. {FORMS}") from None


def _grid(table: Table, source: str, reading: Reading) -> Grid:
    return Grid.of(
        ((number, list(map(cell_of, row))) for number, row in enumerate(table, 1)), source, reading
    )


def _numbered(rows: Table) -> Table:
    """A matrix of numbers gets a header and labels, so that none of its rows can be taken for those."""
    if (
        not rows
        or any(isinstance(value, str) for row in rows for value in row[:1])
        or str in map(type, rows[0])
    ):
        return rows
    return [["", *range(len(rows[0]))], *([number, *row] for number, row in enumerate(rows))]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value:
            raise InputError(f"an object has the key {key[:30]!r} twice. Keep one.")
    return found


def _table(data: Any) -> Table:
    if _all(data, list):
        return (
            _routings(dict(enumerate(data)))
            if all(_all(job, list | dict) for job in data)
            else _numbered(data)
        )
    if _all(data, dict):
        return _records(data)
    if not isinstance(data, dict) or not data or str(data.get("format")).startswith("jaxsched"):
        raise InputError(f"this JSON holds no instance. {FORMS}")
    nested: dict[str, Any] = {key: value for key, value in data.items() if isinstance(value, list | dict)}
    is_alone = len(nested) == 1
    for key, value in nested.items():
        if not (is_alone or role_of(key) in ("time", "job") or key.lower() in _MAIN_KEYS):
            continue
        if _all(value, list) and not _all(value[0], list | dict):
            return _matrix(value, {name: other for name, other in data.items() if name != key})
        if _all(value, list | dict) or (
            isinstance(value, dict) and (is_alone or _all([*value.values()], list | dict))
        ):
            others = {name: other for name, other in nested.items() if name != key}
            beside = {name: other for name, other in others.items() if role_of(name) not in (None, "machine")}
            return _with_job_columns(_table(value), beside, key, len(value))
    values = list(nested.values())
    if _all(values, dict):  # by column, as pandas writes them, or by row: the titles will tell
        return _records([{"": key} | value for key, value in nested.items()])
    if _all(values, list):
        is_routed = all(_all(job, list | dict) for job in values)
        return _routings(nested) if is_routed else _by_keys(nested)
    raise InputError(f"this JSON holds no instance. {FORMS}")


def _with_job_columns(table: Table, lists: dict[str, Any], source: str, count: int) -> Table:
    """Routings of `count` jobs from the key `source`, with `lists` that have an entry for each job."""
    if not lists:
        return table
    jobs = dict.fromkeys(row[0] for row in table[1:]) if table[0][:4] == list(COLUMNS) else {}
    columns = []
    for title, values in lists.items():
        if isinstance(values, list) and len(values) == len(jobs):
            values = dict(zip(jobs, values, strict=True))
        is_matched = isinstance(values, dict) and len(jobs) == count and values.keys() <= jobs.keys()
        if not is_matched or role_of(title) not in _JOB_ROLES:
            raise InputError(f"{title!r} cannot be matched to the jobs in {source!r}. Put it in each job.")
        columns.append(values)
    return [[*table[0], *lists], *(row + [column.get(row[0]) for column in columns] for row in table[1:])]


def _by_keys(lists: dict[str, list[Any]]) -> Table:
    """Keys are the titles of columns if they look like it, and else the labels of rows."""
    if any(role_of(key) or member_of(key) == "machine" for key in lists):
        return [list(lists), *map(list, zip_longest(*lists.values()))]
    return [[key, *values] for key, values in lists.items()]


def _matrix(rows: Table, others: dict[str, Any]) -> Table:
    """Beside the times there may be counts, names, and a list with an entry for each job."""
    by_kind = {_kind_of(key): value for key, value in others.items()}
    jobs, machines = by_kind.pop("job", by_kind.get("index")), by_kind.pop("machine", by_kind.get("columns"))
    counts = [len(value) if isinstance(value, list) else value for value in (jobs, machines)]
    shapes = [(len(rows), len(rows[0])), (len(rows[0]), len(rows))]
    fitting = [
        all(not isinstance(count, int) or count == size for count, size in zip(counts, shape, strict=True))
        for shape in shapes
    ]
    if not any(fitting):
        raise InputError(
            f"the times are {len(rows)} by {len(rows[0])}, which does not fit the jobs and machines."
        )
    columns = {
        key: value
        for key, value in by_kind.items()
        if isinstance(value, list) and role_of(key) and key != "index"
    }
    if counts == [None, None] and not columns:
        return _numbered(rows)
    rows = rows if fitting[0] else [list(job) for job in zip_longest(*rows)]
    for key, values in columns.items():
        if len(values) != len(rows):
            raise InputError(f"there are {len(values)} {key} for {len(rows)} jobs. Give one for each job.")
    names = jobs if isinstance(jobs, list) else range(len(rows))
    titles = machines if isinstance(machines, list) else range(len(rows[0]))
    terms = zip(names, *columns.values(), strict=True)
    return [["job", *columns, *titles], *([*own, *row] for own, row in zip(terms, rows, strict=True))]


def _kind_of(key: str) -> str:
    """What a key beside the times stands for: n, num_jobs and job_names are all about the "job"."""
    bare = re.sub(r"^(n|num|number)_?(of_?)?(?=jobs|machines)|(?<=name)s$", "", key.lower())
    return {"n": "job", "m": "machine", **LETTERS}.get(bare) or role_of(bare) or key


def _records(records: list[dict[str, Any]]) -> Table:
    """An object for each row. Its times may be a list or an object, and its operations a list of those."""
    routed = [[value for value in record.values() if _all(value, list | dict)] for record in records]
    if all(len(found) == 1 for found in routed):
        names = [
            next((str(v) for k, v in r.items() if role_of(k) == "job" or not k), str(i))
            for i, r in enumerate(records)
        ]
        if len(set(names)) < len(names):
            raise InputError("two jobs have the same name. Rename one.")
        table = _routings({name: found[0] for name, found in zip(names, routed, strict=True)})
        terms = dict.fromkeys(key for record in records for key in record if role_of(key) in _JOB_ROLES)
        columns = {key: [record.get(key) for record in records] for key in terms}
        return _with_job_columns(table, columns, "", len(names))
    flat = [dict(pair for key, value in record.items() for pair in _spread(key, value)) for record in records]
    titles = list(dict.fromkeys(key for record in flat for key in record))
    if len(titles) > 2 * len(flat[0]) + 100:
        raise InputError(f"the objects of this list have different keys. {FORMS}")
    return [list(titles), *([record.get(title) for title in titles] for record in flat)]


def _spread(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        yield from (
            (f"M{number}" if role_of(key) == "time" or key == "p" else f"{key} {number}", one)
            for number, one in enumerate(value, 1)
        )
    else:
        yield from value.items() if isinstance(value, dict) else [(key, value)]


def _routings(jobs: dict[Any, list[Any]]) -> Table:
    rows = (
        [job, number, *choice]
        for job, operations in jobs.items()
        for number, operation in enumerate(operations)
        for choice in _choices(operation) or [(None, None)]
    )
    return [list(COLUMNS), *rows]


def _choices(operation: Any) -> list[tuple[Any, Any]]:
    """Of `[machine, time]`, `{"machine": ..., "time": ...}`, `{machine: time, ...}`, or a list of those."""
    if isinstance(operation, list):
        if _all(operation, list | dict):
            return [choice for each in operation for choice in _choices(each)]
        return [(operation[0], operation[1])] if len(operation) == 2 else []
    if lists := [value for value in operation.values() if isinstance(value, list | dict)]:
        return _choices(lists[0]) if len(lists) == 1 else []
    by_role = {role_of(key): value for key, value in operation.items()}
    return [(by_role["machine"], by_role.get("time"))] if "machine" in by_role else list(operation.items())


def _all(items: Any, kind: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)
