"""One parameter of one VNA sweep, whatever file it came from."""

import warnings
from dataclasses import dataclass

import numpy as np

from hal.errors import DataWarning, InputError
from hal.values import Complex, Reals

PHASE_NEEDED = "holds power or magnitude only; estimation needs the phase too, so export complex values"
_SCPI_NAN = 9.9e37


@dataclass(frozen=True, eq=False)
class Trace:
    """Values at frequencies in Hz. ``values`` is None if the file has no phase for this parameter."""

    frequencies: Reals
    values: Complex | None

    def measured(self, name: str) -> Complex:
        """The values, unless they are what a VNA writes in place of a measurement."""
        if self.values is None:
            raise InputError(f"{name} {PHASE_NEEDED}")
        magnitudes = np.abs(self.values)
        if not (magnitudes < _SCPI_NAN).all():
            raise InputError(f"{name} has points that were not measured (NaN or 9.91e37)")
        if not magnitudes.any() or np.allclose(magnitudes, 1e-10, rtol=1e-3, atol=0):
            raise InputError(
                f"{name} is all zeros or -200 dB, so the VNA did not measure it; choose another --parameter"
            )
        return self.values


def points_at(frequencies: Reals, frequency: float | str | None) -> list[list[int]]:
    """For each frame, the points that belong to it. A sweep at one frequency has several."""
    distinct, which = np.unique(frequencies, return_inverse=True)
    span = f"{len(distinct)} frequencies from {distinct[0]:.10g} to {distinct[-1]:.10g} Hz"
    if frequency is None and len(distinct) > 1:
        raise InputError(f"has {span}; choose with --frequency HZ, or --frequency all")
    chosen = range(len(distinct))
    if frequency is not None and not isinstance(frequency, str):
        nearest, slack = int(np.abs(distinct - frequency).argmin()), 1e-6 * abs(frequency)
        if not distinct[0] - slack <= frequency <= distinct[-1] + slack:
            raise InputError(f"has {span}, and {frequency:.10g} Hz is outside them")
        if abs(distinct[nearest] - frequency) > slack:  # the phase turns too fast to interpolate
            warnings.warn(f"took the nearest point, {distinct[nearest]:.10g} Hz", DataWarning, stacklevel=4)
        chosen = range(nearest, nearest + 1)
    return [np.flatnonzero(which == index).tolist() for index in chosen]


def parameter_name(to: int, source: int) -> str:
    """S21, or S10_1 once a port has two digits."""
    return f"S{to}{'_' * (max(to, source) > 9)}{source}"
