"""Compiled routines for small systems, eight users or antennas at a time.

A LAPACK call on a 32 x 32 matrix spends most of its time outside the arithmetic. Matrices here are lower
triangles, row by row, with one system in each lane.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from hal.values import Complex, Reals
from irssim.estimators.blocks.lanes import (
    LANES,
    inlined,
    less_conjugate_product,
    less_product,
    load,
    repeated,
    scaled,
    store,
)

_compiled: Callable[..., Any] = njit(cache=True, error_model="numpy")


def into_lanes(values: Complex) -> Reals:
    """[J, ...] as [groups, ..., 2 * LANES], filled up with zeros."""
    groups = -(-len(values) // LANES)
    padded = np.zeros((groups * LANES, *values.shape[1:]), complex)
    padded[: len(values)] = values
    lanes = np.moveaxis(padded.reshape(groups, LANES, *values.shape[1:]), 1, -1)
    return np.concatenate([lanes.real, lanes.imag], axis=-1, out=_aligned((*lanes.shape[:-1], 2 * LANES)))


def _aligned(shape: tuple[int, ...]) -> Reals:
    """A vector that straddles two cache lines takes twice as long to load."""
    size = math.prod(shape)
    spare = np.empty(size + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + size].reshape(shape)


class CompiledFactors:
    """L L^H of energies[j] data[f] + weight sum_i precisions[j, i] o conj(links[f, i]) links[f, i]^T.

    ``precisions`` is ``into_lanes`` of triangles [J, P, I]. The diagonal of L is kept inverted.
    """

    def __init__(self, precisions: Reals, links: Complex, weight: float, data: Complex, energies: Reals) -> None:
        self._size = links.shape[2]
        self._lower = _aligned((len(links), *precisions.shape[:2], 2 * LANES))
        scales = np.zeros((len(precisions), 2, LANES))
        scales[:, 0].flat[: len(energies)] = energies
        _assemble_and_factor(self._lower, precisions, weight, links.swapaxes(1, 2).copy(), data, scales)

    def solve(self, right: Complex) -> Complex:
        solved = np.array(right, order="C")
        _solve(self._lower, solved, np.zeros((self._size, 2 * LANES)))
        return solved

    def pooled_inverse(self, weights: Reals) -> Complex:
        pooled = np.zeros((len(self._lower), self._size, self._size), complex)
        _pool_inverses(self._lower, weights, pooled, _aligned(self._lower.shape[2:]), _aligned((self._size, 2 * LANES)))
        return pooled


@inlined
def _at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@_compiled
def _assemble_and_factor(
    factors: Reals, precisions: Reals, weight: float, links: Complex, data: Complex, energies: Reals
) -> None:
    frames, size, terms = links.shape
    for group in range(len(precisions)):
        precision = precisions[group]
        for frame in range(frames):
            lower = factors[frame, group]
            for row in range(size):
                for column in range(row + 1):
                    here = _at(row, column)
                    total = repeated(0j)
                    for term in range(terms):
                        pair = -links[frame, row, term].conjugate() * links[frame, column, term]
                        total = less_product(total, load(precision, here * terms + term), repeated(pair))
                    total = scaled(total, repeated(complex(weight)))
                    store(lower, here, less_product(total, repeated(-data[frame, row, column]), load(energies, group)))
            _factor(lower, size)


@inlined
def _factor(lower: Reals, size: int) -> None:
    for column in range(size):
        pivot, start = _at(column, column), _at(column, 0)
        for row in range(column, size):
            first = _at(row, 0)
            total = load(lower, first + column)
            for k in range(column):
                total = less_conjugate_product(total, load(lower, first + k), load(lower, start + k))
            if row > column:
                store(lower, first + column, scaled(total, load(lower, pivot)))
                continue
            store(lower, pivot, (total[0], load(lower, pivot)[0]))  # what is left of the diagonal, and all of it
            for lane in range(LANES):  # an unused lane, or a direction that rounding hides, is left out
                is_seen = lower[pivot, lane] > 1e-15 * lower[pivot, LANES + lane]
                lower[pivot, lane] = 1 / math.sqrt(lower[pivot, lane]) if is_seen else 0.0
                lower[pivot, LANES + lane] = 0.0


@_compiled
def _solve(factors: Reals, right: Complex, vector: Reals) -> None:
    frames, systems, size = right.shape
    for frame in range(frames):
        for group in range(factors.shape[1]):
            lower, own = (factors[frame, group], right[frame, group * LANES : min((group + 1) * LANES, systems)])
            for lane in range(len(own)):
                for row in range(size):
                    vector[row, lane], vector[row, LANES + lane] = own[lane, row].real, own[lane, row].imag
            for row in range(size):
                total = load(vector, row)
                for k in range(row):
                    total = less_product(total, load(vector, k), load(lower, _at(row, k)))
                store(vector, row, scaled(total, load(lower, _at(row, row))))
            for row in range(size - 1, -1, -1):
                total = load(vector, row)
                for k in range(row + 1, size):
                    total = less_conjugate_product(total, load(vector, k), load(lower, _at(k, row)))
                store(vector, row, scaled(total, load(lower, _at(row, row))))
            for lane in range(len(own)):
                for row in range(size):
                    own[lane, row] = complex(vector[row, lane], vector[row, LANES + lane])


@inlined
def _invert(lower: Reals, inverse: Reals, gathered: Reals) -> None:
    """From X L = L^-H, which is upper triangular, column by column from the right."""
    size = len(gathered)
    for column in range(size - 1, -1, -1):
        pivot = load(lower, _at(column, column))
        for k in range(column + 1, size):
            store(gathered, k, load(lower, _at(k, column)))
        for row in range(size - 1, column - 1, -1):
            total, first = pivot if row == column else repeated(0j), _at(row, 0)
            for k in range(column + 1, row + 1):
                total = less_product(total, load(gathered, k), load(inverse, first + k))
            entry = _at(row, row)
            for k in range(row + 1, size):
                entry += k
                total = less_conjugate_product(total, load(gathered, k), load(inverse, entry))
            if row == column:  # rounding's imaginary part would grow from column to column
                total = total[0], repeated(0j)[1]
            store(inverse, first + column, scaled(total, pivot))


@_compiled
def _pool_inverses(factors: Reals, weights: Reals, pooled: Complex, inverse: Reals, gathered: Reals) -> None:
    size = len(gathered)
    for frame in range(len(factors)):
        for group in range(factors.shape[1]):
            _invert(factors[frame, group], inverse, gathered)
            own = weights[group * LANES : (group + 1) * LANES]
            for row in range(size):
                for column in range(row + 1):
                    real, imaginary, entry = 0.0, 0.0, _at(row, column)
                    for lane in range(len(own)):
                        real += own[lane] * inverse[entry, lane]
                        imaginary += own[lane] * inverse[entry, LANES + lane]
                    pooled[frame, row, column] += complex(real, imaginary)
                    pooled[frame, column, row] = pooled[frame, row, column].conjugate()
