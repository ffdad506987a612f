"""Simulated scans of an image along a trajectory, and their scores."""

import numpy as np
from skimage.metrics import structural_similarity

from trajopt.mri.reconstruction import OrthogonalWavelets, RedundantWavelets, Scan, solve

# Weights of the wavelet coefficients' L1 norm, for an image whose peak is 1.
SINGLE_WEIGHT, SINGLE_ITERATIONS = 3e-3, 100
COILS_WEIGHT, COILS_ITERATIONS = 4e-4, 40  # tuned for the spiral, on the sample slice
COILS, COIL_DISTANCE = 8, 1.4  # loops on a ring of so many half fields of view
NOISE, NOISE_DWELL = 0.005, 10  # of the image's peak, in a full Cartesian scan at this dwell in µs
EXACT = 1e-5  # the data's transform is finer than the solver's


def single_coil_scan(positions: np.ndarray, image: np.ndarray, noise: float, seed: int) -> np.ndarray:
    """The magnitude that orthogonal wavelets recover from one even coil. Noise calls for a stronger prior."""
    maps = np.ones((1, *image.shape))
    data = _noisy(Scan(positions, maps, EXACT)(image), noise, seed)
    prior = OrthogonalWavelets(image.shape, max(SINGLE_WEIGHT, noise / 2))
    return np.abs(solve(Scan(positions, maps), data, prior, SINGLE_ITERATIONS)).astype(float)


def coil_scan(positions: np.ndarray, dwell: float, image: np.ndarray, noise: float, seed: int) -> np.ndarray:
    """The magnitude that redundant wavelets recover from eight coils. A real image is given a phase.

    A sample's noise power is in inverse proportion to its `dwell`, in µs, so more samples alone gain nothing.
    """
    x, y = (np.indices(image.shape) - len(image) // 2) / (len(image) / 2)
    if not np.iscomplexobj(image):
        image = image * np.exp(1j * (2 * y - x + 1.8 * x**2 - 1.2 * x * y + y**3))
    maps, noise, trust = coil_maps(x + 1j * y), noise or NOISE, dwell / NOISE_DWELL
    data = _noisy(Scan(positions, maps, EXACT)(image), noise / trust**0.5, seed)
    prior = RedundantWavelets(image.shape, COILS_WEIGHT * max(noise / NOISE, 1) ** 1.5)
    return np.abs(solve(Scan(positions, maps), data, prior, COILS_ITERATIONS, trust)).astype(float)


def coil_maps(places: np.ndarray) -> np.ndarray:
    """Each coil is a loop of two long wires, and their squares add up to 1. `places` are x + iy."""
    wires = COIL_DISTANCE * np.exp(2j * np.pi * np.add.outer([-0.55, 0.55], np.arange(COILS)) / COILS)
    gaps = places - wires[..., None, None]
    fields = gaps.conj() / (np.abs(gaps) ** 2 + 0.02)  # finite in the corners, which the wires pass
    maps = fields[0] - fields[1]
    return maps / np.linalg.norm(maps, axis=0)


def score(found: np.ndarray, image: np.ndarray) -> dict[str, float]:
    truth = np.abs(image)
    psnr = -10 * np.log10(max(((found - truth) ** 2).mean(), 1e-30))
    return {
        "psnr": round(float(psnr), 2),
        "ssim": round(float(structural_similarity(found, truth, data_range=1)), 4),
    }


def _noisy(data: np.ndarray, noise: float, seed: int) -> np.ndarray:
    return data + noise / np.sqrt(2) * (np.random.default_rng(seed).normal(size=(*data.shape, 2)) @ [1, 1j])
