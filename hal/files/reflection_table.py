"""The keys with which scenario and bench files describe a panel's states."""

import cmath
import math

from hal.errors import InputError
from hal.files.toml import Table
from hal.reflection import Reflection
from hal.values import number


class StateTable(Table):
    """One measured state."""

    db: float
    deg: float


def measured_reflection(states: list[StateTable]) -> Reflection:
    """The model for a list of states, in the order of their codes."""
    return Reflection.measured(
        [cmath.rect(10 ** (number("db", state.db, -200, 60) / 20), math.radians(state.deg)) for state in states]
    )


class PhaseDependentTable(Table):
    """The arguments of ``Reflection.phase_dependent``."""

    minimum: float | None = None
    steepness: float | None = None
    offset_rad: float | None = None


class ReflectionTable(Table):
    """Empty for an ideal panel."""

    bits: int | None = None
    states: list[StateTable] | None = None
    phase_dependent: PhaseDependentTable | None = None

    def build(self) -> Reflection:
        if self.states is not None:
            if self.given("states"):
                raise InputError("give states alone, without bits or phase_dependent")
            return measured_reflection(self.states)
        if self.phase_dependent is not None:
            return Reflection.phase_dependent(bits=self.bits, **self.phase_dependent.given())
        return Reflection.ideal() if self.bits is None else Reflection.quantised(self.bits)
