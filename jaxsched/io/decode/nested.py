"""Jobs that hold their operations, and those their choices, as one table. Each key becomes a title."""

from collections.abc import Container, Iterator

from jaxsched.errors import InputError
from jaxsched.io.decode.routes import is_time_first
from jaxsched.io.reading import Flag, Reading, Ways, plain
from jaxsched.io.text import Json, JsonObject
from jaxsched.io.titles import meaning_of, meanings_of

Members = list[tuple[Json, Json]]
"""Each with its key or its place."""

FIRST, SECOND = "entry 1", "entry 2"
LEVELS = "job", "operation", "machine"
PLACES = "job's key", "place in the job", "machine"
"""The titles of what a member is called in its list or its object."""


def members_of(collection: Json) -> Members:
    return list(collection.items() if isinstance(collection, dict) else enumerate(collection))


def is_nested(value: Json) -> bool:
    """True for a list or an object that holds nothing but lists and objects."""
    parts = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    return bool(parts) and all(isinstance(part, list | dict) for part in parts)


def has_routes(collection: Json) -> bool:
    """True if a collection's members are jobs that hold operations."""

    def holds_steps(job: Json) -> bool:
        if isinstance(job, list):
            return is_nested(job)
        return bool(_parallel(job)) or any(map(is_nested, job.values())) or _is_by_step(job)

    return is_nested(collection) and any(holds_steps(job) for _, job in members_of(collection)[:100])


def flattened(
    jobs: Json, owner: str, shared: list[JsonObject], reading: Reading
) -> tuple[list[JsonObject], dict[str, str]]:
    """Return a row for each choice, and the roles that the nesting explains.

    The `owner` is "job" or "product", and each has its `shared` fields too.
    """
    rows, heads = [], []
    for (key, job), more in zip(members_of(jobs), shared, strict=True):
        fields, steps = _parted(job, 0, reading)
        if not steps:
            raise InputError(f"job {key!r} has no operation. Give it a list of them, or leave it out.")
        heads.append({PLACES[0]: key} | more | fields)
        rows += [heads[-1] | row for row in _rows(steps, 1, reading)]
    titles = list(dict.fromkeys(title for row in rows for title in row))
    roles = {_name_of(heads, isinstance(jobs, dict)): owner, _step_of(rows, titles): "operation"}
    _doubt_keys(rows, reading)
    names = dict.fromkeys(set(PLACES[:2]) - roles.keys(), "") | _pair_titles(rows, titles, reading)
    rows = [{names.get(key, key): cell for key, cell in row.items() if names.get(key) != ""} for row in rows]
    return rows, roles


def _rows(members: Members, level: int, reading: Reading) -> Iterator[JsonObject]:
    for key, member in members:
        fields, parts = _parted(member, level, reading)
        if level == 1 or isinstance(key, str):
            fields = {PLACES[level]: key} | fields
        yield from (fields | row for row in _rows(parts, 2, reading)) if parts else [fields]


def _parted(node: Json, level: int, reading: Reading) -> tuple[JsonObject, Members]:
    """Split a job, an operation or a choice into its own values and its members."""
    if isinstance(node, list):
        if level and not is_nested(node):
            return {f"entry {at}": cell for at, cell in enumerate(node, 1)}, []
        return {}, members_of(node)
    if not isinstance(node, dict):
        return {"machine" if _is_word(node) else "time": node}, []
    if _is_by_step(node) if level == 0 else _is_by_machine(node, reading):
        return {}, [pair for pair in node.items() if pair[1] is not None]
    if parallel := _parallel(node):
        cells = zip(*(node[key] for key in parallel), strict=True)
        members = [dict(zip(parallel.values(), own, strict=True)) for own in cells]
        return _own_fields(node, parallel, level), members_of(members)
    if level == 1 and (times := next((key for key in node if _is_by_place(key, node[key])), None)):
        by_machine = {f"M{at}": own for at, own in enumerate(node[times], 1)}
        return _own_fields(node, [times], level) | by_machine, []
    lists = [key for key, value in node.items() if _holds_members(key, value, level, reading)]
    if (main := max(lists, key=_rank, default=None)) is None:
        return _own_fields(node, (), level), []
    fields, parts = _own_fields(node, [main], level), node[main]
    if level == 0 and meaning_of(main).role == "product" and has_routes(parts):
        return fields, list(_steps_of_lines(parts, reading))
    are_names = isinstance(parts, list) and not is_nested(parts)
    return fields, members_of([{main: name} for name in parts] if are_names else parts)


