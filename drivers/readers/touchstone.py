"""Touchstone files, versions 1 and 2, through scikit-rf."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from drivers.readers.trace import Trace, parameter_name
from hal.errors import InputError
from hal.files.text import read_text

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)


def read_touchstone(path: Path) -> dict[str, Trace]:
    """Every S-parameter, by name. S21 is from port 1 to port 2."""
    from skrf.io import Touchstone  # never skrf.Network(path), which tries to unpickle the file

    lines = [line.partition("!")[0].strip() for line in read_text(path).split("\n")]
    data = [line for line in lines if line and line[0] not in "#["]
    if not data:
        raise InputError("holds no data")
    if not any("." in line for line in data):
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
    if not any(line.startswith("[") for line in lines):
        _check_row_lengths(lines, path.suffix.lower())
    text = "\n".join(_option_line(line) if line.startswith("#") else line for line in lines if line) + "\n"
    if re.search(r"\[matrix format\]\s*(lower|upper)", text, re.IGNORECASE):
        # Half a matrix is symmetric, so the order means nothing. With 21_12, scikit-rf leaves S21 unset.
        text = text.replace("21_12", "12_21")
    stream = io.StringIO(text)
    stream.name = f"sweep{path.suffix.lower()}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = Touchstone(stream)
            frequencies, matrices = content.get_sparameter_arrays()
    except Exception as error:  # its parser has no error type of its own
        raise InputError(f"is cut short, or is not Touchstone for the ports that its suffix names ({error})") from error
    if content.noise is not None and np.shape(content.noise)[-1] != 5:
        raise InputError("its frequencies fall, which in a two-port file starts the noise data; sort the rows")
    if content.frequency_nb not in (None, len(frequencies)) or not len(frequencies):
        raise InputError(f"is cut short: it declares {content.frequency_nb} frequencies and has {len(frequencies)}")
    if not np.isfinite(frequencies).all():
        raise InputError("has a frequency that is not a number")
    if (content.port_modes != "S").any():
        raise InputError("holds mixed-mode parameters; export single-ended ones")
    return {
        parameter_name(to + 1, source + 1): Trace(frequencies, matrices[:, to, source])
        for to, source in np.ndindex(matrices.shape[1:])
    }


def _check_row_lengths(lines: list[str], suffix: str) -> None:
    """The parser reads numbers across lines, so rows of another length would slide into each other."""
    allowed = {".s1p": (3,), ".s2p": (9, 5)}.get(suffix)  # 5 is a row of noise data
    for number, line in enumerate(lines, start=1):
        if allowed and line[:1] not in ("", "#") and len(line.split()) not in allowed:
            raise InputError(
                f"line {number} has {len(line.split())} values, and a {suffix} row has {allowed[0]}; "
                "the file is cut short, or has the wrong suffix"
            )


def _option_line(line: str) -> str:
    """The standard lets options be left out or come in any order, and scikit-rf does not."""
    resistance = re.search(r"\br\s+(\S+)", line, re.IGNORECASE)
    words = line.replace(resistance[0] if resistance else "", "").lower().lstrip("#").split()
    groups = [("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri")]  # defaults first
    if unknown := set(words).difference(*groups):
        raise InputError(f"its option line has the unknown word {unknown.pop()!r}")
    chosen = [next((word for word in words if word in group), group[0]) for group in groups]
    return f"# {' '.join(chosen)} r {resistance[1] if resistance else 50}"
