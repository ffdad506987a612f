"""Simulate what a round spot leaves on the material."""

import math

import numpy as np
from PIL import Image

from trajopt._core.compiled import lean_kernel
from trajopt.engrave.strokes import as_moves

PROBES_ACROSS = 4.3  # a line; not a whole number, which could beat with the lanes
MOST_PROBES = 6000  # along the longer side


def burn(
    marks: np.ndarray, width: float, size: np.ndarray, pixels: int, colors: np.ndarray | None = None
) -> np.ndarray:
    """The share of each pixel that marks of this `width` cover, on a sheet of `size`, with row 0 on top.

    The longer side gets so many `pixels`. With `colors` from 0 to 1 for each move, the result has channels.
    """
    shape = np.maximum(np.round(size[::-1] / size.max() * pixels), 1).astype(int)
    fine = int(
        np.clip(
            np.ceil(PROBES_ACROSS * size.max() / max(width, 1e-9) / pixels), 2, max(MOST_PROBES // pixels, 2)
        )
    )
    moves = (marks if marks.shape[1] == 2 else as_moves(marks)).reshape(-1, 4)
    inks = np.ones((len(moves), 1)) if colors is None else colors.reshape(-1, 3)
    canvas = np.zeros((*(fine * shape), inks.shape[1]), np.uint8)
    tall, wide = size[::-1] / canvas.shape[:2]
    _paint(moves, np.round(255 * inks).astype(np.uint8), width / 2, tall, wide, canvas)
    picture = Image.fromarray(canvas[..., 0] if colors is None else canvas).reduce(fine)
    return np.asarray(picture)[::-1] / 255


@lean_kernel
def _paint(
    moves: np.ndarray, inks: np.ndarray, radius: float, tall: float, wide: float, canvas: np.ndarray
) -> None:
    """Give each pixel whose center is within `radius` of a move that move's ink."""
    for k in range(len(moves)):
        x, y, dx, dy = moves[k, 0], moves[k, 1], moves[k, 2] - moves[k, 0], moves[k, 3] - moves[k, 1]
        bottom, top = (y + min(dy, 0) - radius) / tall, (y + max(dy, 0) + radius) / tall
        left, right = (x + min(dx, 0) - radius) / wide, (x + max(dx, 0) + radius) / wide
        for row in range(max(int(bottom), 0), min(math.ceil(top), canvas.shape[0])):
            for column in range(max(int(left), 0), min(math.ceil(right), canvas.shape[1])):
                px, py = (column + 0.5) * wide - x, (row + 0.5) * tall - y
                along = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
                if (px - along * dx) ** 2 + (py - along * dy) ** 2 < radius * radius:
                    for channel in range(inks.shape[1]):
                        canvas[row, column, channel] = inks[k, channel]