def _own_fields(node: JsonObject, taken: Container[str], level: int) -> JsonObject:
    """Name a node's own values. A key such as id is that of the node's level."""
    fields = dict(pair for key in node if key not in taken for pair in _fields(key, node[key]))
    has_machine = level == 2 and any(meaning_of(key).role == "machine" for key in fields)
    generic = {key for key in fields if meaning_of(key).is_generic}
    kept = (key for key in fields if not (has_machine and key in generic))
    return {f"{LEVELS[level]}.{key}" if key in generic else key: fields[key] for key in kept}


def _steps_of_lines(lines: Json, reading: Reading) -> Iterator[tuple[Json, JsonObject]]:
    """Yield the steps of an order that lists products, each with its operations."""
    for key, line in members_of(lines):
        fields, steps = _parted(line, 0, reading)
        own = {title.replace("job.", "product."): cell for title, cell in fields.items()}
        yield from ((step, own | {"product.line": key, "modes": [part]}) for step, part in steps)


def _is_word(value: Json) -> bool:
    return isinstance(value, str) and not value[:1].isdecimal()


def _holds_members(key: str, value: Json, level: int, reading: Reading) -> bool:
    if is_nested(value) or not level or not value:
        return is_nested(value)
    words = meaning_of(key).words
    if isinstance(value, dict):
        is_fitting = bool(words & {"machine", "alternative", "time"} or not words)
        return is_fitting and _is_by_machine(value, reading)
    return isinstance(value, list) and bool(words & {"machine", "alternative"}) and "operator" not in words


def _rank(key: str) -> int:
    """Rank a key by how much it sounds like that of a node's members."""
    words = meaning_of(key).words
    for_it = words & {"operation", "task", "route", "machine", "alternative"}
    return len(for_it) - bool(words & {"note", "operator"})


def _fields(key: str, value: Json) -> Iterator[tuple[str, Json]]:
    if isinstance(value, dict):
        yield from (pair for inner, own in value.items() for pair in _fields(f"{key}.{inner}", own))
    else:
        yield key, ", ".join(map(str, value)) if isinstance(value, list) else value


def _parallel(node: JsonObject) -> dict[str, str]:
    """Find the keys of a list of machines and of the lists of times beside it, each with its title."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    lists = {key: own for key, own in lists.items() if not any(isinstance(each, dict) for each in own)}
    meanings = {key: meaning_of(key) for key in lists}
    roles = {key: "route" if "sequence" in own.words else own.likeliest for key, own in meanings.items()}
    machines = [key for key in lists if roles[key] in ("machine", "route")]
    times = [key for key in lists if roles[key] in ("time", "setup") or key == "p"]
    if len(machines) != 1 or not times:
        return {}
    if any(len(lists[key]) != len(lists[machines[0]]) for key in times):
        raise InputError(f"{machines[0]!r} and {times[0]!r} differ in length. Give a time for each machine.")
    return {machines[0]: "machine"} | {key: "time" if key == "p" else key for key in times}


def _is_by_place(key: str, value: Json) -> bool:
    """True if a value lists a time for each machine of the shop."""
    is_list = isinstance(value, list) and len(value) > 1 and not is_nested(value)
    return is_list and meaning_of(key).role == "time"


def _is_by_step(job: JsonObject) -> bool:
    """True if a job's keys are the names of its operations."""
    if not is_nested(job) or any(meaning_of(key).role for key in job):
        return False
    return len(job) > 1 or all(isinstance(step, dict) for step in job.values())


