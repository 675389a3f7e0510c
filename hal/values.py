"""Array types, and the checks that turn callers' values into trusted ones."""

import math
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal.errors import InputError

Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Reals: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Seed: TypeAlias = int | np.random.Generator


def complex_array(name: str, value: ArrayLike, axes: str) -> Complex:
    """A finite, read-only complex copy with one axis for each letter of ``axes``."""
    layout = f"[{', '.join(axes)}]"
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be an array {layout}, but its rows differ in length") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim != len(axes) or array.size == 0:
        raise InputError(f"{name} must have the shape {layout}, not {list(array.shape)}")
    array = np.array(array, dtype=np.complex128, order="C")
    if not np.isfinite(array.view(float)).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity, first at index {place}")
    array.flags.writeable = False
    return array


def count(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """A whole number within bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {bounds}; got {value!r}")
    return int(value)


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite real number within bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number; got {value!r}")
    if not least <= float(value) <= most:
        bounds = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {bounds}; got {float(value):g}")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite real number above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be above zero; got {checked:g}")
    return checked


def numbers(name: str, value: Any, length: int) -> tuple[float, ...]:
    """A tuple of so many finite real numbers."""
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != length:
        raise InputError(f"{name} must be {length} numbers; got {value!r}")
    return tuple(number(name, item) for item in value)


def settle(instance: object, **fields: object) -> None:
    """Store checked values in a frozen dataclass, from its ``__post_init__``."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def generator(seed: Seed) -> np.random.Generator:
    """The caller's Generator, or a new one from their seed."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(count("seed", seed, least=0))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complex:
    """Circular Gaussian numbers of unit power. Drawing in pieces gives the same stream as at once."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * math.sqrt(0.5)


def power(values: Complex) -> Reals:
    """The squared magnitude of each value."""
    return values.real**2 + values.imag**2


def decibels(ratio: float) -> float:
    """A power ratio in dB, with zero as minus infinity."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
