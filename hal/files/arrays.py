"""Named arrays in .npz and .mat files (v5 and v7.3). Nothing is ever unpickled."""

import math
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal.errors import InputError, concerning
from hal.files.atomic import replacing
from hal.limits import require_memory

FilePath: TypeAlias = str | os.PathLike[str]
Arrays: TypeAlias = dict[str, NDArray[Any]]
_Loaders: TypeAlias = dict[str, Callable[[], NDArray[Any]]]

FORMAT_VERSION = 1
SUFFIXES = (".npz", ".mat")


def array_path(path: FilePath) -> Path:
    """The path, if its suffix names an array format."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: an array file's name must end in .npz or .mat")
    return Path(path)


def write_arrays(path: FilePath, arrays: Mapping[str, ArrayLike]) -> None:
    """Write the arrays and the format version, replacing the file in one step."""
    target = array_path(path)
    content: dict[str, Any] = {**arrays, "irssim_format": FORMAT_VERSION}
    with replacing(target) as stream:
        if target.suffix.lower() == ".npz":
            np.savez(stream, **content)
        else:
            from scipy.io import savemat

            savemat(stream, content)


def read_arrays(path: FilePath, required: Sequence[str], optional: Sequence[str] = ()) -> Arrays:
    """Read the named arrays and no others."""
    with _opened(array_path(path)) as loaders:
        for key in required:
            if key not in loaders:
                close = get_close_matches(key, loaders, n=1)
                hint = f"is '{close[0]}' misspelt?" if close else f"it has: {', '.join(loaders) or 'nothing'}"
                raise InputError(f"the key '{key}' is missing; {hint}")
        arrays = {key: loaders[key]() for key in [*required, *optional, "irssim_format"] if key in loaders}
        for key, array in arrays.items():
            if array.dtype.kind not in "biufcU":
                raise InputError(f"'{key}' must be a plain array, not a cell array, struct or object")
        version = scalar(arrays, "irssim_format") or FORMAT_VERSION
        if version > FORMAT_VERSION:
            raise InputError(f"written in format version {version:g} by a newer irssim; upgrade to read it")
        arrays.pop("irssim_format", None)
        return arrays


def array_keys(path: FilePath) -> list[str]:
    """The names in a file."""
    with _opened(array_path(path)) as loaders:
        return list(loaders)


def scalar(arrays: Arrays, key: str) -> float | None:
    """An optional real number, which MATLAB stores as a 1 x 1 or empty matrix."""
    value = arrays.get(key)
    if value is None or value.size == 0:
        return None
    if value.size != 1 or value.dtype.kind not in "biufc" or value.imag.any():
        raise InputError(f"{key} must be one real number, not {value.dtype} {list(value.shape)}")
    return float(value.real.item())


def from_hdf5(values: NDArray[Any]) -> NDArray[Any]:
    """Join MATLAB's compound of ``real`` and ``imag`` into complex numbers."""
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


@contextmanager
def _opened(path: Path) -> Iterator[_Loaders]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with concerning(path):
        try:
            with (_npz if path.suffix.lower() == ".npz" else _mat)(path) as loaders:
                yield loaders
        except InputError:
            raise
        except Exception as error:  # on damaged files the libraries raise nearly every type there is
            raise InputError(f"damaged, or not a {path.suffix} file ({error})") from error


def _guard(key: str, shape: Sequence[int]) -> None:
    require_memory(f"'{key}' {list(shape)}", 2 * math.prod(shape), "split the file")


@contextmanager
def _npz(path: Path) -> Iterator[_Loaders]:
    def load(member: str) -> NDArray[Any]:
        key = member.removesuffix(".npy")
        with archive.open(member) as stream:
            is_first = np.lib.format.read_magic(stream) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(stream)
            if dtype.hasobject:
                raise InputError(f"'{key}' holds pickled Python objects, which are never loaded; save numbers")
            _guard(key, shape)
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)

    with zipfile.ZipFile(path) as archive:
        yield {member.removesuffix(".npy"): partial(load, member) for member in archive.namelist()}


@contextmanager
def _mat(path: Path) -> Iterator[_Loaders]:
    import h5py
    from scipy.io import loadmat, whosmat

    def load_v5(key: str, shape: Sequence[int]) -> NDArray[Any]:
        _guard(key, shape)
        return np.asarray(loadmat(path, variable_names=[key])[key])

    def load_v73(key: str, item: Any) -> NDArray[Any]:
        if not isinstance(item, h5py.Dataset):
            return np.array(None)
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        _guard(key, item.shape)
        values = from_hdf5(np.asarray(item[()])).T  # HDF5 has MATLAB's axes reversed
        if item.attrs.get("MATLAB_class") == b"char":
            return np.array(["".join(map(chr, row)) for row in values])
        return values

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            yield {key: partial(load_v73, key, file[key]) for key in file if not key.startswith("#")}
    else:
        yield {key: partial(load_v5, key, shape) for key, shape, _ in whosmat(str(path))}
