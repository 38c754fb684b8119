"""Which keys of an instance hold its operations, and which hold further tables."""

from jaxsched.errors import InputError
from jaxsched.io.decode.grid import Grid
from jaxsched.io.decode.nested import flattened, has_routes, is_nested, members_of
from jaxsched.io.decode.records import FORMS, is_list_of, kind_of, of_lists, of_matrix, of_records
from jaxsched.io.mapping import JOB_ROLES
from jaxsched.io.reading import Flag, Reading, Ways, plain
from jaxsched.io.text import Json, JsonObject
from jaxsched.io.titles import meaning_of, role_of, table_of

_MAIN_KEYS = "p", "matrix", "data"
_MAIN_ROLES = "time", "job", "product", "operation", "route"


def grids_in(data: Json, reading: Reading) -> list[Grid]:
    """Make the grids of one instance. The first has its operations."""
    if isinstance(data, list) and is_nested(data):
        return [_collection("", data, {}, reading)]
    if not isinstance(data, dict) or not data or str(data.get("format")).startswith("jaxsched"):
        raise InputError(f"this JSON holds no instance. {FORMS}")
    reading.meet(key for key in data if plain(key) in reading.ignore)
    data = _with_routes({key: value for key, value in data.items() if plain(key) not in reading.ignore})
    nested: JsonObject = {key: own for key, own in data.items() if isinstance(own, list | dict)}
    values = list(nested.values())
    if (main := _main_key(nested)) is not None:
        is_wrapper = len(nested) == 1 and isinstance(values[0], dict) and any(map(is_main, values[0]))
        if is_wrapper and not has_routes(values[0]):
            return grids_in(values[0], reading)
        others = {key: value for key, value in data.items() if key != main}
        grid = _collection(main, nested[main], others, reading)
        return [grid, *filter(None, (_beside(*pair, reading) for pair in others.items()))]
    if len(inner := [key for key in nested if is_instance(nested[key])]) == 1:
        for key in (key for key in nested if key not in inner):
            _left_out(key, reading)
        return grids_in(nested[inner[0]], reading)
    if len(values) == 1 and isinstance(values[0], dict):
        return grids_in(values[0], reading)
    if has_routes(nested) or is_list_of(values, dict):  # Else by column, as pandas writes them, or by row.
        return [_collection("", nested, {}, reading)]
    if is_list_of(values, list):
        return [Grid.of_values(of_lists(nested), "JSON")]
    raise InputError(f"this JSON holds no instance. {FORMS}")


def is_instance(data: Json) -> bool:
    """True if the data hold jobs or a matrix of times, and are not a single job."""
    if not isinstance(data, dict):
        return False
    if any(role_of(key) == "job" and not is_name(key) and isinstance(own, str) for key, own in data.items()):
        return False
    nested = {key: own for key, own in data.items() if is_nested(own)}
    roles = set(map(role_of, nested))
    has_products = any(role_of(key) == "product" and has_routes(own) for key, own in nested.items())
    is_sized = {"job", "machine"} <= {kind_of(key) for key, own in data.items() if isinstance(own, int)}
    has_times = "time" in roles or "p" in nested or has_products or (is_sized and bool(nested))
    return "job" in roles or (has_times and not roles & {"operation", "route"})


def is_name(key: str) -> bool:
    return meaning_of(key).is_generic or plain(key).startswith("instance")


def is_main(key: str, keys: tuple[str, ...] = _MAIN_KEYS) -> bool:
    return role_of(key) in _MAIN_ROLES or key.lower() in keys


def _main_key(nested: JsonObject) -> str | None:
    """Find the key of the operations by its name, or else the one that has routes."""
    deep = [key for key, value in nested.items() if is_nested(value)]
    routed = [key for key in deep if has_routes(nested[key]) and isinstance(nested[key], list)]
    is_one = len(routed) == 1 and all(table_of(key) for key in deep if key not in routed)
    keys = [key for key in deep if is_main(key) or len(nested) == 1] or (routed if is_one else [])
    ranks = {
        key: (has_routes(nested[key]), role_of(key) == "time", table_of(key) == "operations") for key in keys
    }
    return max(ranks, key=ranks.__getitem__, default=None)


def _with_routes(data: JsonObject) -> JsonObject:
    """Merge a matrix of machines and one of times into a route for each job."""
    rows = {key: dict(members_of(value)) for key, value in data.items() if is_nested(value)}
    matrices = {key: own for key, own in rows.items() if is_list_of([*own.values()], list)}
    if not (pair := _paired({key: [*own.values()] for key, own in matrices.items()})):
        return data
    routes, times = pair
    if rows[routes].keys() != rows[times].keys():
        raise InputError(f"{routes!r} and {times!r} differ in their jobs. Give both a list for each.")
    jobs = {job: {"machines": route, times.lower(): rows[times][job]} for job, route in rows[routes].items()}
    rest = {"job names" if role_of(key) == "job" else key: data[key] for key in data if key not in pair}
    return rest | {"jobs": jobs if isinstance(data[routes], dict) else list(jobs.values())}


