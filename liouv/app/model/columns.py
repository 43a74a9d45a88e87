"""Columns of numbers, from a table as people and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from collections import Counter

import numpy as np

from liouv.support.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's #N/A or #DIV/0! is a damaged value, not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|%|!|//).*")
Row = tuple[int, list[str]]
# No row of numbers is longer, and the search for a comment in a longer one would be slow.
_LONGEST_LINE = 100_000
# This many lines at each end are enough to tell the delimiter.
_LINES_SAMPLED = 100


def _split(line: str, delimiter: str) -> list[str]:
    fields = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    fields = [field.strip().strip("\"'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _numeric_columns(fields: list[str]) -> tuple[int, ...]:
    return tuple(column for column, field in enumerate(fields, 1) if _NUMBER.fullmatch(field))


def _is_lined_up(rows: list[Row]) -> bool:
    """Where every row has as many numbers, but in other places, the further tabs only align them."""
    patterns = {pattern for _, fields in rows if len(pattern := _numeric_columns(fields)) >= 2}
    return len(patterns) > 1 and len(set(map(len, patterns))) == 1


def _is_numbered_heading(rows: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, …. Such a line is data only if its first column goes on from it."""
    if len(rows) < 4 or list(filter(None, rows[0][1])) != [str(n) for n in range(sum(map(bool, rows[0][1])))]:
        return False
    if not rows[0][1][0]:
        return True
    try:
        second, third = (float(fields[0].replace(",", ".")) for _, fields in rows[1:3])
    except ValueError:
        return False
    is_whole = all(field.lstrip("+-").isdigit() for _, fields in rows[1:] for field in fields)
    return not (math.isclose(second, third - second, rel_tol=0.01) or (is_whole and 0 < second < third))


def _grouped_among_whole(rows: list[Row]) -> list[tuple[int, str]]:
    """Numbers such as 1.133 in a column whose others are whole and reach into the hundreds."""
    for place in range(len(rows[0][1])):
        column = [(number, fields[place]) for number, fields in rows]
        whole = [abs(int(field)) for _, field in column if field.lstrip("+-").isdigit()]
        if 100 <= max(whole, default=0) < 1000 and (others := [entry for entry in column if "." in entry[1]]):
            return others
    return []


