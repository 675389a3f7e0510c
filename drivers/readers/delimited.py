"""Split CSV text as spreadsheets and instruments write it. Every cell stays text."""

import csv
import io
import re
from collections.abc import Callable, Sequence

import numpy as np

from hal.errors import InputError
from hal.values import Reals

Row = tuple[int, list[str]]  # the line's number, and its cells

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


def rows_from_header(text: str, is_header: Callable[[list[str]], bool]) -> list[Row]:
    """The rows that hold anything, from the header on. The delimiter is the one that makes a header."""
    lines = text.split("\n")
    for first, line in enumerate(lines):
        for delimiter in ";\t,|":
            if delimiter in line and is_header(next(iter(_split(line, delimiter, first)), (0, [""]))[1]):
                return _split("\n".join(lines[first:]), delimiter, first)
    return []


def _split(text: str, delimiter: str, lines_before: int) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((lines_before + reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {lines_before + reader.line_num} is not CSV ({error})") from None
    return rows


def numbers(rows: Sequence[Row]) -> Reals:
    """Rows of equal length as numbers, with decimal points or else decimal commas throughout."""
    first_with: dict[str, tuple[int, str]] = {}
    values = []
    for line, cells in rows:
        cells = [cell.replace("\u2212", "-") for cell in cells]
        for cell in cells:
            if not _NUMBER.fullmatch(cell) or not np.isfinite(float(cell.replace(",", "."))):
                raise InputError(f"line {line}: {cell[:40]!r} is not a plain number")
            for mark in ".,":
                if mark in cell:
                    first_with.setdefault(mark, (line, cell))
        values.append([float(cell.replace(",", ".")) for cell in cells])
    if len(first_with) == 2:
        places = " and ".join(f"{cell!r} in line {line}" for line, cell in first_with.values())
        raise InputError(f"{places} make the decimal mark ambiguous; save it without thousands separators")
    return np.array(values)
