"""Run a schedule on a controller and a receiver, pattern by pattern."""

from typing import Self

import numpy as np

from hal.capture import Capture
from hal.devices import Controller, Reading, Receiver
from hal.errors import InputError
from hal.limits import require_memory
from hal.schedule import Schedule
from hal.system import System
from hal.values import Complex, count


def realised(schedule: Schedule, system: System) -> Schedule:
    """The schedule as this system's panel shows it."""
    if (schedule.num_elements, schedule.num_users) != (system.num_elements, system.num_users):
        raise InputError(
            f"the schedule is for {schedule.num_elements} elements and {schedule.num_users} users, "
            f"but the bench has {system.num_elements} and {system.num_users}"
        )
    patterns = system.reflection.realise(schedule.patterns)
    return schedule if np.array_equal(patterns, schedule.patterns) else Schedule(patterns, schedule.pilots)


class Bench:
    """A panel's controller and a receiver. As a context manager, it closes both."""

    def __init__(self, controller: Controller, receiver: Receiver) -> None:
        self.controller = controller
        self.receiver = receiver

    @property
    def system(self) -> System:
        """The sizes and states for which to make a schedule."""
        rows, columns = self.controller.shape
        receiver = self.receiver
        return System(receiver.num_antennas, rows * columns, receiver.num_users, self.controller.reflection)

    def run(self, schedule: Schedule, frames: int | None = None) -> Capture:
        """Take ``frames`` frames, one by default."""
        schedule = realised(schedule, self.system)
        shape = (self._frame_count(frames), schedule.num_samples, self.receiver.num_antennas)
        require_memory("the capture", 2 * np.prod(shape, dtype=float), "take fewer frames at a time")
        samples = np.empty(shape, complex)
        noise = []
        for frame in range(len(samples)):
            self._begin_frame(frame)
            for shot in schedule.shots:
                reading = self._take(schedule.patterns[shot.start], schedule.pilots[shot])
                samples[frame, shot] = reading.samples
                if reading.noise_power is not None:
                    noise.append(reading.noise_power)
        return Capture(schedule, samples, float(np.mean(noise)) if noise else None)

    def close(self) -> None:
        """Close the receiver first, since it holds the RF."""
        try:
            self.receiver.close()
        finally:
            self.controller.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _frame_count(self, frames: int | None) -> int:
        return 1 if frames is None else count("frames", frames)

    def _begin_frame(self, frame: int) -> None:
        """A real channel moves on by itself."""

    def _take(self, pattern: Complex, pilots: Complex) -> Reading:
        self.controller.show(pattern)
        reading = self.receiver.receive(pilots)
        self.controller.confirm()
        return reading
