"""What the title of a column, a row or a sheet says that it holds."""

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from jaxsched.io.vocabulary import Word, lexicon, vocabulary, words_of
from jaxsched.shop.labels import folded

UNITS = {"s": "seconds", "sec": "seconds", "m": "minutes", "h": "hours", "d": "days"}
"""The spellings that may also mean something else."""

SPANS = frozenset(UNITS.values())
_TIMED = frozenset({"time", "cycle", "setup", "wait", "due", "release", "per"})
_OF_UNITS = SPANS | {"per", "piece", "unit", "product", "job", "number", "filler"}
_QUALIFIERS = frozenset({"planned", "total", "operator", "alternative", "group"})
_CLOCK_FORM = re.compile(r"\b(h+|hrs?|std|mm|min) ?: ?(mm?|min|ss?|sec|sek)(:ss?)?\b", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[\uff08]([^()\[\]]*)[)\]\uff09]")


class Fit(IntEnum):
    """How well a title is known."""

    SURE, LOOSE, PARTLY, UNKNOWN = range(4)


class Measure(NamedTuple):
    """What a number of a column of times stands for."""

    unit: str | None = None
    pieces: float = 0
    """It is for so many; or with 0, for the whole job."""
    is_rate: bool = False
    """If so, a number counts the pieces in one unit."""


class Title(NamedTuple):
    roles: tuple[str, ...]
    """The roles that it may have, the likeliest first."""
    fit: Fit
    words: frozenset[str]
    """The meanings of its words."""
    measure: Measure
    member: str | None
    """Whether it names one "machine", as M2 and Drilling do, or one "job", as J7 and Order 12 do."""
    is_numbered: bool

    @property
    def is_name(self) -> bool:
        """Whether it names one of several like things, such as a machine, and not a property."""
        return bool(self.member) or self.is_numbered

    @property
    def role(self) -> str | None:
        """Its role, if the title alone leaves no doubt."""
        return self.roles[0] if self.roles and self.fit == Fit.SURE and not self.is_name else None

    @property
    def likeliest(self) -> str | None:
        return self.roles[0] if self.roles else None

    @property
    def is_generic(self) -> bool:
        """Whether it is like ID, No and Name, which do not say what they label."""
        return bool(self.words & {"id", "name"}) and self.words <= {"id", "name", "number", "filler", "per"}

    @property
    def rank(self) -> tuple[Fit, bool, bool]:
        """Among titles for one role, the plainest has the least rank."""
        return self.fit, self.is_generic, bool(self.words & _QUALIFIERS)


@lru_cache(4096)
def meaning_of(title: str, part: str = "roles") -> Title:
    """Interpret a title by the rules for "roles" or for "tables". A formula is just a name.

    >>> [meaning_of(title).role for title in ("Job ID", "Échéance", "Rüstzeit (min)", "工序号", "Machine 2")]
    ['job', 'due', 'setup', 'operation', None]
    """
    title = "" if title.startswith(("=", "+", "@")) else _CLOCK_FORM.sub("", title[:200])
    outside, inside = words_of(_BRACKETS.sub(" ", title)), words_of(" ".join(_BRACKETS.findall(title)))
    is_timed = any(word.meaning in _TIMED for word in outside + inside)
    outside, inside = _with_letters(outside, is_timed), _with_letters(inside, True)
    words = outside + (inside if all(word.meaning for word in inside) else [])
    meanings = frozenset("span" if word.meaning in SPANS else word.meaning for word in words) - {""}
    roles = tuple(role for role, rule in _rules(part).items() if rule.holds_for(meanings))
    is_whole = all(word.meaning for word in words)
    is_loose = any(word.is_loose for word in words) and "date" not in meanings
    fit, measure = Fit(is_loose) if is_whole else Fit.PARTLY, _measure(outside + inside)
    is_numbered = any(word.meaning == "number" for word in outside) and not measure.pieces > 1
    found = Title(roles, fit if roles else Fit.UNKNOWN, meanings, measure, _member(outside), is_numbered)
    is_label = found.is_generic and is_whole and part == "roles"
    return found._replace(roles=("job",), fit=fit, is_numbered=False) if is_label else found


def meanings_of(titles: Sequence[str]) -> list[Title]:
    """Interpret a whole header. The field's symbols count only beside `p`, as machines may be A, B, C."""
    letters, symbols = list(map(folded, titles)), vocabulary()["symbols"]
    if "p" not in letters:  # Beside p1 and p2, only those of a job's own values.
        is_wide = any(re.fullmatch(r"p\d+", each) for each in letters)
        symbols = {letter: symbols[letter] for letter in "jdwr" * is_wide}
    return [meaning_of(symbols.get(own, title)) for own, title in zip(letters, titles, strict=True)]


def role_of(title: object) -> str | None:
    return meaning_of(str(title)).role


def status_of(label: str) -> str | None:
    """Tell whether a cell says "finished", "open", "yes" or "no"."""
    found = lexicon("statuses").get(folded(label))
    return found.meaning if found else None


def member_of(title: object) -> str | None:
    return meaning_of(str(title)).member


def sure_member_of(title: str) -> str | None:
    """Tell what a name such as M1 is one of. O1 is left open, as it may be an order or an operation."""
    return None if re.match(r"[Oo]\W?\d", title) else member_of(title)


