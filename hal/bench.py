"""Run a schedule on a controller and a receiver, pattern by pattern."""

import logging
from collections.abc import Callable
from typing import Self

import numpy as np

from hal.capture import Capture
from hal.devices import Controller, DeviceError, Reading, Receiver, TransientError
from hal.errors import InputError
from hal.frame_checks import FrameChecks
from hal.limits import require_memory
from hal.schedule import Schedule
from hal.system import System
from hal.values import Complex, count

Progress = Callable[[int, int], None]

_log = logging.getLogger(__name__)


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
    """A panel's controller and a receiver. As a context manager, it closes both.

    A sample counts only if the controller confirms, after the acquisition, that it still shows the pattern.
    A shot that fails is taken again from the start, up to ``retries`` times.
    """

    def __init__(self, controller: Controller, receiver: Receiver, retries: int = 5) -> None:
        self._retries = count("retries", retries, least=0)
        self.controller = controller
        self.receiver = receiver

    @property
    def system(self) -> System:
        """The sizes and states for which to make a schedule."""
        rows, columns = self.controller.shape
        receiver = self.receiver
        return System(receiver.num_antennas, rows * columns, receiver.num_users, self.controller.reflection)

    def run(
        self,
        schedule: Schedule,
        frames: int | None = None,
        *,
        check: bool = True,
        progress: Progress | None = None,
    ) -> Capture:
        """Measure. The capture holds the coefficients that the panel realised.

        Args:
            schedule: What to show and send in each frame.
            frames: One by default.
            check: Measure each frame's first pattern again at its end. Warn of drift beyond the noise, and
                of a panel that seems to change nothing.
            progress: Called with the patterns done and their total.
        """
        schedule = realised(schedule, self.system)
        shape = (self._frame_count(frames), schedule.num_samples, self.receiver.num_antennas)
        require_memory("the capture", 2 * np.prod(shape, dtype=float), "take fewer frames at a time")
        samples = np.empty(shape, complex)
        noise = []
        checks, shots = FrameChecks(schedule), schedule.shots
        for frame in range(len(samples)):
            self._begin_frame(frame)
            for index, shot in enumerate(shots):
                reading = self._take(schedule.patterns[shot.start], schedule.pilots[shot])
                samples[frame, shot] = reading.samples
                if reading.noise_power is not None:
                    noise.append(reading.noise_power)
                if progress is not None:
                    progress(frame * len(shots) + index + 1, len(samples) * len(shots))
            if check and noise:
                again = self._take(schedule.patterns[0], schedule.pilots[shots[0]])
                checks.check(frame, samples[frame], again.samples, float(np.mean(noise[-len(shots) :])))
        checks.summarise(len(samples))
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
        for _ in range(self._retries + 1):
            try:
                self.controller.show(pattern)
                reading = self.receiver.receive(pilots)
                self.controller.confirm()
            except TransientError as error:
                _log.info("the shot failed: %s", error)
                last = error
                continue
            if reading.samples.shape != (len(pilots), self.receiver.num_antennas):
                raise DeviceError(
                    f"the receiver gave samples {list(reading.samples.shape)}, not [pilots, antennas]"
                )
            return reading
        raise DeviceError(f"{last} (gave up after {self._retries + 1} tries)") from last
