"""The image of data that a scanner measured."""

from typing import Any

import numpy as np

from trajopt._core.checks import as_count, as_floats, as_positive
from trajopt._core.errors import InputError
from trajopt.mri.coils import estimated_maps
from trajopt.mri.density import sample_areas
from trajopt.mri.reconstruction import RedundantWavelets, Scan, solve
from trajopt.mri.settings import MAX_MATRIX

WEIGHT, ITERATIONS = 4e-4, 80  # for an image whose peak is 1, and about one sample a cell


def reconstruct_measured(
    data: Any, positions: Any, matrix: int, coil_maps: Any, smoothing: float
) -> np.ndarray:
    matrix, smoothing = as_count(matrix, "matrix", least=16), as_positive(smoothing, "smoothing")
    if matrix > MAX_MATRIX:
        raise InputError(f"matrix is at most {MAX_MATRIX}, not {matrix}")
    positions = _as_positions(positions, matrix)
    data = _by_coil(data, positions.shape[:-1], "data").reshape(-1, positions[..., 0].size)
    areas, size = sample_areas(positions).ravel(), np.abs(data).max()
    data = data / size
    if coil_maps is None:
        maps = estimated_maps(positions, data, areas, matrix)
    elif len(maps := _by_coil(coil_maps, (matrix, matrix), "coil_maps")) != len(data):
        raise InputError(f"data has {len(data)} coils, but coil_maps has {len(maps)}")
    # The solver wants maps whose squares add up to 1, so it finds the image times their root sum of squares.
    gains = np.linalg.norm(maps, axis=0)
    gains[gains == 0] = np.inf
    scan = Scan(positions, maps / gains)
    peak = np.quantile(np.abs(scan.H(data * areas)), 0.999)
    trust = float(np.median(areas))  # so that a faster receiver does not weaken the prior
    image = solve(scan, data / peak, RedundantWavelets(gains.shape, WEIGHT * smoothing), ITERATIONS, trust)
    return image * (peak * size / matrix / gains)


def _as_positions(values: Any, matrix: int) -> np.ndarray:
    positions = as_floats(values, "positions")
    if positions.ndim < 2 or positions.shape[-1] != 2 or not positions.size:
        raise InputError(f"positions must be (shots, samples, 2), as in adc.npy, not {positions.shape}")
    if not np.pi < (reach := np.abs(positions).max()) <= matrix / 2 + 2:
        raise InputError(
            f"positions must be in cells, up to {matrix / 2:g} for a matrix of {matrix}, but reach {reach:.3g}"
        )
    if np.linalg.norm(positions, axis=-1).min() > 2:
        raise InputError("positions must have their origin at the center of k-space, and sample it")
    return positions


def _by_coil(values: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    try:
        array = np.asarray(values, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of complex numbers") from None
    if shape not in (array.shape, array.shape[1:]):
        raise InputError(
            f"{name} must have the shape (coils, {', '.join(map(str, shape))}), not {array.shape}"
        )
    if not np.isfinite(array).all() or not array.any():
        raise InputError(f"{name} must be finite, and not zero everywhere")
    return array.reshape(-1, *shape)
