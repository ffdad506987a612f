"""Sampling densities: (matrix, matrix) arrays of samples per cell, with the center at index matrix // 2."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage
from scipy.optimize import brentq

from trajopt._core.errors import InputError
from trajopt.mri.baselines import DECAY, LANE, Arm, arm_radii
from trajopt.mri.protocol import Protocol

NYQUIST = 0.76  # samples a cell that resolve a head, which does not fill the view; tuned on the sample slice
CORE_RADIUS = 8.0  # cells; nearly all of an image's energy lies within
CORE_SHARE = 0.1  # of the samples, the most that is taken from a density to fill its core
SPECTRUM_BLUR = 1 / 64  # of the matrix; keeps the lobes of a learned spectrum and drops its speckle
CONTOUR_BLUR = 1 / 20  # of the matrix; leaves contours that arms at full speed can follow
AREA_BLUR, AREA_ITERATIONS = 0.8, 10  # cells, and a count


def radial_density(protocol: Protocol, cutoff: float | None, decay: float | None) -> np.ndarray:
    """A plateau out to `cutoff`, a share of k-max, then a fall as the power `decay` of the radius.

    The fall goes on into the corners, which hold the finest diagonal detail and which no spiral reaches.
    """
    radii = protocol.radii() / (protocol.matrix / 2)
    decay = DECAY if decay is None else decay
    if cutoff is None:
        return _saturated(protocol, np.maximum(radii, 1e-3) ** -decay)
    return np.maximum(radii / cutoff, 1) ** -decay


def spiral_density(protocol: Protocol, shots: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The mass per cell of these shots, averaged round each ring."""
    rings = np.round(protocol.radii()).astype(int)
    cells = np.bincount(rings.ravel())
    own = np.round(np.linalg.norm(shots, axis=-1)).astype(int).ravel()
    counts = np.bincount(own, masses.ravel(), len(cells))
    return ndimage.gaussian_filter1d(counts[: len(cells)] / cells, 1, mode="nearest")[rings]


def samples_per_cell(protocol: Protocol, shots: np.ndarray) -> np.ndarray:
    """The density that these shots have, blurred across their lanes."""
    edges = np.arange(protocol.matrix + 1) - protocol.matrix // 2 - 0.5
    counts = np.histogramdd(shots.reshape(-1, 2), [edges, edges])[0]
    return ndimage.gaussian_filter(counts, SPECTRUM_BLUR * protocol.matrix)


def given_density(protocol: Protocol, values: np.ndarray) -> np.ndarray:
    """Stretch an array of any shape over the matrix, so that its index n // 2 stays the center."""
    if np.iscomplexobj(values) or values.min() < 0:
        raise InputError("--density must be real and not negative; for a spectrum, give its magnitude")
    if values.max() == 0:
        raise InputError("--density is zero (black) everywhere; it must be bright where samples are wanted")
    scales = np.array(values.shape) / protocol.matrix
    smooth = ndimage.gaussian_filter(
        values / values.max(), np.where(scales > 1, scales / 2, 0), mode="nearest"
    )
    offsets = np.array(values.shape) // 2 - scales * (protocol.matrix // 2)
    return ndimage.affine_transform(smooth, scales, offsets, (protocol.matrix,) * 2, order=1, mode="nearest")


def learned_density(protocol: Protocol, images: Iterable[np.ndarray]) -> np.ndarray:
    """Nyquist where the images' mean power spectrum is strongest, and in proportion to it elsewhere."""
    return _saturated(protocol, np.exp(_log_power(protocol, images, SPECTRUM_BLUR)))


def rearranged(protocol: Protocol, density: np.ndarray, images: Iterable[np.ndarray]) -> np.ndarray:
    """A round density's values, laid out anew: its n-th ring of cells goes where the images' power is n-th."""
    order = np.argsort(-_log_power(protocol, images, CONTOUR_BLUR), axis=None)
    values = np.empty(density.size)
    values[order] = density.ravel()[np.argsort(protocol.radii(), axis=None)]
    return values.reshape(density.shape)


