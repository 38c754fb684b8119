"""What a user says about an input, and what the input leaves in doubt all the same."""

import codecs
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, Self

from jaxsched.errors import InputError, Unclear, printable, unknown
from jaxsched.io.dates import ORDERS
from jaxsched.io.mapping import KINDS, ROLES, Field, TableMap, parse_mapping
from jaxsched.io.text import read_toml

CHOICES = {
    "problem": ("flowshop", "fjsp", "single-machine"),
    "rows": ("jobs", "machines", "operations", "choices"),
    "first_row": ("names", "times"),
    "first_column": ("names", "times"),
    "decimal": (".", ","),
    "dates": ORDERS,
    "pairs": ("machine-first", "time-first"),
    "shifts": ("add", "replace"),
}
LISTS = "ignore", "keep", "outside"
RULES = (
    "setups",
    "first_setups",
    "families",
    "release_dates",
    "buffers",
    "no_wait",
    "no_idle",
    "rule",
    "factories",
)
WORDS = "*", "totals", "zeros", "comments", "quotes", "zones", "unlisted"
"""What an option may name beside titles."""
MOST_DOUBTS = 40


class Flag(NamedTuple):
    """An option as the command takes it."""

    option: str
    value: str | None = None

    def __str__(self) -> str:
        flag = f"--{self.option.replace('_', '-')}"
        return flag if self.value is None else f"{flag} {shlex.quote(' '.join(self.value.split()))}"


Ways = dict[str, Flag | str | None]
"""This gives the flag or the edit that settles a doubt in each case, the likeliest first."""


def choice(option: str, values: dict[str, str]) -> Ways:
    """Make the ways of a doubt that one option settles, from its value in each case."""
    return {case: Flag(option, value) for case, value in values.items()}


def likeliest_first(ways: Ways, is_in_order: object) -> Ways:
    return ways if is_in_order else dict(reversed(ways.items()))


class Doubt(NamedTuple):
    """Something in an input that has two readings, or may be a rule that is not applied."""

    what: str
    ways: Ways
    table: str | None

    @property
    def text(self) -> str:
        ways = (f"{case}, {'pass ' if isinstance(way, Flag) else ''}{way}" for case, way in self.ways.items())
        return f"{self.what}. If {'; if '.join(ways)}."


