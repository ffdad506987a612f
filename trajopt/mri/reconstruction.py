"""From samples of k-space to an image: compressed sensing by sigpy's primal-dual solver, on finufft's transforms."""

from typing import Any

import finufft
import numpy as np
import sigpy

DUAL_STEP = 0.1  # of the k-space preconditioner
POWER_STEPS = 30
LEVELS = 3  # of the redundant wavelets
ERROR = 1e-3  # of the transforms, relatively
LARGEST_SINGLE = 512  # side of an image for which single precision keeps that


class Scan(sigpy.linop.Linop):
    """An image, seen through coil maps, to its unitary Fourier transform at positions in cells; or the adjoint."""

    def __init__(self, positions: np.ndarray, maps: np.ndarray, error: float = ERROR) -> None:
        self.positions, self.maps = positions.reshape(-1, 2), (maps / maps.shape[1]).astype(np.complex64)
        self.fourier = _Fourier(self.positions / maps.shape[1], maps.shape[1], len(maps), error)
        super().__init__([len(maps), len(self.positions)], maps.shape[1:])

    def _apply(self, image: np.ndarray) -> np.ndarray:
        return self.fourier.forward(self.maps * image)

    def images(self, data: np.ndarray) -> np.ndarray:
        """The adjoint for each coil, before the maps."""
        return self.fourier.adjoint(data).reshape(self.maps.shape)

    def _adjoint_linop(self) -> "_Adjoint":
        return _Adjoint(self)


class _Adjoint(sigpy.linop.Linop):
    def __init__(self, scan: Scan) -> None:
        self.scan, self.maps = scan, scan.maps.conj()
        super().__init__(scan.ishape, scan.oshape)

    def _apply(self, data: np.ndarray) -> np.ndarray:
        return (self.maps * self.scan.images(data)).sum(axis=0)


class RedundantWavelets(sigpy.prox.Prox):
    """Shrinks the details of the undecimated Haar transform. That is a tight frame, so this is a proximal map."""

    def __init__(self, shape: tuple[int, ...], weight: float) -> None:
        self.weight = weight
        super().__init__(shape)

    def _prox(self, alpha: float, image: np.ndarray) -> np.ndarray:
        return self._shrunk(image, float(alpha) * self.weight, 0)

    def _shrunk(self, image: np.ndarray, threshold: float, level: int) -> np.ndarray:
        if level == LEVELS:
            return image
        shift = 2**level
        low, high = _halves(image, shift, 0)
        smooth, *details = *_halves(low, shift, 1), *_halves(high, shift, 1)
        for detail in details:
            _shrink(detail, threshold)
        smooth = self._shrunk(smooth, threshold / 2, level + 1)
        return _joined(
            _joined(smooth, details[0], shift, 1), _joined(details[1], details[2], shift, 1), shift, 0
        )


def _halves(image: np.ndarray, shift: int, axis: int) -> tuple[np.ndarray, np.ndarray]:
    mean = (image + np.roll(image, shift, axis)) * 0.5
    return mean, image - mean


def _joined(mean: np.ndarray, detail: np.ndarray, shift: int, axis: int) -> np.ndarray:
    return (mean + detail + np.roll(mean - detail, -shift, axis)) * 0.5


class OrthogonalWavelets(sigpy.prox.Prox):
    """Shrinks all coefficients of sigpy's wavelet transform."""

    def __init__(self, shape: tuple[int, ...], weight: float) -> None:
        self.wavelets, self.weight = sigpy.linop.Wavelet(shape), weight
        super().__init__(shape)

    def _prox(self, alpha: float, image: np.ndarray) -> np.ndarray:
        return self.wavelets.H(_shrink(self.wavelets(image), float(alpha) * self.weight))


def _shrink(values: np.ndarray, threshold: float) -> np.ndarray:
    values *= 1 - threshold / np.maximum(np.abs(values), threshold)
    return values


def solve(scan: Scan, data: np.ndarray, prior: Any, iterations: int, trust: float = 1) -> np.ndarray:
    """The image with the least trust/2 ‖scan(image) − data‖² + prior(image). The maps' squares add up to 1 at most."""
    steps = (DUAL_STEP / _crowding(scan)).astype(np.float32)
    image, data = np.zeros(scan.ishape, np.complex64), data.astype(np.complex64)
    solver = sigpy.alg.PrimalDualHybridGradient(
        sigpy.prox.L2Reg(data.shape, 1 / trust, y=-trust * data),
        prior,
        scan,
        scan.H,
        image,
        np.zeros_like(data),
        1 / _largest_gain(scan, steps),
        np.tile(steps, (len(data), 1)),
        gamma_dual=1 / trust,
        max_iter=iterations,
    )
    while not solver.done():
        solver.update()
    return image


class _Fourier:
    """finufft, from `count` square images to frequencies in cycles a pixel. One thread keeps its sums repeatable."""

    def __init__(self, cycles: np.ndarray, side: int, count: int, error: float) -> None:
        rough = error >= ERROR and side <= LARGEST_SINGLE
        self.kind, fineness = ("complex64", 1.25) if rough else ("complex128", 2.0)
        self.plan = finufft.Plan(
            2, (side, side), count, error, dtype=self.kind, nthreads=1, upsampfac=fineness
        )
        self.plan.setpts(*np.ascontiguousarray(2 * np.pi * cycles.T, np.float32 if rough else float))

    def forward(self, images: np.ndarray) -> np.ndarray:
        return self.plan.execute(np.ascontiguousarray(images, self.kind)).astype(np.complex64, copy=False)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return self.plan.execute_adjoint(np.ascontiguousarray(data, self.kind)).astype(
            np.complex64, copy=False
        )


def _largest_gain(scan: Scan, steps: np.ndarray) -> float:
    """Of scanᴴ · steps · scan, by power iteration. That for one even coil is quick to find, and bounds all others."""
    even = Scan(scan.positions, np.ones((1, *scan.ishape)))
    probe = np.random.default_rng(0).normal(size=(*scan.ishape, 2)) @ [1, 1j]
    for _ in range(POWER_STEPS):
        probe = even.H(steps * even(probe / np.linalg.norm(probe)))
    return float(np.linalg.norm(probe))


def _crowding(scan: Scan) -> np.ndarray:
    """For each sample, the sum of its squared overlaps with all samples: the preconditioner of sigpy, for one coil."""
    side = scan.ishape[0]
    fourier, overlap = (
        _Fourier(scan.positions / side, 2 * side, 1, ERROR),
        1 - np.abs(np.arange(-side, side)) / side,
    )
    spread = fourier.adjoint(np.ones(len(scan.positions)))
    return np.abs(fourier.forward(spread * np.outer(overlap, overlap))) / side**2
