"""Find the paper in a scan or a photo of a drawing, and make it white, however it was lit.

A picture is taken to be on paper if one light, smooth surface explains much of it and of its rim, next to nothing
is lighter than that, and something is clearly darker. Any other picture stays as it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trajopt.engrave.tones import PAPER_WHITE
from trajopt.inputs.pictures import as_gray, resized

SIDE = 192  # pixels of the copy in which the light is sought
DEGREES = 0, 1, 2, 4  # of the polynomials that describe it, each of which starts from the last
NEAR = 0.05  # a pixel within this share of the surface is paper
EVEN = 0.015  # and if the whole rim is within this, the light is even
SHADE = 0.03  # of the side: the blur with which the surface then follows soft shadows
# Tuned to tell drawings from photographs of things, such as those with a plain sky.
ENOUGH = (0.1, 0.8), (0.4, 0.6), (0.6, 0.0)  # paper's shares of the picture and of its rim; one pair will do
MOST_LIGHTER, LEAST_INK, INK = 0.01, 2e-4, 0.8
DIMMEST, DEEPEST_SHADE, MOST_CHROMA = 0.45, 0.3, 0.4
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


def find_paper(pixels: np.ndarray) -> Paper | None:
    """None for a picture that is not on paper, or whose paper is white already."""
    shape = np.maximum(np.multiply(pixels.shape[:2], min(SIDE / max(pixels.shape[:2]), 1)), 1).astype(int)
    small = resized(pixels, *shape)
    gray = as_gray(small).clip(min=0.01)
    rim = np.ones(shape, bool)
    rim[2:-2, 2:-2] = False
    if (gray[rim] > 1 - PAPER_WHITE / 2).mean() > 0.9 or (found := _lit(gray, rim)) is None:
        return None
    light, bare = found
    ratios = gray / light
    tint = np.median(np.atleast_3d(small)[bare] / gray[bare, None], axis=0)
    least, middle, most = np.percentile(light[bare], [1, 50, 99])
    if (
        not any(bare.mean() >= area and bare[rim].mean() >= edge for area, edge in ENOUGH)
        or (ratios > 1 + 2 * NEAR).mean() > MOST_LIGHTER
        or (as_gray(pixels) < INK * resized(light, *pixels.shape[:2])).mean() < LEAST_INK
        or middle < DIMMEST
        or least < DEEPEST_SHADE * most
        or np.ptp(tint) > MOST_CHROMA
    ):
        return None
    if light.std() > 0:
        light, bare = _with_shadows(gray, light, bare)

    relit = np.atleast_3d(pixels) / (resized(light, *pixels.shape[:2])[..., None] * tint).clip(min=0.01)
    tones = 1 - as_gray(relit if pixels.ndim == 3 else relit[..., 0])
    noise = np.percentile(np.abs(tones[resized(1.0 * bare, *tones.shape) > 0.99]), 68) if bare.any() else 0
    relit[(1 - relit).max(axis=-1) < min(GRAIN * noise + PAPER_WHITE, MOST_GRAIN)] = 1
    return Paper(relit.clip(0, 1).reshape(pixels.shape), float(least), float(most))


def _lit(gray: np.ndarray, rim: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The smooth surface that lies on the light pixels, and which those are."""
    for level in np.median(gray[rim]), np.percentile(gray, 90):
        if (np.abs(gray[rim] / level - 1) < EVEN).mean() > 0.9:
            level = np.median(gray[np.abs(gray / level - 1) < EVEN])
            return np.full_like(gray, level), np.abs(gray / level - 1) < NEAR
    y, x = (
        np.linspace(-1, 1, side)[along]
        for side, along in zip(gray.shape, np.indices(gray.shape), strict=True)
    )
    logs, bare = np.log(gray), gray >= 0.6 * np.percentile(gray, 90)
    for degree in DEGREES:
        terms = np.stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=-1)
        for depth in np.array([6, 4, 3, 2, 2] if degree < DEGREES[-1] else [3, 2, 1.5, 1, 1]) * NEAR:
            if not bare.any():
                return None
            rows = terms[bare]
            above = logs - terms @ np.linalg.lstsq(rows.T @ rows, rows.T @ logs[bare], rcond=1e-9)[0]
            bare = above > -depth
    bare &= above < NEAR
    return (np.exp(logs - above).clip(0.01, 1), bare) if bare.any() else None


def _with_shadows(gray: np.ndarray, light: np.ndarray, bare: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Let the surface creep from the known paper into whatever darkens gradually. It stops at the edge of ink."""
    blur, sharp = SHADE * max(gray.shape), ndimage.morphological_gradient(np.log(gray), 3) > 2 * NEAR
    for _ in range(30):
        known = bare & ~sharp
        misses, weights = (ndimage.gaussian_filter(known * part, blur) for part in (gray / light - 1, 1.0))
        light = light * (1 + misses / (weights + 0.01))
        bare = np.abs(gray / light - 1) < NEAR
    return light.clip(0.01, 1), bare
