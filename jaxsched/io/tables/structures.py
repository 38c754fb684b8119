"""JSON and DataFrames as grids, so that they are read and checked like any other table."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, TypeVar

from jaxsched.errors import InputError, unknown
from jaxsched.io.account import JOB_ROLES, TABLES, plain, quoted
from jaxsched.io.extent import check_table
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Grid, cell_of
from jaxsched.io.tables.nested import flattened, has_routes, is_nested, members_of
from jaxsched.io.tables.setups import SetupTables
from jaxsched.problems.titles import meaning_of, member_of, role_of, setups_title, table_of
from jaxsched.problems.vocabulary import vocabulary

Table = list[list[Any]]
T = TypeVar("T")

_MAIN_KEYS = "p", "matrix", "data"
_MAIN_ROLES = "time", "job", "product", "operation", "route"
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


def frame_grids(frames: Mapping[Any, Any], reading: Reading) -> list[Grid]:
    """A planner's tables by their names."""
    import pandas as pd

    grids = []
    for key, frame in frames.items():
        if not table_of(key) and plain(key) not in reading.ignore:
            raise unknown("table", key, TABLES)
        try:
            table = None if frame is None or table_of(key) == "note" else pd.DataFrame(frame)
        except (TypeError, ValueError):
            raise InputError(f"table {key!r} is no DataFrame, but a {type(frame).__name__}.") from None
        if table is not None and len(table.columns):
            grids.append(frame_grid(table, reading)._replace(title=str(key)))
    return grids


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text))


def json_instances(text: str, reading: Reading) -> list[tuple[str | None, list[Grid]]]:
    """Each with its name, and with a grid for each of its tables."""

    def grids_of(data: Any) -> list[Grid]:
        rules = _take_rules(data, reading) if isinstance(data, dict) else {}
        return [grid._replace(rules=rules) for grid in _grids(data, reading)]

    return _parsed(text, lambda data: [(name, grids_of(own)) for name, own in _instances(data)])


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


def _instances(data: Any) -> list[tuple[str | None, Any]]:
    """Several may stand in a list or by their names, maybe under one key that says nothing of a shop."""
    nested = (
        {key: own for key, own in data.items() if isinstance(own, list | dict)}
        if isinstance(data, dict)
        else data
    )
    members = members_of(nested) if is_nested(nested) and not _is_instance(data) else []
    if members and all(_is_instance(own) for _, own in members):
        names = ([own[key] for key in own if _is_name(key)] or [key] for key, own in members)
        return [(str(name[0]), own) for name, (_, own) in zip(names, members, strict=True)]
    is_wrapped = isinstance(data, dict) and len(members) == 1 and not _is_main(members[0][0], keys=())
    return inner if is_wrapped and (inner := _instances(members[0][1]))[0][0] is not None else [(None, data)]


def _is_name(key: str) -> bool:
    return meaning_of(key).is_generic or plain(key).startswith("instance")


def _is_instance(data: Any) -> bool:
    """Whether it holds jobs or a matrix of times, and is not itself a job."""
    if not isinstance(data, dict):
        return False
    if any(role_of(key) == "job" and not _is_name(key) and isinstance(own, str) for key, own in data.items()):
        return False
    return any(
        is_nested(own)
        and (role_of(key) in ("job", "time") or key == "p" or (role_of(key) == "product" and has_routes(own)))
        for key, own in data.items()
    ) and not any(
        is_nested(own)
        and role_of(key) in ("operation", "route")
        and not any(role_of(other) == "job" and is_nested(data[other]) for other in data)
        for key, own in data.items()
    )


def _is_main(key: str, keys: tuple[str, ...] = _MAIN_KEYS) -> bool:
    return role_of(key) in _MAIN_ROLES or key.lower() in keys


