"""Coil maps from the data themselves.

The center of k-space may have gaps that only the maps can fill. So a coarse image and smooth maps are found in
turn, each from the other, as in JSENSE.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from trajopt.mri.reconstruction import RedundantWavelets, Scan, solve

SIDE, RADIUS = 48, 20  # of the coarse image, and of the samples that it is made of, in cells
DEGREE = 10  # of the maps' polynomials
ROUNDS, ITERATIONS = 10, 20
WEIGHT, STIFFNESS = 3e-3, 1e-6  # of the coarse image's prior, and of the polynomials' high degrees


def estimated_maps(positions: np.ndarray, data: np.ndarray, areas: np.ndarray, matrix: int) -> np.ndarray:
    """(coils, matrix, matrix), with squares that add up to 1. `data` is (coils, samples), and `areas` their cells²."""
    if len(data) == 1:
        return np.ones((1, matrix, matrix))
    positions = positions.reshape(-1, 2)
    near = np.linalg.norm(positions, axis=1) < RADIUS
    positions, data, areas = positions[near], data[:, near], areas[near]
    images = Scan(positions, np.ones((len(data), SIDE, SIDE))).images(data * areas) / SIDE
    data = data / np.linalg.norm(images, axis=0).max()
    image = np.linalg.norm(images, axis=0) / np.linalg.norm(images, axis=0).max()

    degrees = np.indices((DEGREE + 1,) * 2).sum(axis=0)
    used, values = degrees <= DEGREE, _polynomials(SIDE)
    terms = Scan(positions, np.einsum("ia,jb->abij", values, values)[used])
    coefficients, trust = np.zeros((len(data), *used.shape), complex), float(np.median(areas))
    for _ in range(ROUNDS):
        columns = terms(image).astype(complex)
        normal = (columns.conj() * areas) @ columns.T
        stiffness = STIFFNESS * normal[0, 0].real * np.diag((1 + degrees[used]) ** 4)
        coefficients[:, used] = np.linalg.solve(normal + stiffness, (columns.conj() * areas) @ data.T).T
        scan = Scan(positions, _maps(coefficients, SIDE))
        image = solve(scan, data, RedundantWavelets((SIDE, SIDE), WEIGHT), ITERATIONS, trust)
    return _maps(coefficients, matrix)


def _polynomials(side: int) -> np.ndarray:
    return chebvander((np.arange(side) - side // 2) * 2 / side, DEGREE)


def _maps(coefficients: np.ndarray, side: int) -> np.ndarray:
    maps = _polynomials(side) @ coefficients @ _polynomials(side).T
    return maps / np.maximum(np.linalg.norm(maps, axis=0), 1e-30)