def _paired(matrices: JsonObject) -> tuple[str, str] | None:
    """Find the keys of the machines and the times. One may have any name, if the shapes fit."""
    times = [key for key in matrices if meaning_of(key).likeliest == "time" or key in ("p", "P")]
    others = [key for key in matrices if key not in times]
    routes = [key for key in others if meaning_of(key).words & {"machine", "route", "sequence"}]
    if len(matrices) == 2 and len(times + routes) == 1:
        (other,) = (key for key in others if key not in routes)
        times, routes = times or [other], routes or [other]
        is_alike = len({tuple(map(len, own)) for own in matrices.values()}) == 1
        is_route = all(len(set(map(str, row))) == len(row) for row in matrices[routes[0]])
        if role_of(other) or not (is_alike and is_route):
            return None
    return (routes[0], times[0]) if len(times) == len(routes) == 1 else None


def _collection(key: str, value: Json, others: JsonObject, reading: Reading) -> Grid:
    """Make the grid of a collection of jobs. What belongs to them is taken out of the `others`."""
    if has_routes(value):
        has_orders = any(table_of(name) == "jobs" and is_nested(own) for name, own in others.items())
        shared = _shared(value, key, others)
        rows, roles = flattened(value, "product" if has_orders else "job", shared, reading)
        return Grid.of_values(of_records(rows), "JSON", "operations")._replace(roles=roles)
    if is_list_of(value, dict):
        return Grid.of_values(of_records(value), "JSON", key)
    if isinstance(value, list):
        table = of_matrix(value, others) if is_list_of(value, list) else []
    elif is_list_of([*value.values()], list):
        table = of_lists(value)
    else:
        table = of_records([{"": name} | own for name, own in value.items() if isinstance(own, dict)])
    return Grid.of_values(table, "JSON", "operations")


def _shared(jobs: Json, source: str, others: JsonObject) -> list[JsonObject]:
    """Find each job's values that stand beside the jobs: in lists, by name, or as one unit for all."""
    members = members_of(jobs)
    found: list[JsonObject] = [{} for _ in members]
    for title, values in list(others.items()):
        role = role_of(title)
        is_flat = isinstance(values, list | dict) and (role == "predecessor" or not is_nested(values))
        if isinstance(values, str) and role == "unit":
            values = [values] * len(members)
        elif not (is_flat and role in (*JOB_ROLES, "job", "status")):
            continue
        values = _by_names(members, values) if isinstance(values, dict) else values
        if len(values) != len(members):
            raise InputError(f"{title!r} cannot be matched to the jobs in {source!r}. Put it in each job.")
        for own, value in zip(found, values, strict=True):
            own[title] = ", ".join(map(str, value)) if isinstance(value, list) else value
        del others[title]
    return found


def _by_names(jobs: list[tuple[Json, Json]], values: JsonObject) -> list[Json]:
    """Look values up by each job's key or any of its own values. All names must be found."""
    names = (map(str, [key, *(job.values() if isinstance(job, dict) else ())]) for key, job in jobs)
    matched = [next((name for name in own if name in values), "") for own in names]
    return list(map(values.get, matched)) if set(matched) >= values.keys() else []


def _beside(key: str, value: Json, reading: Reading) -> Grid | None:
    """Make the grid of a further table. A mere list of machines gives none."""
    if not isinstance(value, list | dict) or not value or role_of(key) == "note":
        return None
    members = members_of(value)
    if all(isinstance(own, dict) for _, own in members):
        table = of_records([{"name": name} | own if isinstance(name, str) else own for name, own in members])
        if table_of(key) != "machines" or not all(
            is_name(title) or role_of(title) in ("machine", "note") for title in table[0]
        ):
            return Grid.of_values(table, "JSON", key)
    elif isinstance(value, dict) and role_of(key) == "count":
        return Grid.of_values([["machine", key], *map(list, members)], "JSON", "machines")
    elif role_of(key) != "machine" or is_nested(value) or isinstance(value, dict):
        _left_out(key, reading)
    return None


def _left_out(key: str, reading: Reading) -> None:
    ways: Ways = {"it is none": Flag("ignore", key), "it is": "put it in each job"}
    reading.doubt(f"The key {key!r} may be a rule", ways)
