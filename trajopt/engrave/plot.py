"""The preview: the original, and beside it what the marks will look like."""

import numpy as np
from matplotlib.figure import Figure

from trajopt.inputs.pictures import resized
from trajopt.job.result import PREVIEW_DPI

PANEL_PIXELS = 1400  # along the longer side
GAP, TITLE, NARROWEST = 30, 60, 900  # pixels


def side_by_side(original: np.ndarray, look: np.ndarray, title: str) -> Figure:
    """At the preview's resolution, each of `look`'s pixels is one of the file's. A wide picture goes above."""
    rows, columns = look.shape[:2]
    across, down = max(columns, NARROWEST) + GAP, rows + TITLE
    stacked = columns > 1.6 * rows
    whole = np.array([across, 2 * down] if stacked else [2 * across, down]) + GAP
    figure = Figure(figsize=tuple(whole / PREVIEW_DPI))
    corners = [(GAP, GAP + down), (GAP, GAP)] if stacked else [(GAP, GAP), (GAP + across, GAP)]
    for corner, pixels, label in zip(
        corners, (resized(original, rows, columns), look), ("Picture", title), strict=True
    ):
        _panel(figure, corner / whole, (columns, rows) / whole, pixels, label)
    return figure


def alone(look: np.ndarray, title: str) -> Figure:
    shape = np.array(look.shape[1::-1])
    whole = shape + np.array([2 * GAP, GAP + TITLE])
    figure = Figure(figsize=tuple(whole / PREVIEW_DPI))
    _panel(figure, GAP / whole, shape / whole, look, title)
    return figure


def _panel(figure: Figure, corner: np.ndarray, size: np.ndarray, pixels: np.ndarray, title: str) -> None:
    axes = figure.add_axes((*corner, *size), xticks=[], yticks=[])
    axes.imshow(pixels.astype(np.float32), "gray", vmin=0, vmax=1, aspect="auto", interpolation_stage="data")
    axes.set_title(title, loc="left", fontsize=13)
    axes.spines[:].set_color("#c8ccd2")
