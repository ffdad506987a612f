"""Find the paper in a scan or a photo of a drawing, and make it white, however it was lit.

A picture is taken to be on paper if one light, smooth surface explains much of it and of its rim, next to nothing
is lighter than that, and something is clearly darker. Any other picture stays as it is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trajopt.engrave.tones import PAPER_WHITE
from trajopt.inputs.pictures import as_gray, resized

SIDE, FEWEST = (
    192,
    48,
)  # pixels across the copy in which the light is sought: at most, and to tell shade from ink
DEGREES = 0, 1, 2, 4  # of the polynomials that describe it, each of which starts from the last
NEAR = 0.05  # a pixel within this share of the surface is paper
EVEN = 0.015  # and if the whole rim is within this, the light is even
SHADE = 0.03  # of the side: the blur with which the surface then follows soft shadows
# Tuned to tell drawings from photographs of things, such as those with a plain sky.
ENOUGH = (0.1, 0.8), (0.4, 0.6), (0.6, 0.0)  # paper's shares of the picture and of its rim; one pair will do
MOST_LIGHTER, LEAST_INK, INK = 0.01, 2e-4, 0.8
DIMMEST, DIMMEST_NEGATIVE, DEEPEST_SHADE, MOST_CHROMA = 0.45, 0.75, 0.3, 0.4
GRAIN, MOST_GRAIN = (
    4.5,
    0.3,
)  # deviations of the paper's noise that count as paper, and the most tone that may be


@dataclass(frozen=True, eq=False)
class Paper:
    """The picture with its paper made white, and the `least` and `most` gray that the paper had."""

    pixels: np.ndarray
    least: float
    most: float


def find_paper(pixels: np.ndarray, negative: bool = False) -> Paper | None:
    """None for a picture that is not on paper, or whose paper is white already.

    In a `negative`, only an even near-black counts, since a night sky would pass for badly lit paper.
    """
    shape = np.maximum(np.multiply(pixels.shape[:2], min(SIDE / max(pixels.shape[:2]), 1)), 1).astype(int)
    small, fine = resized(pixels, *shape), as_gray(pixels)
    gray, rim = as_gray(small).clip(min=0.01), np.ones(shape, bool)
    rim[2:-2, 2:-2] = False
    if (gray[rim] > 1 - PAPER_WHITE / 2).mean() > 0.9:
        return None
    for light in _lights(gray, rim, uneven=not negative and min(shape) >= FEWEST):
        bare = np.abs(gray / light - 1) < NEAR
        if not any(bare.mean() >= area and bare[rim].mean() >= edge for area, edge in ENOUGH):
            continue
        tint = np.median(np.atleast_3d(small)[bare] / gray[bare, None], axis=0)
        least, middle, most = np.percentile(light[bare], [1, 50, 99])
        if (
            (gray > (1 + 2 * NEAR) * light).mean() > MOST_LIGHTER
            or (fine < INK * resized(light, *fine.shape)).mean() < LEAST_INK
            or middle < (DIMMEST_NEGATIVE if negative else DIMMEST)
            or least < DEEPEST_SHADE * most
            or np.ptp(tint) > MOST_CHROMA
        ):
            continue
        if least < most:
            light, bare = _with_shadows(gray, light, bare)
            if not _crisp(gray, bare):  # then the picture's own shading may have been taken for the light
                continue
        return Paper(_relit(pixels, light, tint, bare), float(least), float(most))
    return None


def _relit(pixels: np.ndarray, light: np.ndarray, tint: np.ndarray, bare: np.ndarray) -> np.ndarray:
    relit = np.atleast_3d(pixels) / (resized(light, *pixels.shape[:2])[..., None] * tint).clip(min=0.01)
    tones = 1 - as_gray(relit if pixels.ndim == 3 else relit[..., 0])
    grain = np.abs(tones[resized(1.0 * bare, *tones.shape) > 0.99])
    noise = np.percentile(grain, 68) if len(grain) else 0
    relit[(1 - relit).max(axis=-1) < min(GRAIN * noise + PAPER_WHITE, MOST_GRAIN)] = 1
    return relit.clip(0, 1).reshape(pixels.shape)


def _lights(gray: np.ndarray, rim: np.ndarray, uneven: bool) -> Iterator[np.ndarray]:
    """Guesses at the bare paper's gray: an even one; one that lies on the light pixels; one from the rim alone."""
    level = np.median(gray[rim])
    if (np.abs(gray[rim] / level - 1) < EVEN).mean() > 0.9:
        yield np.full_like(gray, np.median(gray[np.abs(gray / level - 1) < EVEN]))
    elif uneven:
        yield _draped(gray, np.ones_like(rim), DEGREES)
        yield _draped(gray, rim, DEGREES[:-1])


def _draped(gray: np.ndarray, where: np.ndarray, degrees: tuple[int, ...]) -> np.ndarray:
    """Fit the logarithm again and again, each time without the pixels that lie well under the last fit."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in gray.shape), indexing="ij")
    logs, used = np.log(gray), where & (gray >= 0.6 * np.percentile(gray[where], 90))
    for degree in degrees:
        terms = np.stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=-1)
        for depth in (6, 4, 3, 2, 2) if degree < degrees[-1] else (3, 2, 1.5, 1, 1):
            rows = terms[used]
            surface = terms @ np.linalg.lstsq(rows.T @ rows, rows.T @ logs[used], rcond=1e-9)[0]
            used = where & (logs > surface - depth * NEAR)
    return np.exp(surface.clip(-4, 0))


def _crisp(gray: np.ndarray, bare: np.ndarray) -> bool:
    """Whether the paper mostly ends at sharp edges, as it does at ink."""
    shore = ndimage.binary_dilation(bare) & ~bare
    return bool(
        not shore.any() or np.median(ndimage.morphological_gradient(np.log(gray), 3)[shore]) > 2 * NEAR
    )


def _with_shadows(gray: np.ndarray, light: np.ndarray, bare: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Let the surface creep from the known paper into whatever darkens gradually. It stops at the edge of ink."""
    blur, sharp = SHADE * max(gray.shape), ndimage.morphological_gradient(np.log(gray), 3) > 2 * NEAR
    for _ in range(30):
        known = bare & ~sharp
        misses, weights = (ndimage.gaussian_filter(known * part, blur) for part in (gray / light - 1, 1.0))
        light = light * (1 + misses / (weights + 0.01))
        bare = np.abs(gray / light - 1) < NEAR
    return light.clip(0.01, 1), bare
