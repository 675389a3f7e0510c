"""SigMF recordings of other programs, with a schedule that says what was shown and sent."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hal.capture import Capture
from hal.errors import InputError, concerning
from hal.files.arrays import FilePath
from hal.files.text import read_text
from hal.limits import require_memory
from hal.schedule import Schedule
from hal.values import count

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")


def import_sigmf(path: FilePath, schedule: Schedule | None, *, samples_per_symbol: int = 1, offset: int = 0) -> Capture:
    """Each channel is an antenna, and the samples are whole frames, one after another.

    Args:
        path: The metadata, the data or an archive. Integer samples are scaled to a full scale of 1.
        schedule: That of one frame.
        samples_per_symbol: So many are averaged for each sample of the schedule. Their spread gives the noise.
        offset: Samples to skip at the start.
    """
    length, offset = count("samples_per_symbol", samples_per_symbol), count("offset", offset, least=0)
    with concerning(path):
        samples = _read(Path(path))[offset:]
        if schedule is None:
            raise InputError("needs --schedule, an array file with the patterns and pilots of one frame")
        frame = schedule.num_samples * length
        if not len(samples) or len(samples) % frame:
            raise InputError(
                f"has {len(samples)} samples after the offset, which is no whole number of frames of {frame}; "
                "check --schedule, --samples-per-symbol and --offset"
            )
        symbols = samples.reshape(-1, schedule.num_samples, length, samples.shape[1])
        noise = float(symbols.var(axis=2, ddof=1).mean()) / length if length > 1 else None
        return Capture(schedule, symbols.mean(axis=2), noise)


def _read(path: Path) -> Any:
    import sigmf

    if path.suffix.lower() != ".sigmf":
        path = path.with_suffix(".sigmf-meta")
        text = read_text(path)
        try:
            shared = dict(json.loads(text)["global"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("its metadata is not SigMF's JSON") from None
        data = path.with_name(str(shared.get("core:dataset") or path.with_suffix(".sigmf-data").name))
        problems = [_datatype_problem(shared), "" if data.is_file() else f"is metadata only: {data.name} is missing"]
        if any(problems):
            raise InputError(", and ".join(filter(None, problems)))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.simplefilter("error", UserWarning)  # how it reports a torn last sample
            recording = sigmf.fromfile(str(path))
            if problem := _datatype_problem(recording.get_global_info()):
                raise InputError(problem)
            if any(segment.get("core:header_bytes") for segment in recording.get_captures()[1:]):
                raise InputError("has headers between its samples; convert it to a conforming data file")
            require_memory("the recording", 3.0 * recording.sample_count * recording.num_channels, "cut it")
            values = recording[:]  # read_samples() would round 64-bit floats to 32
    except InputError:
        raise
    except Exception as error:  # it raises its own types, and those of json, tarfile and NumPy
        raise InputError(f"is damaged or cut short ({error})") from error
    return np.asarray(values, complex).reshape(-1, recording.num_channels)


def _datatype_problem(shared: dict[str, Any]) -> str:
    datatype = str(shared.get("core:datatype"))
    if not re.fullmatch(r"[cr]((f32|f64|[iu]32|[iu]16)(_le|_be)?|[iu]8(_le|_be)?)", datatype):
        return f"has the datatype {datatype!r}, which SigMF does not define"
    if datatype.startswith("r"):
        return f"holds real samples ({datatype}); estimation needs the phase too, so complex IQ samples"
    return ""
