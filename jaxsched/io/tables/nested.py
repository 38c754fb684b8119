"""Jobs that hold their operations, and those their choices, as one table. Each key becomes a title."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.account import column_flag, plain
from jaxsched.io.reading import Reading
from jaxsched.problems.titles import Title, meaning_of, meanings_of

Fields = dict[str, Any]

LEVELS = "job", "operation", "machine"
PLACES = "job's key", "place in the job", "machine"
"""The titles of what a member is called in its list or its object."""

FIRST, SECOND = "entry 1", "entry 2"
"""Those of a pair."""


class Flat(NamedTuple):
    rows: list[Fields]
    roles: dict[str, str]
    """Of the titles that the nesting explains."""


def members_of(collection: Any) -> list[tuple[Any, Any]]:
    return list(collection.items() if isinstance(collection, dict) else enumerate(collection))


def is_nested(value: Any) -> bool:
    """Whether it is a list or an object of nothing but lists and objects."""
    parts = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    return bool(parts) and all(isinstance(part, list | dict) for part in parts)


def has_routes(collection: Any) -> bool:
    """Whether its members are jobs that hold operations."""

    def holds_steps(job: Any) -> bool:
        if isinstance(job, list):
            return is_nested(job)
        return bool(_parallel(job)) or any(map(is_nested, job.values())) or _is_by_step(job)

    return is_nested(collection) and any(holds_steps(job) for _, job in members_of(collection)[:100])


def flattened(jobs: Any, owner: str, shared: list[Fields], reading: Reading) -> Flat:
    """A row for each choice. The `owner` is "job" or "product", and each has its `shared` fields too."""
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
    rows = [
        {names.get(title, title): cell for title, cell in row.items() if names.get(title) != ""}
        for row in rows
    ]
    return Flat(rows, roles)


def _rows(members: list[tuple[Any, Any]], level: int, reading: Reading) -> Iterator[Fields]:
    for key, member in members:
        fields, parts = _parted(member, level, reading)
        if level == 1 or isinstance(key, str):
            fields = {PLACES[level]: key} | fields
        yield from (fields | row for row in _rows(parts, 2, reading)) if parts else [fields]


def _parted(node: Any, level: int, reading: Reading) -> tuple[Fields, list[tuple[Any, Any]]]:
    """The own values of a job, an operation or a choice, and its members."""
    if isinstance(node, list):
        is_row = level and not is_nested(node)
        return (
            ({f"entry {at}": cell for at, cell in enumerate(node, 1)}, [])
            if is_row
            else ({}, members_of(node))
        )
    if not isinstance(node, dict):
        return {"machine" if isinstance(node, str) and not node[:1].isdecimal() else "time": node}, []
    if _is_by_step(node) if level == 0 else _is_by_machine(node, reading):
        return {}, [pair for pair in node.items() if pair[1] is not None]
    parallel = _parallel(node)
    lists = {
        key: value
        for key, value in node.items()
        if key not in parallel and _holds_members(key, value, level, reading)
    }
    main = max(lists, key=lambda key: _rank(meaning_of(key)), default=None) if not parallel else None
    fields = dict(
        pair for key in node if key != main and key not in parallel for pair in _fields(key, node[key])
    )
    has_machine = level == 2 and any(meaning_of(key).role == "machine" for key in fields)
    fields = {
        f"{LEVELS[level]}.{key}" if meaning_of(key).is_generic else key: value
        for key, value in fields.items()
        if not (has_machine and meaning_of(key).is_generic)
    }
    if parallel:
        cells = zip(*(node[key] for key in parallel), strict=True)
        return fields, members_of([dict(zip(parallel.values(), own, strict=True)) for own in cells])
    if main is None:
        return fields, []
    if level == 0 and meaning_of(main).role == "product" and has_routes(lists[main]):  # an order's lines
        lines = ((key, *_parted(line, 0, reading)) for key, line in members_of(lists[main]))
        return fields, [
            (
                step,
                {name.replace("job.", "product."): cell for name, cell in own.items()}
                | {"product.line": key, "modes": [part]},
            )
            for key, own, steps in lines
            for step, part in steps
        ]
    is_names = isinstance(lists[main], list) and not is_nested(lists[main])
    return fields, members_of([{main: name} for name in lists[main]] if is_names else lists[main])


def _holds_members(key: str, value: Any, level: int, reading: Reading) -> bool:
    if is_nested(value) or not level or not value:
        return is_nested(value)
    words = meaning_of(key).words
    if isinstance(value, dict):
        return _is_by_machine(value, reading) and bool(
            words & {"machine", "alternative", "time"} or not words
        )
    return isinstance(value, list) and bool(words & {"machine", "alternative"}) and "operator" not in words


def _rank(meaning: Title) -> int:
    """Of several lists, the one that most sounds like the members."""
    return len(meaning.words & {"operation", "task", "route", "machine", "alternative"}) - bool(
        meaning.words & {"note", "operator"}
    )


def _fields(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        yield from (pair for inner, own in value.items() for pair in _fields(f"{key}.{inner}", own))
    else:
        yield key, ", ".join(map(str, value)) if isinstance(value, list) else value


def _parallel(node: Fields) -> dict[str, str]:
    """The keys of a list of machines and of lists of times beside it, each with its title."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    lists = {key: own for key, own in lists.items() if not any(isinstance(each, dict) for each in own)}
    roles = {key: meaning_of(key).roles[:1] for key in lists}
    machines = [
        key
        for key in lists
        if roles[key] in (("machine",), ("route",)) or "sequence" in meaning_of(key).words
    ]
    times = [key for key in lists if roles[key] in (("time",), ("setup",)) or key == "p"]
    if len(machines) != 1 or not times:
        return {}
    if any(len(lists[key]) != len(lists[machines[0]]) for key in times):
        raise InputError(f"{machines[0]!r} and {times[0]!r} differ in length. Give a time for each machine.")
    return {machines[0]: "machine"} | {key: "time" if key == "p" else key for key in times}


