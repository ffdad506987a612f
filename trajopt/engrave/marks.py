"""Place a pen's marks on a density, in its units.

Marks are an array (strokes, points, 2): one long stroke for the curve, or two points for each dot or dash.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from trajopt._core.progress import track
from trajopt.density import Density
from trajopt.engrave.crossings import round_the_white, with_crossings
from trajopt.engrave.pen import Pen
from trajopt.engrave.pieces import PIECE, in_pieces
from trajopt.fit import fit_curve, fit_points, fit_segments, tour_stops
from trajopt.projection import Box, ConstantSpeed, Constraint, MaxTurn

# Tuned by eye, for the fewest steps after which a close look shows no more gain.
DOT_STEPS, CENTER_STEPS, DASH_STEPS, CURVE_STEPS = 16, 4, 20, 20
LONG, LONG_STEPS = 50_000, 10  # nobody looks as closely at a line of so many points
TOUR_STRETCH = 1.06  # a rounded tour's length, over the square root of its sites' density
PITCH = 1.7  # turning radii; lanes that would lie closer are drawn in separate laps


def place_marks(density: Density, pen: Pen, moves: int, seed: int, margin: float = 0.0) -> np.ndarray:
    """So many moves of the pen, spent like the density, and a `margin` from its edge.

    A curve adds the moves that it needs to cross white.
    """
    low, high = density.corner + margin, density.corner + density.size - margin
    if pen.style == "curve":
        # Pieces of a line in laps would cross each other unseen, and laps take longer to settle.
        hurried = moves > LONG and not _in_laps(density, pen, moves)
        density, start = with_crossings(density, pen, moves, tour(density, pen, moves, seed).clip(low, high))
        fit = partial(fit_line, steps=LONG_STEPS if hurried else CURVE_STEPS)
        limits = [*line_limits(pen), Box(tuple(low), tuple(high))]
        whole = not hurried or len(start) <= PIECE
        return (fit(density, start, limits) if whole else in_pieces(fit, density, start, limits))[None]
    steps = DOT_STEPS if pen.style == "dots" else CENTER_STEPS
    centers = fit_points(density, moves, steps=steps, seed=seed, far_steps=0, exact=False).points
    if pen.style == "dots":
        return as_dots(centers.clip(low, high), pen)
    start = centers[:, None] + np.array([[-0.5], [0.5]]) * pen.stroke * _grain(density, pen, centers)[:, None]
    ends = fit_segments(
        density, moves, pen.stroke, seed, DASH_STEPS, start=start, far_steps=0, exact=False
    ).points
    return ends + ((low - ends.min(axis=1)).clip(min=0) + (high - ends.max(axis=1)).clip(max=0))[:, None]


def as_dots(centers: np.ndarray, pen: Pen) -> np.ndarray:
    return centers[:, None] + np.array([[-0.5, 0], [0.5, 0]]) * pen.stroke


def tour(density: Density, pen: Pen, moves: int, seed: int) -> np.ndarray:
    """The corners of a line that is about as dense as the curve will be."""
    corners = tour_stops(density, moves * pen.stroke / TOUR_STRETCH, pitch=_pitch(pen), seed=seed)
    # A shorter order would merge laps again.
    return corners if _in_laps(density, pen, moves) else round_the_white(density, pen, moves, corners)


def _pitch(pen: Pen) -> float:
    return 0 if pen.turn < 0.6 else PITCH * pen.turn * pen.width


def _in_laps(density: Density, pen: Pen, moves: int) -> bool:
    return bool(_pitch(pen) * moves * pen.stroke / TOUR_STRETCH * density.values.max() > 1)


def line_limits(pen: Pen) -> list[Constraint]:
    """The pen's step, and its turning radius."""
    return [ConstantSpeed(pen.stroke), MaxTurn(2 * np.arcsin(pen.stroke / (2 * pen.turn * pen.width)))]


def fit_line(
    density: Density,
    start: np.ndarray,
    limits: list[Constraint],
    steps: int = CURVE_STEPS,
    far_steps: int = 0,
) -> np.ndarray:
    return fit_curve(
        density, len(start), limits, start=start, steps=steps, far_steps=far_steps, exact=False
    ).points


def _grain(density: Density, pen: Pen, centers: np.ndarray) -> np.ndarray:
    """The direction of the picture's contours at each center. Flat parts take it from farther off."""
    reach = max(pen.stroke / density.pixel.mean(), 1)
    down, right = (ndimage.gaussian_filter(density.values, reach / 3, order) for order in ((1, 0), (0, 1)))
    doubled = -((right + 1j * down) ** 2)  # squaring makes opposite directions agree
    field = np.full_like(doubled, 1e-9j / reach**2)
    for blur in track([1, 3, 9], "Finding the grain"):
        for _ in range(3):
            doubled = ndimage.uniform_filter(doubled, int(2 * blur * reach) | 1)
        field += doubled / blur
    rows, columns = density.cells_of(centers)
    angles = np.angle(field[rows, columns]) / 2
    return np.column_stack([np.cos(angles), np.sin(angles)])
