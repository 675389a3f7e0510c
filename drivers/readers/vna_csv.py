"""CSV exports of network analysers: Keysight's, Rohde & Schwarz's, and others with labelled columns."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from drivers.readers.delimited import Row, numbers, rows_from_header
from drivers.readers.trace import Trace
from hal.errors import InputError, look_up
from hal.files.text import read_text
from hal.values import Complex, Reals

_PARTS = {
    "real": "re|real",
    "imag": "im|imag|imaginary",
    "db": r"db|log ?mag(?:nitude)?(?: ?\(db\))?|mag(?:nitude)? ?\(db\)",
    "mag": "mag|magnitude|lin|lin ?mag",
    "deg": r"deg|ang|angle|°|(?:phase|angle) ?\((?:deg|°)\)",
    "rad": r"rad|(?:phase|angle) ?\(rad\)",
}
_UNLABELLED = {"ri": ("real", "imag"), "db": ("db", "deg"), "ma": ("mag", "deg")}
_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def read_vna_csv(path: Path, columns: str | None) -> dict[str, Trace]:
    """Every trace, by name. ``columns`` says what two unlabelled columns hold."""
    text = read_text(path)
    rows = rows_from_header(text, _is_header)
    if not rows:
        raise InputError("has no header row that starts with the frequency, so it is no VNA export")
    begun, ended = (len(re.findall(rf'^\s*"?{word}\b', text, re.I | re.M)) for word in ("BEGIN", "END"))
    if begun > ended:
        raise InputError("is cut short: a BEGIN has no END")
    blocks: list[list[Row]] = []
    for line, cells in rows:
        if _is_header(cells):
            blocks.append([(line, cells)])
        elif not re.match(r"[!#]|(BEGIN|END)\b", cells[0], re.IGNORECASE):
            blocks[-1].append((line, cells))
    traces: dict[str, Trace] = {}
    for block in blocks:
        for name, trace in _traces(block, columns).items():
            if name in traces:
                raise InputError(f"line {block[0][0]}: {name} stands twice, which is ambiguous")
            traces[name] = trace
    return traces


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(
        re.fullmatch(r"(freq(uency)?|stimulus)[\s_(\[/]*([kmg]?hz)?[)\]]?", cells[0], re.I)
    )


def _traces(block: list[Row], columns: str | None) -> dict[str, Trace]:
    (first, header), *rows = block
    if not rows:
        raise InputError(f"has no data after line {first}")
    for line, cells in rows:
        if len(cells) != len(header):
            raise InputError(
                f"line {line} has {len(cells)} cells and the header {len(header)}; it is cut short, or has "
                "decimal commas between commas, which is ambiguous"
            )
    table = numbers(rows)
    unit = re.search("[kmg]?hz", header[0].lower())
    labels = [_label(cell) for cell in header[1:]]
    if not any(labels):
        if len(header) == 2:
            return {"S21": Trace(table[:, 0], None)}
        if columns is None or len(header) != 3:
            raise InputError(
                f"the header {header[1:4]} does not say what the columns hold; pass --columns ri, db or ma"
            )
        labels = [("", part) for part in look_up(_UNLABELLED, columns, "--columns")]
    parts: dict[str, dict[str, Reals]] = defaultdict(dict)
    for label, values in zip(labels, table.T[1:], strict=True):
        if label is not None:
            if label[1] in parts[label[0]]:
                raise InputError(f"line {first}: {label[0]} stands twice, which is ambiguous")
            parts[label[0]][label[1]] = values
    frequencies = table[:, 0] * _UNITS[unit[0] if unit else "hz"]
    return {name: Trace(frequencies, _joined(given)) for name, given in parts.items()}


def _label(cell: str) -> tuple[str, str] | None:
    """The trace's name and the part, from S21(DB), re:Trc1_S21, S21_Real or the like."""
    for part, words in _PARTS.items():
        forms = rf"(?:{words})[: ](.+)|(.+?) ?[(\[](?:{words})[)\]]|(.+?)[ _](?:{words})|()(?:{words})"
        if found := re.fullmatch(forms, cell, re.IGNORECASE):
            name = next(group for group in found.groups() if group is not None).upper()
            parameter = re.search(r"(?<![A-Z])S(\d+_\d+|\d\d)(?!\d)", name)
            return parameter[0] if parameter else name.strip('" '), part
    return None


def _joined(parts: dict[str, Reals]) -> Complex | None:
    if "real" in parts and "imag" in parts:
        return parts["real"] + 1j * parts["imag"]
    size = 10 ** (parts["db"].clip(max=1000) / 20) if "db" in parts else parts.get("mag")
    phase = np.radians(parts["deg"]) if "deg" in parts else parts.get("rad")
    return None if size is None or phase is None else np.asarray(size * np.exp(1j * phase), complex)
