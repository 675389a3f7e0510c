"""A study's folder: its configuration, and the sums of each finished chunk."""

import json
import platform
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hal.errors import InputError, first_difference
from hal.files.atomic import make_folder, write_text
from hal.files.journal import JournalReader, JournalWriter, sole_writer
from hal.files.text import read_text
from irssim.studies.chunks import Key, Sums

FORMAT_VERSION = 1


class ChunkStore:
    """The finished chunks, kept on disk if there is a journal."""

    def __init__(self, sums: dict[Key, Sums], journal: JournalWriter | None) -> None:
        self.sums, self._journal = sums, journal

    def add(self, key: Key, sums: Sums) -> None:
        if self._journal is not None:
            self._journal.append({"chunk": key, "sums": sums})
        self.sums[key] = sums


@contextmanager
def opened_store(folder: Path | None, configuration: Any, total: int) -> Iterator[ChunkStore]:
    """Start the folder, or continue it if it holds chunks of the same study."""
    if folder is None:
        yield ChunkStore({}, None)
        return
    make_folder(folder)
    header, reader = folder / "study.json", JournalReader(folder / "chunks.journal")
    with sole_writer(folder):
        entries = reader if reader.path.exists() else ()
        sums = {tuple(entry["chunk"]): entry["sums"] for entry in entries}
        if sums:
            _check_same(header, configuration, is_finished=len(sums) == total)
        elif (folder / "results.csv").exists():
            raise InputError(f"{folder}: already holds a results.csv, which would be lost; choose another folder")
        else:
            content = {"format_version": FORMAT_VERSION, "versions": _versions(), "study": configuration}
            write_text(header, json.dumps(content, indent=1) + "\n")
        with closing(JournalWriter(reader.path, reader)) as journal:
            yield ChunkStore(sums, journal)


def _versions() -> dict[str, str]:
    packages = ("irssim", "numpy", "scipy", "sionna-no-rt", "torch")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def _check_same(header: Path, configuration: Any, is_finished: bool) -> None:
    text = read_text(header)
    try:
        stored = json.loads(text)
        layout, study, versions = stored["format_version"], stored["study"], dict(stored["versions"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{header}: is damaged, so the chunks beside it cannot be trusted") from None
    if layout != FORMAT_VERSION:
        raise InputError(f"{header}: has format version {layout}, from a newer irssim; upgrade to read it")
    if study != configuration:
        change = first_difference(study, configuration)
        raise InputError(f"{header.parent}: holds results of another study ({change}); choose another folder")
    for name in () if is_finished else ("irssim", "sionna-no-rt"):  # these two decide what a seed draws
        if versions.get(name) != version(name):
            raise InputError(
                f"{header.parent}: was begun with {name} {versions.get(name)}, and this is {version(name)}; "
                "finish it with that version, or choose another folder"
            )
