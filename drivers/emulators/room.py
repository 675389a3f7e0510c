"""The simulated channel that an emulated panel and an emulated receiver share."""

import math

import numpy as np

from hal.values import Complex, Seed, complex_normal, generator


class Room:
    """Direct [K, M] and cascaded [K, M, N] channels, and what the N physical elements show now.

    ``noise_power`` is that of one point of a trace, relative to the source.
    """

    def __init__(self, direct: Complex, cascaded: Complex, noise_power: float, seed: Seed) -> None:
        self.direct, self.cascaded, self.noise_power = direct, cascaded, noise_power
        self.pattern: Complex = np.zeros(cascaded.shape[-1], complex)
        self._rng = generator(seed)

    def matrix(self) -> Complex:
        """From each user to each antenna [K, M], at this moment."""
        return self.direct + self.cascaded @ self.pattern

    def noisy(self, clean: Complex) -> Complex:
        """The values as a receiver would get them."""
        if not self.noise_power:
            return clean
        return clean + math.sqrt(self.noise_power) * complex_normal(self._rng, clean.shape)