def _is_by_machine(node: JsonObject, reading: Reading) -> bool:
    """True if a node's keys are machines, as in {"M1": 3, "M2": 4}."""
    if any(isinstance(value, list | dict) or _is_word(value) for value in node.values()):
        return False
    meanings = meanings_of(list(node))
    is_told = any(reading.role_of("", key) for key in node)
    return not is_told and not any(each.role in ("machine", "time") or each.is_generic for each in meanings)


def _name_of(heads: list[JsonObject], is_keyed: bool) -> str:
    """Find the title that tells the jobs apart: a job's before a product's, and text before numbers."""
    roles = {title: meaning_of(title).likeliest for title in heads[0] if title not in PLACES}
    named = {title for title in roles if meaning_of(title).words & {"task", "id", "name"}}
    titles = [
        key for key, role in roles.items() if role in ("job", "product") or (role != "time" and key in named)
    ]
    for title in sorted(titles, key=lambda own: (roles[own] != "job", not isinstance(heads[0][own], str))):
        if len({str(head.get(title)) for head in heads}) == len(heads):
            return title
    if not is_keyed and any(title.startswith("job.") for title in titles):
        raise InputError("two jobs have the same name. Rename one.")
    return PLACES[0]


def _step_of(rows: list[JsonObject], titles: list[str]) -> str:
    """A key that numbers the steps goes before their order in the list."""

    def steps(title: str) -> set[tuple[Json, Json]]:
        return {(row[PLACES[0]], row[title]) for row in rows}

    def counts_from_one_start(title: str) -> bool:
        starts = dict(sorted(steps(title), reverse=True))
        return len(steps(title)) == len(steps(PLACES[1])) and len(set(starts.values())) == 1

    for title in sorted(titles, key=lambda title: "id" in meaning_of(title).words):
        role, words = meaning_of(title).role, meaning_of(title).words
        if title in PLACES or not all(isinstance(row.get(title), int) for row in rows):
            continue
        if role == "operation" and ("sequence" in words or words == {"operation"}):
            return title
        if (role == "operation" or plain(title) == "order") and counts_from_one_start(title):
            return title
    return PLACES[1]


def _pair_titles(rows: list[JsonObject], titles: list[str], reading: Reading) -> dict[str, str]:
    if FIRST not in titles or SECOND not in titles or "entry 3" in titles:
        return {}
    firsts, seconds = ({str(row[title]) for row in rows if title in row} for title in (FIRST, SECOND))
    machine, time = (SECOND, FIRST) if is_time_first(firsts, seconds, reading) else (FIRST, SECOND)
    return {machine: "machine", time: "time"}


def _doubt_keys(rows: list[JsonObject], reading: Reading) -> None:
    """Two keys that every operation has may be words for a machine and a time that are not known."""
    keys: list[Json] = [row.get(PLACES[2]) for row in rows]
    is_alternating = len(keys) > 2 and keys == keys[:2] * (len(keys) // 2) and keys[0] != keys[1]
    is_each = is_alternating and all(rows[0][title] == rows[1][title] for title in PLACES[:2])
    is_told = any(plain(key) in reading.keep for key in keys[:2])
    are_words = all(isinstance(key, str) and not meaning_of(key).is_name for key in keys[:2])
    if is_each and are_words and not is_told:
        meant = zip(("machine", "time"), keys, strict=False)
        flags = " ".join(str(Flag("column", f"{role}={key}")) for role, key in meant)
        ways: Ways = {"they are a machine and a time": f"pass {flags}", "two machines": Flag("keep", keys[0])}
        reading.doubt(f"Every operation has the keys {keys[0]!r} and {keys[1]!r}", ways)
