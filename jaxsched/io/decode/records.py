"""The forms of JSON that are plain tables: a matrix, a list of records, or a list for each key."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from jaxsched.errors import InputError
from jaxsched.io.decode.grid import Values, numbered
from jaxsched.io.decode.nested import is_nested
from jaxsched.io.mapping import JOB_ROLES
from jaxsched.io.text import Json, JsonObject
from jaxsched.io.titles import role_of, sure_member_of
from jaxsched.io.vocabulary import vocabulary

FORMS = 'Give {"times": [[...], ...]} with a list for each job, or a list with an object for each row.'


def is_list_of(items: Json, kind: Json) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def of_records(records: list[JsonObject]) -> Values:
    """Make a table with a row for each object, whose times may be a list or an object."""
    flat = [dict(pair for key, value in record.items() for pair in _spread(key, value)) for record in records]
    titles = list(dict.fromkeys(key for record in flat for key in record))
    if len(titles) > 2 * len(flat[0]) + 100:
        raise InputError(f"the objects of this list have different keys. {FORMS}")
    return [list(titles), *([record.get(title) for title in titles] for record in flat)]


def of_lists(lists: dict[str, list[Json]]) -> Values:
    """Keys are the titles of columns if they look like it, and else the labels of rows."""
    if any(role_of(key) or sure_member_of(key) == "machine" for key in lists):
        return [list(lists), *map(list, zip_longest(*lists.values()))]
    return [[key, *values] for key, values in lists.items()]


def of_matrix(rows: Values, others: JsonObject) -> Values:
    """Make a table of a matrix. Its counts, names and lists by job are taken out of the `others`."""
    kinds = {key: kind_of(key) for key, value in others.items() if not is_nested(value)}
    known = (*JOB_ROLES, "job", "machine", "index", "columns")
    by_kind = {kind: others.pop(key) for key, kind in kinds.items() if kind in known}
    jobs, machines = by_kind.pop("job", by_kind.get("index")), by_kind.pop("machine", by_kind.get("columns"))
    counts = [len(value) if isinstance(value, list) else value for value in (jobs, machines)]

    def fits(*shape: int) -> bool:
        return all(own == size for own, size in zip(counts, shape, strict=True) if isinstance(own, int))

    height, width = len(rows), len(rows[0])
    if not (fits(height, width) or fits(width, height)):
        raise InputError(f"the times are {height} by {width}, which does not fit the jobs and machines.")
    columns = {key: value for key, value in by_kind.items() if isinstance(value, list) and key in JOB_ROLES}
    if counts == [None, None] and not columns:
        return numbered(rows)
    rows = rows if fits(height, width) else [list(job) for job in zip_longest(*rows)]
    for key, values in columns.items():
        if len(values) != len(rows):
            raise InputError(f"there are {len(values)} {key} for {len(rows)} jobs. Give one for each job.")
    names = jobs if isinstance(jobs, list) else range(len(rows))
    titles = machines if isinstance(machines, list) else range(len(rows[0]))
    terms = zip(names, *columns.values(), strict=True)
    return [["job", *columns, *titles], *([*own, *row] for own, row in zip(terms, rows, strict=True))]


def kind_of(key: str) -> str:
    """Tell what a key beside the times is about. For n, num_jobs and job_names, that is the "job"."""
    bare = re.sub(r"^(n|num|number)_?(of_?)?(?=jobs|machines)|(?<=name)s$", "", key.lower())
    is_of_pandas = key in ("index", "columns")
    return key if is_of_pandas else {"n": "job", **vocabulary()["symbols"]}.get(bare) or role_of(bare) or key


def _spread(key: str, value: Json) -> Iterator[tuple[str, Json]]:
    """A list of names stays in one cell; one of numbers gets a column for each."""
    if not isinstance(value, list):
        yield from value.items() if isinstance(value, dict) else [(key, value)]
    elif role_of(key) == "predecessor" or any(isinstance(each, str) for each in value):
        yield key, ", ".join(map(str, value))
    else:
        stem = "M" if role_of(key) == "time" or key == "p" else f"{key} "
        yield from ((f"{stem}{number}", one) for number, one in enumerate(value, 1))
