"""Tables for notebooks. Every value is escaped, so a name stays text."""

import html
from collections.abc import Iterable, Mapping, Sequence

Columns = dict[str, Sequence[object]]  # A table, by heading.


def facts_html(facts: Mapping[str, object]) -> str:
    rows = (f"<tr>{_cells('th', [name])}{_cells('td', [x])}</tr>" for name, x in facts.items())
    return f"<table>{''.join(rows)}</table>"


def table_html(
    columns: Mapping[str, Sequence[object]],
    caption: str,
    most_rows: int = 12,
    most_columns: int = 14,
) -> str:
    """Return an HTML table of the first rows and columns."""
    shown = dict(list(columns.items())[:most_columns])
    more = ["…"] * (len(columns) > len(shown))
    tops = (column[:most_rows] for column in shown.values())
    rows = [[*row, *more] for row in zip(*tops, strict=True)]
    if any(len(column) > most_rows for column in shown.values()):
        rows.append(["…"] * len(rows[0]))
    body = "".join(f"<tr>{_cells('td', row)}</tr>" for row in rows)
    return f"<table>{_cells('caption', [caption])}<tr>{_cells('th', [*shown, *more])}</tr>{body}</table>"


def _cells(tag: str, values: Iterable[object]) -> str:
    # MathJax would read text between two dollar signs as mathematics, unless they are apart.
    texts = (
        html.escape(f"{x:.6g}" if isinstance(x, float) else str(x)).replace("$", "<span>$</span>")
        for x in values
    )
    return "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts)
