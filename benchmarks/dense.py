"""The baseline: Algorithm 1 in plain NumPy, one frame at a time, with one KN x KN solve in each sweep."""

import numpy as np

from hal import Schedule
from hal.values import Complex


class Dense:
    """For always-on pilots of one power. The schedule's terms and the precisions are computed once."""

    def __init__(self, schedule: Schedule, covariances: Complex, noise: float) -> None:
        self.users, self.antennas, elements, _ = covariances.shape
        users = self.users
        self.slots = slots = -(-elements // self.antennas)
        self.despread, self.pilot = np.linalg.inv(schedule.pilots[:users]), schedule.pilots[0]
        self.common_samples = np.r_[users : users * (slots + 1) : users, users * (slots + 1) : schedule.num_samples]
        patterns = schedule.patterns[self.common_samples]
        variances = np.r_[0.5, np.full(slots - 1, 1.5)] * noise / (users * abs(self.pilot[0]) ** 2)
        self.first = patterns[:slots].conj().T / variances
        self.second = patterns[slots:].conj().T / (1.5 * noise)
        self.own, self.shared = self.first @ patterns[:slots], self.second @ patterns[slots:]
        self.start = np.linalg.inv(patterns)
        self.precisions = np.linalg.inv(covariances)
        self.pilot_products = np.outer(self.pilot.conj(), self.pilot)

    def estimate(self, samples: Complex, sweeps: int = 3) -> Complex:
        """The cascaded channels [K, M, N] of one frame [T, M]."""
        users, slots, elements = self.users, self.slots, len(self.start)
        direct = (samples[:users] + samples[users : 2 * users]) / 2
        stage_one = self.despread @ (samples[users : users * (slots + 1)].reshape(slots, users, -1) - direct)
        common = samples[self.common_samples] - direct[0]
        matched = np.einsum("nl,lkm->kmn", self.first, stage_one)
        matched += self.pilot.conj()[:, None, None] * (self.second @ common[slots:]).T
        g = (self.start @ common).T
        for _ in range(sweeps):
            coupling = g.conj().T @ g
            system = np.kron(self.pilot_products, coupling * self.shared)
            blocks = np.einsum("kmij,mij->kij", self.precisions, g.conj()[:, :, None] * g[:, None, :])
            for k in range(users):
                block = slice(k * elements, (k + 1) * elements)
                system[block, block] += blocks[k] + coupling * self.own
            u = np.linalg.solve(system, (matched * g.conj()).sum(1).ravel()).reshape(users, elements)
            virtual = self.pilot @ u
            systems = np.einsum("kmij,kij->mij", self.precisions, u.conj()[:, :, None] * u[:, None, :])
            systems += self.own * (u.conj().T @ u) + self.shared * np.outer(virtual.conj(), virtual)
            g = np.linalg.solve(systems, (matched * u.conj()[:, None]).sum(0)[..., None])[..., 0]
        return u[:, None] * g