def _grids(data: Any, reading: Reading) -> list[Grid]:
    if isinstance(data, list) and is_nested(data):
        return [_collection("", data, {}, reading)]
    if not isinstance(data, dict) or not data or str(data.get("format")).startswith("jaxsched"):
        raise InputError(f"this JSON holds no instance. {FORMS}")
    reading.account.meet(key for key in data if plain(key) in reading.ignore)
    data = _with_routes({key: value for key, value in data.items() if plain(key) not in reading.ignore})
    nested: dict[str, Any] = {key: value for key, value in data.items() if isinstance(value, list | dict)}
    deep = [key for key, value in nested.items() if is_nested(value)]
    routed = [key for key in deep if has_routes(nested[key]) and isinstance(nested[key], list)]
    is_one = len(routed) == 1 and all(table_of(key) for key in deep if key not in routed)
    mains = [key for key in deep if _is_main(key) or len(nested) == 1] or routed[:is_one]
    if not mains and len(inner := [key for key in nested if _is_instance(nested[key])]) == 1:
        for key in (key for key in nested if key not in inner):
            _left_out(key, reading)
        return _grids(nested[inner[0]], reading)
    if mains:
        key = max(
            mains,
            key=lambda key: (has_routes(nested[key]), role_of(key) == "time", table_of(key) == "operations"),
        )
        others = {name: value for name, value in data.items() if name != key}
        if (
            isinstance(nested[key], dict)
            and len(nested) == 1
            and any(map(_is_main, nested[key]))
            and not has_routes(nested[key])
        ):
            return _grids(nested[key], reading)
        grid = _collection(key, nested[key], others, reading)
        return [grid, *filter(None, (_beside(*pair, reading) for pair in others.items()))]
    values = list(nested.values())
    if len(values) == 1 and isinstance(values[0], dict):
        return _grids(values[0], reading)
    if has_routes(nested) or _all(values, dict):  # else by column, as pandas writes them, or by row
        return [_collection("", nested, {}, reading)]
    if _all(values, list):
        return [_grid(_by_keys(nested), "JSON", reading)]
    raise InputError(f"this JSON holds no instance. {FORMS}")


def _with_routes(data: dict[str, Any]) -> dict[str, Any]:
    """A matrix of machines beside one of times makes each job a list of both."""
    matrices = {key: value for key, value in data.items() if _all(value, list)}
    times = [key for key in matrices if "time" in meaning_of(key).roles[:1] or key == "p"]
    routes = [
        key
        for key in matrices
        if key not in times and meaning_of(key).words & {"machine", "route", "sequence"}
    ]
    if len(matrices) == 2 and len(times + routes) == 1:
        other = [key for key in matrices if key not in times + routes]
        is_alike = len({tuple(map(len, own)) for own in matrices.values()}) == 1
        is_route = all(len(set(map(str, row))) == len(row) for row in matrices[(routes or other)[0]])
        times, routes = (
            (times or other, routes or other) if is_alike and is_route and not role_of(other[0]) else ([], [])
        )
    if len(times) != 1 or len(routes) != 1:
        return data
    if len(data[times[0]]) != len(data[routes[0]]):
        raise InputError(
            f"{routes[0]!r} and {times[0]!r} differ in their numbers of jobs. Give both a list for each."
        )
    jobs = [
        {"machines": route, times[0]: own} for route, own in zip(data[routes[0]], data[times[0]], strict=True)
    ]
    rest = {key: value for key, value in data.items() if key not in times + routes}
    return {("job names" if role_of(key) == "job" else key): own for key, own in rest.items()} | {
        "jobs": jobs
    }


def _collection(key: str, value: Any, others: dict[str, Any], reading: Reading) -> Grid:
    """What belongs to its jobs is taken out of the `others`."""
    if has_routes(value):
        has_orders = any(table_of(name) == "jobs" and is_nested(own) for name, own in others.items())
        shared = _shared(value, key, others)
        rows, roles = flattened(value, "product" if has_orders else "job", shared, reading)
        return _grid(_records(rows), "JSON", reading)._replace(title="operations", roles=roles)
    if isinstance(value, dict):
        table = (
            _by_keys(value)
            if _all([*value.values()], list)
            else _records([{"": name} | own for name, own in value.items() if isinstance(own, dict)])
        )
    else:
        table = _matrix(value, others) if _all(value, list) else _records(value) if _all(value, dict) else []
    return _grid(table, "JSON", reading)._replace(title=key if _all(value, dict) else "operations")