@dataclass
class Reading:
    """The options of `load`, which `docs/formats.md` describes, and what reading has found so far."""

    mapping: Any = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    problem: str | None = None
    rows: str | None = None
    first_row: str | None = None
    first_column: str | None = None
    pairs: str | None = None
    shifts: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, str] = field(default_factory=dict)
    """These two have roles and kinds by their titles, which is the other way round than in `load`."""
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    outside: Sequence[str] = ()
    empty_as_zero: bool = False
    start: Any = None
    unit: str | None = None
    setups: Any = None
    first_setups: Any = None
    families: Any = None
    release_dates: Any = None
    buffers: Any = None
    no_wait: bool = False
    no_idle: bool = False
    rule: Any = None
    factories: int | None = None
    objective: str | None = field(default=None, kw_only=True)
    """It decides whether due dates are read."""
    is_canonical: bool = field(default=False, init=False)
    """Whether a program wrote the tables: all listed machines then count, and cells mean what they say."""
    given_maps: Mapping[str, TableMap] = field(default_factory=dict, kw_only=True)
    maps: dict[str, TableMap] = field(default_factory=dict, init=False)
    """The tables of the user's mapping, and those with which the input has been read."""
    found: dict[str, set[str]] = field(default_factory=dict, init=False)
    """The values of options that the input has settled by itself."""
    doubts: dict[str, Doubt] = field(default_factory=dict, init=False)
    warnings: list[str] = field(default_factory=list, init=False)
    met: dict[str, str] = field(default_factory=dict, init=False)
    """All titles of columns and tables, by their `plain` spelling."""

    @classmethod
    def options(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.init and not one.kw_only]

    @classmethod
    def of(cls, options: Mapping[str, Any], objective: str | None = None) -> Self:
        """Check the options. They take the place of a mapping's, but add to its lists."""
        given = {name: value for name, value in options.items() if value is not None}
        stored, maps = _mapping(given["mapping"]) if "mapping" in given else ({}, {})
        lists = {name: [*_listed(stored.get(name, ())), *_listed(given.get(name, ()))] for name in LISTS}
        given = stored | given | {name: tuple(map(plain, own)) for name, own in lists.items()}
        for name, value in given.items():
            if name not in cls.options():
                raise unknown("option", name, cls.options())
            if name in CHOICES and value not in CHOICES[name]:
                raise unknown(f"value of {name}", value, CHOICES[name])
        try:
            codecs.lookup(str(encoding := given.get("encoding", "utf-8")))
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}. Give one such as cp1251 or gbk.") from None
        given["columns"] = _by_title(given.get("columns", {}), "role", ROLES)
        given["tables"] = _by_title(given.get("tables", {}), "kind", KINDS)
        return cls(**given, objective=objective, given_maps=maps)

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments that it gives the shop."""
        given = {name: getattr(self, name) for name in RULES}
        return {name: value for name, value in given.items() if value is not None and value is not False}

    @property
    def columns_read(self) -> tuple[tuple[str, str, str | None], ...]:
        """Each column's table, title and role, which is None for one that is not used."""
        tables = {name: own.columns or {"*": Field("ignore")} for name, own in self.maps.items()}
        columns = ((name, *own) for name, fields in tables.items() for own in fields.items())
        return tuple(
            (name, title, None if own.role == "ignore" else own.role) for name, title, own in columns
        )

    def map_of(self, table: str) -> TableMap | None:
        """Find a table in the user's mapping. The only table of an input has no title."""
        maps = self.given_maps.items()
        found = (own for name, own in maps if name == table or (not table and own.kind == "operations"))
        return next(found, None)

    def kind_of(self, table: str) -> str | None:
        """Look up the kind that the user gives a table."""
        if plain(table) in self.ignore:
            return "ignore"
        if isinstance(self.setups, str) and plain(table) == plain(self.setups):
            return "setups"
        own = self.map_of(table)
        return self.tables.get(plain(table)) or (own.kind if own else None)

    def role_of(self, table: str, title: str) -> str | None:
        """Look up the role that the user gives a title."""
        own = self.map_of(table)
        told = self.columns.get(plain(f"{table}/{title}")) or self.columns.get(plain(title))
        return told or (own.columns[title].role if own and title in own.columns else None)

    def meet(self, titles: Iterable[str]) -> None:
        self.met |= {plain(title): title for title in titles}

    def settle(self, option: str, value: str) -> None:
        self.found.setdefault(option, set()).add(value)

    def doubt(self, what: str, ways: Ways, table: str | None = None) -> None:
        """Note a doubt. Reading goes on, so that one refusal can name them all."""
        self.doubts.setdefault(what, Doubt(what, ways, table))

    def require_titles(self) -> None:
        """Refuse an option that names what the input does not have."""
        given = {"column": self.columns, "table": self.tables, "title to ignore": self.ignore}
        for kind, titles in given.items():
            for title in titles if self.met else ():
                if title not in (*self.met, *WORDS):
                    raise unknown(
                        kind, title, [each for each in self.met.values() if not each.isdecimal()][:50]
                    )

    def refusal(self, source: str, error: InputError | None = None) -> InputError:
        """Name all doubts, and any `error` that the likeliest reading has met."""
        lines = [doubt.text for doubt in self.doubts.values()]
        lines[MOST_DOUBTS:] = [f"And {len(lines) - MOST_DOUBTS} more."] if lines[MOST_DOUBTS:] else []
        cause = str(error or "").removeprefix(f"{source}: ")
        lines += [f"As it stands: {cause}"] if cause else []
        head = f"{source} is not clear enough to plan. Settle this by flags, or by `inspect --write-mapping`:"
        return Unclear("\n- ".join(map(printable, [head, *lines])))


def plain(title: object) -> str:
    """Spell a title as options are matched to it."""
    return " ".join(str(title).split()).casefold()


def _mapping(given: object) -> tuple[dict[str, Any], dict[str, TableMap]]:
    if isinstance(given, str | os.PathLike):
        return parse_mapping(read_toml(path := Path(given).expanduser()), path)
    if not isinstance(given, Mapping):
        raise InputError(f"mapping takes the path of a TOML file, or a dict like it, not {given!r:.40}.")
    return parse_mapping(given, Path("The mapping"))


def _listed(value: object) -> Sequence[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _by_title(given: object, what: str, known: Sequence[str]) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"Give titles by their {what}s, as in {{{known[0]!r}: 'Title'}}, not {given!r:.40}.")
    found: dict[str, str] = {}
    for key, titles in given.items():
        if (name := "_".join(plain(key).replace("-", " ").split())) not in known:
            raise unknown(what, key, known)
        for title in _listed(titles):
            if found.setdefault(plain(title), name) != name:
                raise InputError(f"{title!r} is given two {what}s. Keep one.")
    return found
