"""From a picture's tones to ink and colors. Ink is area marked over area, so where it overlaps it exceeds 1."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from trajopt._core.progress import track
from trajopt.density import Density
from trajopt.engrave.burn import burn
from trajopt.engrave.marks import place_marks
from trajopt.engrave.pen import Pen
from trajopt.inputs.pictures import as_gray, as_rgb

PAPER_WHITE = 0.008  # two levels of 255: what a JPEG leaves of white stays white
SWATCH_INKS = (0.3, 0.6, 0.85, 1.15, 1.6)
SWATCH_WIDTHS, SWATCH_RADII = 36, 10  # the least side of a swatch, in line widths and in turning radii


def toned(pixels: np.ndarray, gamma: float, contrast: float) -> np.ndarray:
    """Contrast is the slope at middle gray of an S-curve that keeps black and white."""
    values = pixels.clip(0, 1) ** gamma
    return values if contrast == 1 else values**contrast / (values**contrast + (1 - values) ** contrast)


def wanted_cover(pixels: np.ndarray, darkness: float, invert: bool) -> np.ndarray:
    """The share of the surface to mark."""
    gray = as_gray(pixels).clip(0, 1)
    return cover_of(gray if invert else 1 - gray, darkness)


def cover_of(tone: np.ndarray, darkness: float) -> np.ndarray:
    return darkness * np.where(tone > PAPER_WHITE, tone, 0)


def ink_for(cover: np.ndarray, pen: Pen) -> np.ndarray:
    """The ink that covers this much, given how this pen's marks overlap."""
    inks, covers = [0.0], [0.0]
    for ink in track(SWATCH_INKS, "Measuring overlap"):
        if covers[-1] < cover.max():
            inks.append(ink)
            covers.append(max(_swatch(replace(pen, width=1), ink), covers[-1]))
    return np.interp(cover, covers, inks)


@cache
def _swatch(pen: Pen, ink: float) -> float:
    """What this ink covers: measured on a small flat swatch, as one would on a scrap of the wood."""
    pen = replace(pen, width=1 / max(SWATCH_WIDTHS, SWATCH_RADII * pen.turn))
    moves = round(ink / pen.ink)
    marks = place_marks(Density(np.ones((1, 1))), pen, moves, seed=0)
    # The sheet is wider than the swatch, so that what spills over its edge counts too.
    covered = 1.2**2 * burn(marks + 0.1, pen.width, np.array([1.2, 1.2]), 300).mean()
    return min(ink * covered / (moves * pen.ink), ink)


def mark_colors(pixels: np.ndarray, places: np.ndarray, invert: bool) -> np.ndarray:
    """The picture's saturated color at (..., 2) places, given as shares of its width and height from below."""
    rows, columns = pixels.shape[:2]
    indices = (1 - places[..., 1]) * rows - 0.5, places[..., 0] * columns - 0.5
    bands = np.moveaxis(as_rgb(pixels), -1, 0)
    light = np.stack(
        [ndimage.map_coordinates(band, indices, order=1, mode="nearest") for band in bands], axis=-1
    )
    amounts = (light if invert else 1 - light).clip(1e-6, 1)
    saturated = amounts / amounts.max(axis=-1, keepdims=True)
    return saturated if invert else 1 - saturated


def appearance(
    marks: np.ndarray, width: float, size: np.ndarray, pixels: int, colors: np.ndarray | None, invert: bool
) -> np.ndarray:
    """How the marks look on white, or with `invert` on black."""
    if invert:
        return burn(marks, width, size, pixels, colors)
    return 1 - burn(marks, width, size, pixels, None if colors is None else 1 - colors)
