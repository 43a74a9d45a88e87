"""Small tables, as text for a terminal and as HTML for a notebook."""

import html
from collections.abc import Collection, Mapping, Sequence

import numpy as np

Columns = Sequence[tuple[str, Collection[object]]]
# A longer table shows only its two ends, so that it fits on a screen.
_MOST_ROWS = 12


def _cell(value: object) -> str:
    if isinstance(value, str) or np.asarray(value).dtype.kind not in "biufc":
        return str(value)
    numbers = np.ravel(np.asarray(value)).tolist()
    return " ".join(f"{number:.8g}" for number in numbers[:8]) + " …" * (len(numbers) > 8)


def format_columns(columns: Columns) -> str:
    cells = [[name, *map(_cell, values)] for name, values in columns]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def _row(cells: Collection[object], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(_cell(cell))}</{tag}>" for cell in cells) + "</tr>"


def html_table(title: str, columns: Columns) -> str:
    """The middle of a long one is left out."""
    rows: list[Collection[object]] = list(zip(*(values for _, values in columns), strict=True))
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["⋮"] * len(columns)]
    names = [name for name, _ in columns]
    body = (_row(names, "th") if any(names) else "") + "".join(_row(row, "td") for row in rows)
    return f"<p><b>{html.escape(title)}</b></p><table>{body}</table>"


def html_facts(title: str, facts: Mapping[str, object]) -> str:
    """Those that are None are left out."""
    known = {name: value for name, value in facts.items() if value is not None}
    return html_table(title, [("", list(known)), ("", list(known.values()))])
