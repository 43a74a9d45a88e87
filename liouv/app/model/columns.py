"""Two columns of numbers, from a table as people and spreadsheets save it."""

import csv
import re

import numpy as np

from liouv.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"(^|\s)(#|%|!|//).*")
Row = tuple[int, list[str]]


def _split(line: str, delimiter: str) -> list[str]:
    fields = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    fields = [field.strip().strip("\"'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_data(fields: list[str]) -> bool:
    filled = [field for field in fields if field]
    return len(filled) >= 2 and all(map(_NUMBER.fullmatch, filled))


def _data_rows(text: str, name: str) -> tuple[list[Row], str]:
    """The rows from the first line of numbers on, and the delimiter that reads the most lines as numbers."""
    cleaned = (_COMMENT.sub("", line.replace("−", "-")[:10_000]).rstrip() for line in text.split("\n"))
    lines = [(number, line) for number, line in enumerate(cleaned, 1) if line.strip(' \t\xa0,;|"')]
    sample = lines[:200] + lines[-200:]
    delimiter = max(";\t,| ", key=lambda mark: sum(_is_data(_split(line, mark)) for _, line in sample))
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    first = next((index for index, (_, fields) in enumerate(rows) if _is_data(fields)), None)
    if first is None:
        raise InputError(f"{name} has no line with two numbers")
    # A line above the data that starts with a number is a damaged row, not a heading.
    while first and len(rows[first - 1][1]) <= len(rows[first][1]) and _NUMBER.fullmatch(rows[first - 1][1][0]):
        first -= 1
    for number, fields in rows[first:]:
        if not _is_data(fields) or list(map(bool, fields)) != list(map(bool, rows[first][1])):
            raise InputError(
                f"{name}, line {number}: expected a row of numbers like the others, but found "
                f"{delimiter.join(fields)[:80]!r}; mend it, or start the line with #"
            )
    return [(number, [field for field in fields if field]) for number, fields in rows[first:]], delimiter


def _require_clear_decimals(rows: list[Row], delimiter: str, name: str, decimal: str | None) -> None:
    marked = {mark: [(n, f) for n, fields in rows for f in fields if mark in f] for mark in ".,"}
    if decimal is not None:
        for number, field in marked["," if decimal == "." else "."]:
            if not _GROUPED.fullmatch(field):
                raise InputError(f"{name}, line {number}: {field!r} does not have the decimal mark {decimal!r}")
    elif marked["."] and marked[","]:
        number, field = marked[","][0]
        raise InputError(f"{name}, line {number}: {field!r} has a comma but other numbers have a point; use one mark")
    else:
        doubtful = marked[","] or (marked["."] if delimiter == ";" else [])
        if doubtful and all(_GROUPED.fullmatch(field) for _, field in doubtful):
            number, field = doubtful[0]
            raise InputError(
                f"{name}, line {number}: {field!r} may have a decimal mark or a thousands separator; "
                'say which, with decimal = "," or "." beside the file\'s name'
            )


def read_columns(text: str, name: str, columns: list[int] | None = None, decimal: str | None = None) -> np.ndarray:
    """[x, y] with x increasing. `columns` counts from 1, and is needed if there are more than two."""
    rows, delimiter = _data_rows(text, name)
    count = len(rows[0][1])
    if (count != 2 and columns is None) or max(columns or [0]) > count:
        raise InputError(
            f"{name} has {count} columns; choose two with columns = [1, 2] beside the file's name, or, if "
            "commas are its decimal marks too, separate the columns with semicolons"
        )
    rows = [(number, [fields[column - 1] for column in columns or (1, 2)]) for number, fields in rows]
    _require_clear_decimals(rows, delimiter, name, decimal)
    plain = str.maketrans({"d": "e", "D": "e", ",": "" if decimal == "." else ".", ".": "" if decimal == "," else "."})
    table = np.array([[float(field.translate(plain)) for field in fields] for _, fields in rows]).T
    if len(rows) < 4 or not np.isfinite(table).all():
        raise InputError(f"{name} must have at least 4 rows, all of finite numbers")
    steps = np.sign(np.diff(table[0]))
    direction = np.sign(steps.sum()) or 1
    if (steps != direction).any():
        number, fields = rows[int(np.argmax(steps != direction)) + 1]
        raise InputError(f"{name}, line {number}: the first column must keep rising or falling, but has {fields[0]}")
    return table[:, :: int(direction)]
