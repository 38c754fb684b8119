"""The tables that notebooks show for problems and results."""

import html
from collections.abc import Mapping
from typing import Any

from jaxsched.errors import printable

SHOWN = 12


def html_table(title: str, fields: Mapping[str, object]) -> str:
    """Fields that are None are left out. A dollar sign has an element of its own, so it begins no formula."""

    def text(value: object) -> str:
        return html.escape(printable(str(value))).replace("$", "<span>$</span>")

    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{text(name)}</th><td {left}>{text(value)}</td></tr>"
        for name, value in fields.items()
        if value is not None
    )
    caption = f"<caption {left}>{text(title)}</caption>"
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'


def some(items: Any) -> str | None:
    """List the first few items, and say how many more there are.

    >>> some(range(14))
    '0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 and 2 more'
    """
    if items is None:
        return None
    shown = ", ".join(map(str, items[:SHOWN]))
    return f"{shown} and {len(items) - SHOWN:,} more" if len(items) > SHOWN else shown