def _data_rows(
    text: str, name: str, wanted: list[int] | None, fewest: int = 2
) -> tuple[list[Row], tuple[int, ...], str]:
    """The rows below the headings, their columns of numbers, and the delimiter. A row has at least `fewest` numbers."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-")
    cleaned = (_COMMENT.sub("", line[:_LONGEST_LINE]).rstrip() for line in plain.split("\n"))
    lines = [(number, line) for number, line in enumerate(cleaned, 1) if line.strip(' \t,;|"')]

    def merit(mark: str) -> tuple[int, int]:
        # A comma before a space is no decimal mark, as in "10, 2.5".
        rows = [
            _split(line.replace(", ", ",x ") if mark == " " else line, mark)
            for _, line in lines[:_LINES_SAMPLED] + lines[-_LINES_SAMPLED:]
        ]
        counts = [(len(_numeric_columns(fields)), sum(map(bool, fields))) for fields in rows]
        return sum(numbers >= fewest for numbers, _ in counts), sum(numbers == filled for numbers, filled in counts)

    # Where semicolons or tabs part numbers, a comma does not, however many numbers it would give.
    firm = [
        mark for mark in ";\t" if 2 * sum(mark in line.strip() for _, line in lines) > len(lines) and merit(mark)[0]
    ]
    delimiter = max(firm or ";\t| ,", key=merit)
    rows = [(number, _split(line, delimiter)) for number, line in lines]
    if delimiter == "\t" and _is_lined_up(rows):
        rows = [(number, list(filter(None, fields))) for number, fields in rows]
    rows = rows[_is_numbered_heading(rows) :]
    patterns = [_numeric_columns(fields) for _, fields in rows]
    usual = Counter(pattern for pattern in patterns if len(pattern) >= fewest).most_common(1)
    if not usual:
        raise InputError(f"{name} has no line with {'two numbers' if fewest > 1 else 'a number'}")
    columns, first = usual[0][0], patterns.index(usual[0][0])
    # A line just above the data with a number in the same place is a damaged row, not a heading.
    while first and set(patterns[first - 1]) & set(columns) and len(rows[first - 1][1]) <= 2 * len(rows[first][1]):
        first -= 1
    widest = max(*(len(fields) for _, fields in rows[max(first - 1, 0) : first + 1]), *columns)
    for (number, fields), pattern in zip(rows[first:], patterns[first:], strict=True):
        # A column that is not read may have gaps or words, as long as the others have not moved.
        is_whole = wanted and set(wanted) <= set(pattern) and len(fields) <= widest
        if pattern != columns and not (is_whole and (delimiter != " " or len(fields) >= max(columns))):
            raise InputError(
                f"{name}, line {number}: expected plain numbers as in the other rows, but found "
                f"{delimiter.join(fields)[:80]!r}; mend it (no thousands separators), or start the line with #"
            )
    return rows[first:], columns, delimiter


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
        doubtful = marked[","] or (marked["."] if delimiter == ";" else _grouped_among_whole(rows))
        if doubtful and all(_GROUPED.fullmatch(field) for _, field in doubtful):
            number, field = doubtful[0]
            raise InputError(
                f"{name}, line {number}: {field!r} may have a decimal mark or a thousands separator; "
                'say which, with decimal = "," or "." beside the file\'s name'
            )


def _numbers(rows: list[Row], delimiter: str, name: str, decimal: str | None) -> np.ndarray:
    _require_clear_decimals(rows, delimiter, name, decimal)
    plain = str.maketrans({"d": "e", "D": "e", ",": "" if decimal == "." else ".", ".": "" if decimal == "," else "."})
    return np.array([[float(field.translate(plain)) for field in fields] for _, fields in rows])


def _out_of_order(x: np.ndarray) -> int | None:
    """The first row that neither goes on from the one before, nor belongs to a second run beside the first."""
    steps = np.sign(np.diff(x))
    turns = np.flatnonzero(steps != (np.sign(steps.sum()) or 1))
    if not len(turns):
        return None
    for split in {1 + int(np.argmax(steps != steps[0])), 1 + int(turns[0])} - {1, len(x) - 1}:
        lower, upper = sorted((x[:split], x[split:]), key=lambda run: run.mean())
        if _is_one_way(lower) and _is_one_way(upper) and lower.max() <= upper.min():
            return None
    return int(turns[0]) + 1


def _is_one_way(x: np.ndarray) -> bool:
    return bool(abs(np.sign(np.diff(x)).sum()) == len(x) - 1)


def read_columns(
    text: str, name: str, columns: list[int] | None = None, decimal: str | None = None, period: float | None = None
) -> np.ndarray:
    """[x, y] with x increasing. `columns` counts from 1, and is needed if there are more than two.

    An x with a `period` may wrap. Any may come in two runs, as from a scan that goes both ways from a minimum.
    """
    rows, numeric, delimiter = _data_rows(text, name, columns)
    if (len(numeric) != 2 and columns is None) or not set(columns or ()) <= set(numeric):
        raise InputError(
            f"{name} has numbers in the columns {list(numeric)}; choose two with columns = [1, 2] beside the file's "
            "name, or, if commas are its decimal marks too, separate the columns with semicolons"
        )
    rows = [(number, [fields[column - 1] for column in columns or numeric]) for number, fields in rows]
    table = _numbers(rows, delimiter, name, decimal).T
    if len(rows) < 4 or not np.isfinite(table).all():
        raise InputError(f"{name} must have at least 4 rows, all of finite numbers")
    if period and not _is_one_way(table[0]):
        # A turn that was converted from other units has its round-off, which must not part two equal points.
        unwrapped = np.unwrap(table[0], period=float(f"{period:.12g}"))
        table[0] = unwrapped if _out_of_order(unwrapped) is None else table[0]
    if (row := _out_of_order(table[0])) is not None:
        number, fields = rows[row]
        raise InputError(
            f"{name}, line {number}: the first column must keep rising or falling, but has {fields[0]}; "
            "if x is the second column, say columns = [2, 1]"
        )
    # The point at which two runs meet may stand twice.
    return table[:, np.unique(table[0], return_index=True)[1]]


def _counts_sites(fields: list[str]) -> bool:
    return len(fields) > 1 and any(fields == [str(n) for n in range(first, first + len(fields))] for first in (0, 1))


def _without_numbered_heading(text: str) -> str:
    """Of a matrix, whose columns may be headed by the numbers of the sites."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:_LINES_SAMPLED]):
        fields = [field for field in re.split(r"[\s,;|\"']+", _COMMENT.sub("", line[:_LONGEST_LINE])) if field]
        if len(numbers := [field for field in fields if _NUMBER.fullmatch(field)]) > 2:
            return "\n".join([*lines[:number], "", *lines[number + 1 :]]) if _counts_sites(numbers) else text
    return text


