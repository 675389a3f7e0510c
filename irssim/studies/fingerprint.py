"""Describe a study so fully that any change to it shows."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType
from typing import Any

import numpy as np


def describe(value: Any) -> Any:
    """JSON values. Arrays and users' code stand as hashes."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, np.ndarray):
        return f"array {list(value.shape)} {_digest(value.tobytes())}"
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if isinstance(value, partial):
        return describe({"function": value.func, "arguments": value.args, **value.keywords})
    if inspect.isclass(value) or inspect.isfunction(value):
        return _code(value)
    if is_dataclass(value):
        # A field whose default is None or False stays out while unused, so adding one changes no description.
        used = [
            f.name
            for f in fields(value)
            if not (getattr(value, f.name) is f.default and (f.default is None or f.default is False))
        ]
        return {"type": _code(type(value)), **{name: describe(getattr(value, name)) for name in used}}
    if hasattr(value, "__dict__") and not inspect.ismodule(value):
        return {"type": _code(type(value)), **describe(vars(value))}
    return repr(value)


def fingerprint(description: Any) -> str:
    """A short name for a description."""
    return _digest(json.dumps(description, sort_keys=True).encode())


def _code(definition: Any) -> str:
    """Our own code is covered by the version. A user's is hashed, with its helpers and their constants."""
    if definition.__module__.partition(".")[0] in ("irssim", "hal", "builtins"):
        return str(definition.__qualname__)
    return f"{definition.__qualname__} {fingerprint(_contents(definition, definition.__module__, set()))}"


def _contents(value: Any, module: str, seen: set[int]) -> Any:
    value = getattr(value, "__func__", None) or getattr(value, "fget", None) or value
    if inspect.isclass(value) or inspect.isfunction(value):
        if value.__module__ != module or id(value) in seen:
            return value.__qualname__
        seen.add(id(value))
        if inspect.isclass(value):
            own = [item for name, item in vars(value).items() if callable(item) or not name.startswith(("__", "_abc"))]
            return [_contents(item, module, seen) for item in (*value.__bases__, *own)]
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        used += [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return [_contents(item, module, seen) for item in (value.__code__, *defaults, *used)]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, [_contents(item, module, seen) for item in value.co_consts]]
    if isinstance(value, dict):
        return [[str(key), _contents(item, module, seen)] for key, item in value.items()]
    if is_dataclass(value):
        return describe(value)
    if isinstance(value, tuple | list):
        return [_contents(item, module, seen) for item in value]
    return describe(value) if isinstance(value, int | float | complex | str | np.ndarray | np.generic) else None


def _names(code: CodeType) -> list[str]:
    inner = [name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item)]
    return [*code.co_names, *inner]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
