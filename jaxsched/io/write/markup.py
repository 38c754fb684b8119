"""Users' text as text: a name never becomes a link, a tag, a command or a formula."""

import html
import re

from jaxsched.errors import printable

_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # After a row's end, these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def for_html(text: str) -> str:
    return html.escape(printable(text))


def for_markdown(text: str) -> str:
    r"""Escape text for Markdown. An underscore within a word is harmless, and stays.

    >>> print(for_markdown("*a_b* | <i>"))
    \*a_b\* \| &lt;i&gt;
    """
    special = r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\."
    return html.escape(re.sub(special, r"\\\g<0>", printable(text)), quote=False)


def for_latex(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", printable(text).translate(str.maketrans(_LATEX)))


def for_spreadsheet(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a CSV cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
