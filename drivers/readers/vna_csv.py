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
    "phase": "phase",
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
    return len(cells) > 1 and bool(re.fullmatch(r"(freq(uency)?|stimulus)[\s_(\[/]*([kmg]?hz)?[)\]]?", cells[0], re.I))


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
    unit = re.search("[kmg]?hz", header[0].lower())
    labels = [_label(cell) for cell in header[1:]]
    if not any(labels):
        if len(header) == 2:
            return {"S21": Trace(numbers(rows)[:, 0], None)}
        if columns is None or len(header) != 3:
            raise InputError(
                f"the header {header[1:4]} does not say what the columns hold; pass --columns ri, db or ma"
            )
        labels = [(_parameter(header[1]) or "", part) for part in look_up(_UNLABELLED, columns, "--columns")]
    used = [0, *(place for place, label in enumerate(labels, start=1) if label)]
    table = numbers([(line, [cells[place] for place in used]) for line, cells in rows])
    parts: dict[str, dict[str, Reals]] = defaultdict(dict)
    for (name, labelled), values in zip(filter(None, labels), table.T[1:], strict=True):
        part = _with_unit(labelled, values, columns)
        if part in parts[name]:
            raise InputError(f"line {first}: {name} stands twice, which is ambiguous")
        parts[name][part] = values
    frequencies = table[:, 0] * _UNITS[unit[0] if unit else "hz"]
    return {name: Trace(frequencies, _joined(given)) for name, given in parts.items()}


def _label(cell: str) -> tuple[str, str] | None:
    """The trace's name and the part, from S21(DB), re:Trc1_S21, S21_Real or the like."""
    for part, words in _PARTS.items():
        forms = r"@[: ](.+)|@\((s[\d_]+)\)|(.+?) ?[(\[]@[)\]]|(.+?)[ _]@|()@".replace("@", f"(?:{words})")
        if found := re.fullmatch(forms, cell, re.IGNORECASE):
            name = next(group for group in found.groups() if group is not None).upper()
            return _parameter(name) or name.strip('" '), part
    return None


def _parameter(text: str) -> str | None:
    found = re.search(r"(?<![A-Z])S(\d+_\d+|\d\d)(?!\d)", text.upper())
    return found[0] if found else None


def _with_unit(part: str, values: Reals, columns: str | None) -> str:
    """Settle a label that states no unit."""
    if part == "mag" and columns == "db":
        return "db"
    if part == "mag" and (values < 0).any():
        raise InputError("has negative magnitudes; if they are in dB, pass --columns db")
    if part == "phase" and columns is None and np.abs(values).max() <= 2 * np.pi:
        raise InputError(
            "its phase may be in degrees or radians; pass --columns db or ma for degrees, or label it (rad)"
        )
    return "deg" if part == "phase" else part


def _joined(parts: dict[str, Reals]) -> Complex | None:
    if "real" in parts and "imag" in parts:
        return parts["real"] + 1j * parts["imag"]
    size = 10 ** (parts["db"].clip(max=1000) / 20) if "db" in parts else parts.get("mag")
    phase = np.radians(parts["deg"]) if "deg" in parts else parts.get("rad")
    return None if size is None or phase is None else np.asarray(size * np.exp(1j * phase), complex)