def _has_decimal_commas(text: str, rows: list[Row], decimal: str | None) -> bool:
    """Or else the comma in each row parts a site's number from its value."""
    firsts, lasts = ([fields[place] for _, fields in rows] for place in (0, -1))
    if decimal or _counts_sites(firsts) or not all(last.isdigit() for last in lasts):
        return decimal == ","
    above = [line for line in text.split("\n")[: rows[0][0] - 1] if line.strip()]
    has_two_headings = bool(above) and above[-1].count(",") == len(rows[0][1]) - 1 and ", " not in above[-1]
    are_labels = all(first.isdigit() for first in firsts) and len(set(firsts)) == len(rows) > 1
    return not (are_labels and (has_two_headings or min(map(int, lasts)) > max(map(int, firsts))))


def read_rows(
    text: str, name: str, width: int | None, columns: list[int] | None = None, decimal: str | None = None
) -> tuple[np.ndarray, list[int]]:
    """A row of `width` numbers for each site, or with None a square matrix; and the line of each row."""
    text = text if width else _without_numbered_heading(text)
    try:
        rows, numeric, delimiter = _data_rows(text, name, columns)
    except InputError:
        if not (is_alone := width == 1):
            raise
    else:
        is_alone = width == 1 and delimiter == "," and not columns and _has_decimal_commas(text, rows, decimal)
    # A comma in a lone column is its decimal mark.
    rows, numeric, delimiter = _data_rows(text, name, columns, 1) if is_alone else (rows, numeric, delimiter)
    wanted = width or len(rows)
    if len(numeric) == wanted + 1 and not columns and _counts_sites([fields[numeric[0] - 1] for _, fields in rows]):
        numeric = numeric[1:]
    if len(columns or numeric) != wanted or not set(columns or ()) <= set(numeric):
        expected = (
            f"{width} for each site" if width else f"as many as its {len(rows)} rows, which end in line {rows[-1][0]}"
        )
        raise InputError(
            f"{name}, line {rows[0][0]}: there are {len(numeric)} numbers, but there must be {expected}; "
            "mend it, or choose them with columns = [2, 3, 4] beside the file's name"
        )
    number, fields = rows[0]
    has_more_fields = wanted == 1 and not columns and len(fields) > numeric[0]
    if has_more_fields and _counts_sites([row[numeric[0] - 1] for _, row in rows]):
        raise InputError(
            f"{name}, line {number}: the only plain numbers count the sites; mend {fields[-1]!r} (no thousands "
            f"separators), or say columns = [{numeric[0]}] if they are meant"
        )
    rows = [(number, [fields[column - 1] for column in columns or numeric]) for number, fields in rows]
    if not np.isfinite(table := _numbers(rows, delimiter, name, decimal)).all():
        raise InputError(f"{name}, line {rows[np.isfinite(table).all(axis=1).argmin()][0]}: a number is too large")
    return table, [number for number, _ in rows]
