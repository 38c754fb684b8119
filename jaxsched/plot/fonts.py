"""Fonts for users' names, which may be in any script."""

import warnings
from functools import lru_cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from jaxsched.errors import JOINERS


def give_fonts(artist: Artist) -> None:
    """Let the texts in `artist` fall back on installed fonts that have their letters, or say none does."""
    texts = [text for text in artist.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in texts for letter in text.get_text() if not letter.isspace()} - set(JOINERS)
    if not letters:
        return
    usual = font_manager.findfont(font_manager.FontProperties(family=mpl.rcParams["font.family"]))
    families, missing = _covering(frozenset(letters - _letters_in(usual)))
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if missing:
        warnings.warn(
            f"No installed font has {''.join(sorted(missing)[:8])}, so pictures show boxes there. "
            "Install the Noto fonts (on Debian, fonts-noto-cjk and fonts-noto-core), or save it as SVG.",
            stacklevel=3,
        )


@lru_cache(maxsize=32)
def _covering(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Find font families that have these letters, and the letters that none has."""
    families: list[str] = []
    if letters:
        listed = [font.fname for font in font_manager.fontManager.ttflist]
        paths = {*listed, *font_manager.findSystemFonts()}
        for path in sorted(
            paths, key=lambda path: ("sans" not in path.lower(), "bold" in path.lower(), path)
        ):
            if "lastresort" not in path.lower() and (found := letters & _letters_in(path)):
                if path not in listed:
                    font_manager.fontManager.addfont(path)
                families.append(FT2Font(path).family_name)
                if not (letters := letters - found):
                    break
    return families, letters


def _letters_in(path: str) -> set[str]:
    try:
        font = FT2Font(path)
        return set(map(chr, font.get_charmap())) if font.scalable else set()
    except (OSError, RuntimeError, ValueError):
        return set()
