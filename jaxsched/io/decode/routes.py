"""A route in one cell, such as Saw(6) -> Mill(7)/Lathe(9); or the choices of one operation."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxsched.io.dates import readings_of
from jaxsched.io.decode.grid import Cell, is_amount
from jaxsched.io.reading import Flag, Reading, Ways
from jaxsched.io.titles import bare
from jaxsched.shop.labels import likeness

LONGEST = 20_000
"""Characters of a cell."""

_OR = r"/|\||\s(?:or|oder|ou|o|lub|veya|atau)\s|或|、"
_BETWEEN_STEPS = (
    r"-+>|=>|[→⇒➔>\n]",
    "[;\uff1b]",
    r"[,\uff0c](?!(?<=\d,)\d+\s*[^\W\d]*\s*(?:[,;]|$))",
    r"\|",
    r"\s[-\u2013]\s",
    r"(?<=[)\]])\s*-?\s*(?=[\w(\[])",
)
"""Separators of steps, in the order in which they are looked for."""
_BETWEEN_NAMES = r"[-\u2013,]", "/", r"\s"
_CHOICES = (
    re.compile(r"[(\[]\s*(?P<machine>[^,;:]+?)\s*[,;:]\s*(?P<time>.+?)\s*[)\]]"),
    re.compile(r"(?P<machine>.+?)\s*[(\[\uff08]\s*(?P<time>[^()]+?)\s*[)\]\uff09]"),
    re.compile(r"(?P<time>\d[^()@]*?)\s*[(@]\s*(?P<machine>[A-Z][^()]*?)\s*\)?"),
    re.compile(r"(?P<machine>.+?)\s*[:=\uff1a]\s*(?P<time>.+)"),
)
_SPACED = re.compile(r"(?P<machine>.+?(?=\s)|[^\W\d]\w*(?=-))[-\s]+(?P<time>\d[\d.,:]*(?: ?[^\W\d]+)?)")
_PAIRED = re.compile(r"(?P<machine>[^\W\d][^/,:()]*?) ?[/,] ?(?P<time>\d[^/]*)")
_CODE = re.compile(r"(\D{1,9}\d{1,9}?)(?:[-_,. ]\D{0,9}|(?=\d$))(\d{1,9})")
_INSIDE = re.compile(r"[(\[][^()\[\]]*[)\]]")


class Choice(NamedTuple):
    machine: str
    time: str


def timed_steps(cell: Cell, may_be_spaced: bool = False) -> list[list[Choice]]:
    """Parse each step's choices, if all have a time. If it `may_be_spaced`, "Saw 6" is a choice too."""
    if readings_of(str(cell)) is not None:  # A date's time of day has a colon too.
        return []
    patterns, text = (*_CHOICES, _SPACED) if may_be_spaced else _CHOICES, _opened(cell)

    def choices(step: str) -> list[Choice | None]:
        lone = _choice(step, (_PAIRED,))  # Its mark must not count as a separator.
        return [lone] if lone else [_choice(part, patterns) for part in _split(step, (_OR,))]

    steps = list(map(choices, [text] if _choice(text, (_PAIRED,)) else _split(text, _BETWEEN_STEPS)))
    return steps if all(map(all, steps)) else []  # type: ignore[return-value]


def is_timed_route(cell: Cell) -> bool:
    """True if a cell plainly is a route, as it has several steps or choices with times."""
    is_text = isinstance(cell, str) and len(cell) > 6 and not is_amount(cell)
    return is_text and sum(map(len, timed_steps(str(cell)))) > 1


def has_routes(cells: Sequence[Cell]) -> bool:
    """True if these cells of a row hold a route, each alone or together."""
    texts = [cell for cell in cells if not is_amount(cell)]
    return any(map(is_timed_route, texts)) or sum(bool(timed_steps(text)) for text in texts) > 1


def named_steps(cell: Cell) -> list[str]:
    """Split a route without times, or a list of times."""
    text = _opened(cell)
    return _split(text, (*_BETWEEN_STEPS[:2], r",\s", *_BETWEEN_STEPS[3:5], *_BETWEEN_NAMES))


def choices_in(cell: Cell) -> list[str]:
    """Split a list of machines. The slash of an HTML tag and the semicolon of an entity make none."""
    if re.search(r"</\w+>|&\w+;", text := str(cell)):
        return [text]
    return _split(_opened(cell), (f"[,;\\uff1b\\uff0c\\n]|{_OR}",))


def spellings_of(machine: str) -> list[str]:
    """List what a route may call a machine: its name, or the number in that."""
    name = likeness(bare(machine))
    return [name, re.sub(r"^\D+(?=\d+$)", "", name)]


def jobs_of_codes(labels: Sequence[str]) -> list[str]:
    """Find the job in each label such as O21 or J2-1; none unless the steps of several count from 1."""
    codes = [found.groups() for label in labels if (found := _CODE.fullmatch(label))]
    firsts = {job for job, step in codes if int(step) <= 1}
    jobs = [job for job, _ in codes]
    return jobs if len(codes) == len(labels) > len(firsts) > 1 and firsts == set(jobs) else []


def is_time_first(firsts: set[str], seconds: set[str], reading: Reading) -> bool:
    """Decide for pairs such as (2, 45). Machines are text, or else count from 0 or 1 and are few."""

    def likeness(entries: set[str]) -> tuple[bool, bool, int]:
        is_counted = any(entries == set(map(str, range(first, first + len(entries)))) for first in (0, 1))
        return not any(entry[:1].isdecimal() for entry in entries), is_counted, -len(entries)

    first, second = likeness(firsts), likeness(seconds)
    if not (reading.pairs or first[0] or second[0] or first > second):
        ways: Ways = {f"the {own} is first": Flag("pairs", f"{own}-first") for own in ("time", "machine")}
        reading.doubt("Either number of a pair could be the machine", ways)
    return reading.pairs == "time-first" if reading.pairs else second > first


def _opened(cell: Cell) -> str:
    """Strip the brackets and quotes of a list as a program prints it."""
    text = (f"{cell:.15g}" if isinstance(cell, float) else cell)[:LONGEST]
    is_list = text[:1] + text[-1:] in ("[]", "{}") and "]" not in _INSIDE.sub("", text[1:-1])
    return re.sub(r"['\"]", "", text[1:-1]) if is_list else text


def _split(text: str, separators: tuple[str, ...]) -> list[str]:
    """Split at the first kind of separator that stands outside brackets."""
    masked = _INSIDE.sub(lambda found: f"({'_' * (len(found[0]) - 2)})", text)
    for pattern in separators:
        if cuts := [found.span() for found in re.finditer(pattern, masked)]:
            begins, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(text)]
            spans = zip(begins, ends, strict=True)
            return [part for start, end in spans if (part := text[start:end].strip())]
    return [text] if text else []


def _choice(text: str, patterns: tuple[re.Pattern[str], ...]) -> Choice | None:
    found = (pattern.fullmatch(text) for pattern in patterns if len(text) < 200)
    return next((Choice(**each.groupdict()) for each in found if each and is_amount(each["time"])), None)