def _log_power(protocol: Protocol, images: Iterable[np.ndarray], blur: float) -> np.ndarray:
    power = np.zeros((protocol.matrix,) * 2)
    for image in images:
        power += np.abs(np.fft.fftshift(np.fft.fft2(image / np.linalg.norm(image)))) ** 2
    # Power spans many orders of magnitude, so a blur of the values themselves would only spread the center.
    logarithm = np.log(power + 1e-14 * power.max())
    return ndimage.gaussian_filter(logarithm, blur * protocol.matrix, mode="nearest")


def playable(protocol: Protocol, density: np.ndarray) -> np.ndarray:
    """Scale a density to the number of samples, and raise its core to what shots that leave no gap put there.

    W₂ hardly notices a hole at the center of k-space, and the image does.
    """
    radii = protocol.radii()
    floor = np.maximum(_gapless(protocol), NYQUIST) * (radii <= min(CORE_RADIUS, protocol.matrix / 16))
    density = density * (protocol.total / density.sum())
    for radius in np.unique(radii[floor > 0])[::-1]:
        if np.maximum(floor - density, 0).sum() <= CORE_SHARE * protocol.total:
            break
        floor[radii >= radius] = 0
    scale = brentq(lambda scale: np.maximum(scale * density, floor).sum() - protocol.total, 0, 2)
    return np.maximum(scale * density, floor)


def covariance(density: np.ndarray) -> np.ndarray:
    """In cells², with each cell's own spread."""
    return (
        np.cov(np.indices(density.shape).reshape(2, -1), aweights=density.ravel(), bias=True) + np.eye(2) / 12
    )


def _gapless(protocol: Protocol) -> np.ndarray:
    """The samples per cell of spiral arms at Nyquist that run as fast as they can: no shots do with fewer."""
    radii = arm_radii(protocol.matrix)
    arm = Arm.wound(protocol, radii, np.full_like(radii, LANE), np.full_like(radii, np.inf))
    rings = np.r_[0, np.arange(protocol.matrix) + 0.5]
    counts = protocol.shots * np.diff(np.interp(rings, radii, arm.times))
    return np.interp(protocol.radii(), np.arange(protocol.matrix), counts / np.diff(np.pi * rings**2))


def _saturated(protocol: Protocol, importance: np.ndarray) -> np.ndarray:
    """Spend the samples in proportion to `importance`, but nowhere more densely than Nyquist needs."""
    gapless, importance = _gapless(protocol), importance / importance.max()

    def density(log_gain: float) -> np.ndarray:
        share = np.minimum(np.exp(log_gain) * importance, 1)
        # Samples thin out along and across the lanes alike, until the shots can go no faster.
        return np.maximum(NYQUIST * share, gapless * np.sqrt(share))

    if density(200).sum() <= protocol.total:
        return density(200)
    return density(brentq(lambda gain: density(gain).sum() - protocol.total, -200, 200, xtol=1e-4))


def sample_areas(positions: np.ndarray) -> np.ndarray:
    """The cells² of k-space that each sample stands for, by the iteration of Pipe and Menon.

    A gap of over two cells or so counts as no wider, which keeps the noise of its neighbors down.
    """
    fineness = 4 if np.ptp(positions) < 300 else 2  # nodes of the grid in a cell
    places = fineness * (positions.reshape(-1, 2) - positions.min() + 4 * AREA_BLUR)
    side, corners, parts = int(places.max() + 4 * fineness * AREA_BLUR) + 2, places.astype(int), places % 1
    steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
    shares, nodes = np.abs(1 - steps - parts).prod(axis=2), (corners + steps) @ [side, 1]
    areas = np.ones(len(places))
    for _ in range(AREA_ITERATIONS):
        grid = np.bincount(nodes.ravel(), (shares * areas).ravel(), side**2).reshape(side, side)
        covered = ndimage.gaussian_filter(grid.astype(np.float32), fineness * AREA_BLUR, truncate=3)
        areas /= fineness**2 * (shares * covered.ravel()[nodes]).sum(axis=0)
    return areas.reshape(positions.shape[:-1])