def corner_of(title: object) -> str | None:
    """Tell whether the rows are a "job" or a "machine", by the title above their labels."""
    found = meaning_of(re.split(r"[/\\]", str(title))[0])
    if found.role in ("job", "product") or (found.role and "job" in found.roles) or found.words == {"piece"}:
        return "job"
    return "machine" if found.role in ("machine", "operation") else None


def table_of(title: object) -> str | None:
    """Tell by its name which of a planner's tables a sheet or a file is, or that it is a "note"."""
    return meaning_of(str(title), "tables").likeliest


def half_of(caption: str, but: str = "") -> str | None:
    """Tell whether a caption names a job shop's "times" or "machines", by any word `but` one."""
    words = meaning_of(caption).words - {but}
    if words & {"time", "span", "cycle"}:
        return "times"
    return "machines" if words & {"machine", "route", "sequence"} else None


def setups_title(title: object) -> str | None:
    """Find what follows the word for setups in a sheet's title or a key: "Saw" in "Setups Saw".

    None if the title is about something else.
    """
    text = str(title).strip()
    gaps = [gap.start() for gap in re.finditer(r"[\W_]+", text[:50])]
    for end in (len(text), *reversed(gaps)):
        found = meaning_of(head := text[:end], "tables")
        has_name = "(" in head and not (found.measure.unit and head.rfind("(") < head.rfind(")"))
        if found.role == "setups" and "number" not in found.words and not has_name:
            return re.sub(r"^[\W_]+|\)$", "", text[end:])
    return None


def bare(title: str) -> str:
    """Drop what stands in brackets."""
    return _BRACKETS.sub("", title).strip() or title


@lru_cache(4096)
def measure_of(text: str) -> Measure | None:
    """Parse a text that is nothing but a unit of time, such as h or min/pc."""
    words = _with_letters(words_of(text.lower()), True)
    is_unit = all(word.meaning in _OF_UNITS for word in words)
    found = _measure(words)
    return found if is_unit and found.unit and words[0].meaning != "number" else None


class _Rule(NamedTuple):
    needs: list[list[set[str]]]
    may: frozenset[str] | None
    """None is anything."""

    def holds_for(self, meanings: frozenset[str]) -> bool:
        return any(
            all(meanings & either for either in needed)
            and (self.may is None or meanings <= self.may.union(*needed))
            for needed in self.needs
        )


@cache
def _rules(part: str) -> dict[str, _Rule]:
    return {
        role: _Rule(
            [[set(either.split("|")) for either in needed.split()] for needed in rule["needs"]],
            None if rule["may"] == "*" else frozenset(f"{rule['may']} {vocabulary()['fillers']}".split()),
        )
        for role, rule in vocabulary()[part].items()
    }


def _with_letters(words: list[Word], may_be_units: bool) -> list[Word]:
    """A lone letter is a symbol before a number; or a unit, or a short word, or a name."""

    def meant(word: Word, following: Word) -> Word:
        letter = word.text.lower()
        if letter == "sec" and may_be_units:
            return Word("seconds", letter)
        if word.meaning or len(letter) > 1:
            return word
        if following.meaning == "number" and letter in "jmopt":
            return Word(vocabulary()["symbols"][letter], letter)
        if letter == "t" and following.meaning in ("piece", "setup", "wait"):  # As in T. unitario.
            return Word("time", letter)
        if may_be_units and word.text in (*UNITS, "H"):
            return Word(UNITS[letter], letter)
        is_a_word = len(words) == 1 or following.meaning
        return Word(_SHORT.get(folded(letter), "") if is_a_word else "", word.text)

    return [meant(*pair) for pair in zip(words, [*words[1:], Word("", "")], strict=False)]


_SHORT = {"a": "to", "z": "from", "w": "filler"}


def _measure(words: list[Word]) -> Measure:
    """Find the unit among words. One before a word for time is none: Min. may mean least."""
    meanings = [word.meaning for word in words]
    followed = zip(meanings, [*meanings[1:], ""], strict=False)
    spans = [
        at
        for at, (own, then) in enumerate(followed)
        if own in SPANS and then not in _TIMED - {"per"} | {"number"}
    ]
    unit = meanings[spans[-1]] if spans else None
    before, _, after = (set(part.split()) for part in " ".join(meanings).rpartition("per"))
    if before & {"piece", "unit", "product"} and after & SPANS and not before & SPANS:
        return Measure(unit, 1, is_rate=True)
    counted = [float(word.text) for word in words[-2:] if word.meaning == "number" and before]
    if "per" in meanings and "number" in after and counted and counted[0] in (10, 100, 1000):
        return Measure(unit, counted[0])
    is_each = "piece" in meanings or meanings[:1] == ["unit"] or (before and after & {"unit", "product"})
    return Measure(unit, int(bool(is_each) and "job" not in (after if before else ())))


def _member(words: Iterable[Word]) -> str | None:
    listed = list(words)
    labels = [word for word in listed if word.meaning == "number" or (len(word.text) == 1 and _is_name(word))]
    rest = {word.meaning for word in listed if word not in labels} - {"filler", "id", "per", "piece", *SPANS}
    rest |= {"trade" for word in listed if not word.meaning and word.text.endswith("ing")}
    rest -= {""} if len(listed) == 1 else set()
    if "trade" in rest and rest <= {"trade", "time", "machine", "from"}:
        return "machine"
    if labels and rest - {"time"} and rest <= {"machine", "operation", "task", "time"}:
        return "machine"
    return "job" if labels and rest and rest <= {"job", "product"} else None


def _is_name(word: Word) -> bool:
    return not word.meaning and word.text.isascii()