def _is_by_step(job: Fields) -> bool:
    """Whether its keys are the names of its operations."""
    return (
        is_nested(job)
        and not any(meaning_of(key).role for key in job)
        and all(isinstance(step, dict) or len(job) > 1 for step in job.values())
    )


def _is_by_machine(node: Fields, reading: Reading) -> bool:
    """Whether its keys are machines, as in {"M1": 3, "M2": 4}."""
    if any(
        isinstance(value, list | dict) or (isinstance(value, str) and not value[:1].isdecimal())
        for value in node.values()
    ):
        return False
    meanings = meanings_of(list(node))
    is_told = any(plain(key) in reading.columns for key in node)
    return not is_told and not any(each.role in ("machine", "time") or each.is_generic for each in meanings)


def _name_of(heads: list[Fields], is_keyed: bool) -> str:
    """The title of what tells the jobs apart."""
    named = [(meaning_of(title), title) for title in heads[0] if title not in PLACES]
    named = [
        pair
        for pair in named
        if pair[0].roles[:1] in (("job",), ("product",)) or pair[0].words & {"task", "id", "name"}
    ]
    for meaning, title in sorted(
        named, key=lambda pair: (pair[0].roles[:1] != ("job",), not isinstance(heads[0][pair[1]], str))
    ):
        if len({str(head.get(title)) for head in heads}) == len(heads) and meaning.roles[:1] != ("time",):
            return title
    if not is_keyed and any(title.startswith("job.") for _, title in named):
        raise InputError("two jobs have the same name. Rename one.")
    return PLACES[0]


def _step_of(rows: list[Fields], titles: list[str]) -> str:
    """A key that numbers the steps goes before their order in the list."""
    for title in titles:
        meaning = meaning_of(title)
        is_rank = meaning.role == "operation" and (
            "sequence" in meaning.words or meaning.words == {"operation"}
        )
        if (is_rank or plain(title) == "order") and all(isinstance(row.get(title), int) for row in rows):
            if (
                len({row[title] for row in rows[:1000] if row[PLACES[0]] == rows[0][PLACES[0]]}) > 1
                or is_rank
            ):
                return title
    return PLACES[1]


def _pair_titles(rows: list[Fields], titles: list[str], reading: Reading) -> dict[str, str]:
    """Of pairs, the machines are the entries with text, or else those that look more like their numbers."""
    if FIRST not in titles or SECOND not in titles or "entry 3" in titles:
        return {}

    def likeness(title: str) -> tuple[bool, bool, int]:
        cells = {str(row.get(title)) for row in rows if title in row}
        is_text = not any(cell[:1].isdecimal() for cell in cells)
        is_counted = any(cells == set(map(str, range(first, first + len(cells)))) for first in (0, 1))
        return is_text, is_counted, -len(cells)

    reading.account.meet([FIRST, SECOND])
    first, second = likeness(FIRST), likeness(SECOND)
    is_swapped = second[:2] > first[:2] or (second[:2] == first[:2] == (False, True) and second > first)
    if told := {
        reading.columns.get(FIRST),
        {"machine": "time", "time": "machine"}.get(reading.columns.get(SECOND, "")),
    } - {None}:
        is_swapped = "time" in told
    machine, time = (SECOND, FIRST) if is_swapped else (FIRST, SECOND)
    if not (told or first[0] or second[0] or (first > second and not is_swapped)):
        order = "a time and then its machine" if is_swapped else "a machine and then its time"
        reading.assume(
            f"each pair is {order}",
            f"{column_flag('machine', time)}; if so, {column_flag('machine', machine)}",
        )
    return {machine: "machine", time: "time"}


def _doubt_keys(rows: list[Fields], reading: Reading) -> None:
    """Two keys that every operation has may be words for a machine and a time that are not known."""
    keys = [row.get(PLACES[2]) for row in rows]
    is_alternating = len(keys) > 2 and keys == keys[:2] * (len(keys) // 2) and keys[0] != keys[1]
    is_each = is_alternating and all(rows[0][title] == rows[1][title] for title in PLACES[:2])
    if is_each and all(isinstance(key, str) and not meaning_of(key).is_name for key in keys[:2]):
        flags = f"{column_flag('machine', keys[0])} {column_flag('time', keys[1])}"
        reading.assume(f"{keys[0]!r} and {keys[1]!r} are two machines that can run every operation", flags)