def _shared(jobs: Any, source: str, others: dict[str, Any]) -> list[dict[str, Any]]:
    """For each job, what stands beside the jobs: in lists, by their names, or as one unit for all."""
    members = members_of(jobs)
    found: list[dict[str, Any]] = [{} for _ in members]
    for title, values in list(others.items()):
        if isinstance(values, str) and role_of(title) == "unit":
            values = [values] * len(members)
        elif (
            not isinstance(values, list | dict)
            or (is_nested(values) and role_of(title) != "predecessor")
            or role_of(title) not in (*JOB_ROLES, "job", "status")
        ):
            continue
        names = [
            {
                str(key),
                *(map(str, job.values()) if isinstance(job, dict) and isinstance(values, dict) else ()),
            }
            for key, job in members
        ]
        if isinstance(values, dict):
            matched = [next(iter(own & values.keys()), None) for own in names]
            values = [values.get(name) for name in matched] if set(matched) >= values.keys() else []
        if len(values) != len(members):
            raise InputError(f"{title!r} cannot be matched to the jobs in {source!r}. Put it in each job.")
        for own, value in zip(found, values, strict=True):
            own[title] = ", ".join(map(str, value)) if isinstance(value, list) else value
        del others[title]
    return found


def _beside(key: str, value: Any, reading: Reading) -> Grid | None:
    """A further table. A mere list of machines says nothing new."""
    if not isinstance(value, list | dict) or not value:
        return None
    members = members_of(value)
    if all(isinstance(own, dict) for _, own in members):
        table = _records([{"name": name} | own if isinstance(name, str) else own for name, own in members])
        if table_of(key) != "machines" or not all(
            _is_name(title) or role_of(title) in ("machine", "note") for title in table[0]
        ):
            return _grid(table, "JSON", reading)._replace(title=key)
    elif isinstance(value, dict) and role_of(key) == "count":
        return _grid([["machine", key], *map(list, members)], "JSON", reading)._replace(title="machines")
    elif role_of(key) not in ("machine", "note") or is_nested(value) or isinstance(value, dict):
        _left_out(key, reading)
    return None


def _left_out(key: str, reading: Reading) -> None:
    reading.assumed.append(
        f"the key {key!r} is not about the schedule. If so, pass --ignore {quoted(key)}; if not, put it in each job."
    )


def _by_keys(lists: dict[str, list[Any]]) -> Table:
    """Keys are the titles of columns if they look like it, and else the labels of rows."""
    if any(role_of(key) or member_of(key) == "machine" for key in lists):
        return [list(lists), *map(list, zip_longest(*lists.values()))]
    return [[key, *values] for key, values in lists.items()]


def _matrix(rows: Table, others: dict[str, Any]) -> Table:
    """Beside the times there may be counts, names, and a list with an entry for each job."""
    by_kind = {_kind_of(key): value for key, value in others.items() if not is_nested(value)}
    for key in [
        key
        for key in others
        if not is_nested(others[key]) and _kind_of(key) in (*JOB_ROLES, "job", "machine", "index", "columns")
    ]:
        del others[key]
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
    columns = {key: value for key, value in by_kind.items() if isinstance(value, list) and key in JOB_ROLES}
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
    is_of_pandas = key in ("index", "columns")
    return key if is_of_pandas else {"n": "job", **vocabulary()["symbols"]}.get(bare) or role_of(bare) or key


def _records(records: list[dict[str, Any]]) -> Table:
    """An object for each row. Its times may be a list or an object."""
    flat = [dict(pair for key, value in record.items() for pair in _spread(key, value)) for record in records]
    titles = list(dict.fromkeys(key for record in flat for key in record))
    if len(titles) > 2 * len(flat[0]) + 100:
        raise InputError(f"the objects of this list have different keys. {FORMS}")
    return [list(titles), *([record.get(title) for title in titles] for record in flat)]


def _spread(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and (
        role_of(key) == "predecessor" or any(isinstance(each, str) for each in value)
    ):
        yield key, ", ".join(map(str, value))
    elif isinstance(value, list):
        yield from (
            (f"M{number}" if role_of(key) == "time" or key == "p" else f"{key} {number}", one)
            for number, one in enumerate(value, 1)
        )
    else:
        yield from value.items() if isinstance(value, dict) else [(key, value)]


def _all(items: Any, kind: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)
