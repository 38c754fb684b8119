"""A report's tables and pictures as Markdown, LaTeX, CSV, HTML and terminal text."""

import base64
from collections.abc import Callable, Iterator, Sequence

import pandas as pd
from rich import box
from rich.console import RenderableType
from rich.table import Table as Grid
from rich.text import Text

from jaxsched.errors import printable
from jaxsched.experiments.pictures import Picture
from jaxsched.experiments.table import Table
from jaxsched.io.write.markup import for_html, for_latex, for_markdown, for_spreadsheet

LONG_TEXTS = "Parameters", "Budget"
"""The columns that wrap."""

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 76rem;
       margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .2rem }
p { color: #55606e; margin: .2rem 0 .6rem }
.table { overflow: auto; max-height: 85vh }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; text-align: left }
th { position: sticky; top: 0; background: #e9edf2 }
tbody tr:nth-child(even) { background: #f6f8fa }
.number { text-align: right }
img { max-width: 100% }
"""


def markdown(title: str, tables: Sequence[Table], pictures: Sequence[Picture]) -> str:
    lines = [f"# {for_markdown(title)}"]
    for table in tables:
        lines += ["", f"## {table.title}", *(["", for_markdown(table.note)] if table.note else [])]
        if len(table.frame):
            heading, *rows = _rows(table, for_markdown, "**{}**")
            rule = ["---:" if numeric else "---" for numeric in table.is_numeric]
            lines += ["", *(f"| {' | '.join(row)} |" for row in (heading, rule, *rows))]
    for picture in pictures:
        lines += ["", f"## {picture.title}", "", picture.note, "", f"![{picture.title}]({picture.name}.svg)"]
    return "\n".join(lines) + "\n"


def latex(title: str, tables: Sequence[Table], pictures: Sequence[Picture]) -> str:
    """Write a whole document."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[a4paper,landscape,margin=12mm]{geometry}",
        r"\usepackage{booktabs,graphicx,longtable}",
        r"\setlength{\parindent}{0pt}\setlength{\tabcolsep}{4pt}",
        r"\begin{document}\footnotesize",
        rf"\section*{{{for_latex(title)}}}",
    ]
    for table in tables:
        lines += ["", rf"\subsection*{{{table.title}}}", for_latex(table.note)]
        if len(table.frame):
            columns, heading, rows = _latex_parts(table, "8cm")
            lines += [rf"\begin{{longtable}}[l]{{{columns}}}", r"\toprule", heading, r"\midrule\endhead"]
            lines += [*rows, r"\bottomrule", r"\end{longtable}"]
    for picture in pictures:
        fit = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
        lines += ["", rf"\subsection*{{{picture.title}}}", for_latex(picture.note) + r"\par\nopagebreak"]
        lines += [rf"\includegraphics[{fit}]{{{picture.name}.pdf}}"]
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def latex_fragment(table: Table) -> str:
    """Write a `tabular` for a paper to `\\input`. One that is wider than its column shrinks to fit."""
    columns, heading, rows = _latex_parts(table, "5cm")
    lines = [
        f"% {table.title}. It needs the packages booktabs and graphicx.",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        *(rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", heading, r"\midrule"),
        *(*rows, r"\bottomrule", r"\end{tabular}}"),
    ]
    return "\n".join(lines) + "\n"


def _latex_parts(table: Table, wrapped_width: str) -> tuple[str, str, list[str]]:
    """Make the columns' specification, the heading and the rows. An interval stands below its mean."""

    def stacked(cell: str) -> str:
        mean, _, interval = cell.partition("\n")
        return (
            rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{mean}\\[-2pt]\scriptsize {interval}\end{{tabular}}"
            if interval
            else mean
        )

    heading, *rows = (
        " & ".join(map(stacked, row)) + r" \\" for row in _rows(table, for_latex, r"\textbf{{{}}}", "\n")
    )
    columns = "".join(
        "r" if numeric else f"p{{{wrapped_width}}}" if name in LONG_TEXTS else "l"
        for name, numeric in zip(table.cells()[0], table.is_numeric, strict=True)
    )
    return columns, heading, rows


def csv(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=for_spreadsheet)
    for at, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(
                at,
                frame.iloc[:, at].map(lambda cell: for_spreadsheet(cell) if isinstance(cell, str) else cell),
            )
    return safe.to_csv(index=False, lineterminator="\n")


def html(title: str, tables: Sequence[Table], pictures: Sequence[Picture]) -> str:
    """Write one page that needs no other file and runs no script."""

    def row(tag: str, cells: list[str], table: Table) -> str:
        kinds = (' class="number"' * numeric for numeric in table.is_numeric)
        tagged = (f"<{tag}{kind}>{cell}</{tag}>" for cell, kind in zip(cells, kinds, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{for_html(title)}</title>\n<style>{STYLE}</style>\n<h1>{for_html(title)}</h1>",
    ]
    for table in tables:
        lines += [f"<h2>{table.title}</h2>", f"<p>{for_html(table.note)}</p>"]
        if len(table.frame):
            heading, *rows = _rows(table, for_html, "<b>{}</b>", "<br>")
            lines += [f'<div class="table"><table><thead>{row("th", heading, table)}</thead><tbody>']
            lines += [*(row("td", cells, table) for cells in rows), "</tbody></table></div>"]
    for picture in pictures:
        source = f"data:image/svg+xml;base64,{base64.b64encode(picture.files['svg']).decode()}"
        lines += [
            f"<h2>{picture.title}</h2>",
            f"<p>{picture.note}</p>",
            f'<img alt="{picture.title}" src="{source}">',
        ]
    return "\n".join([*lines, "</html>"]) + "\n"


def terminal(tables: Sequence[Table]) -> Iterator[RenderableType]:
    for table in tables:
        yield Text.assemble("\n", (table.title, "bold"), f"\n{printable(table.note)}" if table.note else "")
        if len(table.frame):
            heading, *rows = _rows(table, printable)
            grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for name, numeric in zip(heading, table.is_numeric, strict=True):
                width = 48 if name in LONG_TEXTS else None
                grid.add_column(
                    Text(name.replace(" ", "\n", 1)), justify="right" if numeric else "left", max_width=width
                )
            for row in rows:
                grid.add_row(*map(Text, row))
            yield grid


def _rows(table: Table, escape: Callable[[str], str], bold: str = "{}", gap: str = " ") -> list[list[str]]:
    """Escape the heading and the rows. `bold` marks the best means, and `gap` comes before an interval."""
    heading, *rows = table.cells()

    def marked(cell: str, is_numeric: bool, is_bold: bool) -> str:
        mean, *interval = map(escape, cell.split("\n") if is_numeric else [cell])
        return gap.join([bold.format(mean) if is_bold else mean, *interval])

    kinds = list(enumerate(table.is_numeric))
    cells = (
        [marked(row[at], numeric, (number, at) in table.bold) for at, numeric in kinds]
        for number, row in enumerate(rows)
    )
    return [list(map(escape, heading)), *cells]
