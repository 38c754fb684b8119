"""Cut a text into the words of `vocabulary.toml`, and give their meanings."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from jaxsched.io.text import JsonObject
from jaxsched.shop.labels import folded

ENDINGS = "s", "e", "es", "n", "en", "i", "u", "si", "su", "lar", "ler", "lari", "leri"
"""These end plurals and genitives. Only the first may follow fewer than `LEAST_STEM` letters."""

LEAST_STEM, LONGEST_PHRASE, LONGEST_TEXT = 4, 4, 80

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_HUMPS = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_SIGNS = {r"[Nn]\.?[°º]|\b[Nn]\.(?= )|#|№": " no ", r"[/\\]": " per ", r"\b[DdLl]['\u2019]": " "}


class Word(NamedTuple):
    meaning: str
    """Empty if it is not known, and "number" for digits."""
    text: str
    is_loose: bool = False


@cache
def vocabulary() -> JsonObject:
    return tomllib.loads((files("jaxsched.io") / "vocabulary.toml").read_text("utf-8"))


@cache
def lexicon(part: str) -> dict[str, Word]:
    """Index the words or the statuses by their folded spelling."""
    entries = (
        (meaning, entry)
        for meaning, languages in vocabulary()[part].items()
        for listed in languages.values()
        for entry in listed.lower().split(", ")
    )
    return {
        folded(spelling): Word(meaning, entry.rstrip("?"), entry.endswith("?"))
        for meaning, entry in entries
        for spelling in (entry, entry.translate(_UMLAUTS))
    }


def words_of(text: str) -> list[Word]:
    """Split a text into known phrases, the longest first. A lone Latin letter stays unknown."""
    text = _HUMPS.sub(" ", unicodedata.normalize("NFC", text[:LONGEST_TEXT]))
    for sign, spelled in _SIGNS.items():
        text = re.sub(sign, spelled, text)
    tokens = re.findall(r"\d+|[^\W\d_]+", text.replace("\u0307", ""))
    plain, found, at = list(map(folded, tokens)), [], 0
    while at < len(tokens):
        lengths = list(range(min(LONGEST_PHRASE, len(tokens) - at), 1, -1))
        lengths = [each for each in lengths if at + each < len(tokens) or plain[-1] != "of"]  # As in N° OF.
        phrases = ((length, _word("".join(plain[at : at + length]))) for length in lengths)
        length, phrase = next((pair for pair in phrases if pair[1]), (1, None))
        if phrase:
            found.append(phrase)
        elif tokens[at].isdecimal() or (len(plain[at]) < 2 and plain[at].isascii()):
            found.append(Word("number" if tokens[at].isdecimal() else "", tokens[at]))
        else:
            found += _compound(plain[at]) or _with_known_head(plain[at])
        at += length
    return found


def number_in(part: str, words: list[str], least: int) -> list[int] | None:
    """Number months or weekdays from 0, in the one language that has them all. They may be cut short."""

    def number(word: str, names: list[str]) -> int | None:
        fitting = (at for at, name in enumerate(names) if len(word) >= least and name.startswith(word))
        return names.index(word) if word in names else next(fitting, None)

    found = {tuple(number(folded(word), names) for word in words) for names in _names(part)}
    whole = [[at for at in own if at is not None] for own in found if None not in own]
    return whole[0] if len(whole) == 1 else None


@cache
def _names(part: str) -> list[list[str]]:
    return [list(map(folded, names.split())) for names in vocabulary()[part].values()]


def _word(letters: str) -> Word | None:
    known = lexicon("words")
    stems = (letters[: -len(ending)] for ending in ENDINGS if letters.endswith(ending))
    stems = (stem for stem in stems if len(stem) >= LEAST_STEM or (len(stem) > 1 and f"{stem}s" == letters))
    return next((known[each] for each in (letters, *stems) if each in known), None)


@lru_cache(4096)
def _compound(letters: str) -> tuple[Word, ...]:
    """Split a compound word, if all its parts are known. Only a few short words may be parts."""
    if whole := _word(letters):
        return (whole,)
    for cut in range(len(letters) - 1, 0, -1):
        if (first := _word(letters[:cut])) and (rest := _compound(letters[cut:])):
            parts = (first, letters[:cut]), (rest[0], letters[cut:])
            if all(_may_be_part(*part) for part in parts):
                return first, *rest
    return ()


def _may_be_part(word: Word, letters: str) -> bool:
    return len(letters) > 2 or word.meaning in ("id", "operation") or not letters.isascii()


def _with_known_head(letters: str) -> tuple[Word, ...]:
    """Interpret a compound by its last part, as in Trockenzeit."""
    least = LEAST_STEM if letters < "\u3000" else 2
    heads = (_compound(letters[cut:]) for cut in range(least - 1, len(letters) - least + 1))
    return Word("", letters), *next(filter(None, heads), ())
