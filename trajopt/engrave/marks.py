"""Place a pen's marks on a density, in the engine's units.

Marks are an array (strokes, points, 2): one long stroke for the curve, or two points for each dot or dash.
"""

import numpy as np
from scipy import ndimage

from trajopt._core.progress import track
from trajopt.density import Density
from trajopt.engrave.crossings import cells_of, round_the_white, with_crossings
from trajopt.engrave.pen import Pen
from trajopt.fit.legacy import descend
from trajopt.fit.points import stippling
from trajopt.fit.segments import fit_dashes
from trajopt.fit.tours import lap_tour, stipple
from trajopt.projection import ConstantSpeed, MaxTurn, Projector
from trajopt.routes.routing import Router

# Tuned by eye, for the fewest steps after which a close look shows no more gain.
DOT_STEPS, DASH_STEPS = 16, 20
CURVE_STEPS = {2: 12, 1: 8}  # for each number of points that are transported as one
ITERATIONS = 20  # of the projection in each step
TOUR_STRETCH = 1.06  # a rounded tour's length, over the square root of its sites' density
PITCH = 1.7  # turning radii; lanes that would lie closer are drawn in separate laps


def place_marks(density: Density, pen: Pen, moves: int, seed: int) -> np.ndarray:
    """So many moves of the pen, spent like the density; a curve adds those that it needs to cross white."""
    if pen.style == "dots":
        return as_dots(stippling(density, moves, seed, DOT_STEPS), pen)
    if pen.style == "dashes":
        centers = stippling(density, moves, seed)
        start = centers[:, None] + np.array([[-1], [1]]) * _grain(density, pen, centers)[:, None]
        return fit_dashes(density, start, pen.stroke, DASH_STEPS, seed).points
    density, start = with_crossings(density, pen, moves, tour(density, pen, moves, seed))
    return fit_line(density, pen, start, far_steps=0)[None]


def as_dots(centers: np.ndarray, pen: Pen) -> np.ndarray:
    return centers[:, None] + np.array([[-0.5, 0], [0.5, 0]]) * pen.stroke


def tour(density: Density, pen: Pen, moves: int, seed: int) -> np.ndarray:
    """The corners of a line that is about as dense as the curve will be."""
    pitch = 0 if pen.turn < 0.6 else PITCH * pen.turn * pen.width
    sites, laps = stipple(density, moves * pen.stroke / TOUR_STRETCH, pitch, seed)
    corners = lap_tour(Router(None), sites, laps, None, None)
    return corners if laps.any() else round_the_white(density, pen, moves, corners)


def fit_line(density: Density, pen: Pen, points: np.ndarray, far_steps: int) -> np.ndarray:
    """Move a line toward the density, at the pen's step and within its turning radius."""
    angle = 2 * np.arcsin(pen.stroke / (2 * pen.turn * pen.width))
    projector = Projector(
        len(points), [ConstantSpeed(pen.stroke), MaxTurn(angle)], box=((0, 0), density.size)
    )
    projector.start_at(points)
    for stride, steps in CURVE_STEPS.items():
        fit = descend(
            density,
            points,
            steps=steps,
            project=lambda x: projector.step(x, ITERATIONS),
            stride=stride,
            far_steps=far_steps,
        )
        points = fit.points
    return projector.solve(points)


def _grain(density: Density, pen: Pen, centers: np.ndarray) -> np.ndarray:
    """The direction of the picture's contours at each center. Flat parts take it from farther off."""
    scale = max(density.values.shape)
    reach = max(pen.stroke * scale, 1)
    down, right = (ndimage.gaussian_filter(density.values, reach / 3, order) for order in ((1, 0), (0, 1)))
    doubled = -((right + 1j * down) ** 2)  # squaring makes opposite directions agree
    field = np.full_like(doubled, 1e-9j / reach**2)
    for blur in track([1, 3, 9], "Finding the grain"):
        for _ in range(3):
            doubled = ndimage.uniform_filter(doubled, int(2 * blur * reach) | 1)
        field += doubled / blur
    rows, columns = cells_of(density, centers)
    angles = np.angle(field[rows, columns]) / 2
    return np.column_stack([np.cos(angles), np.sin(angles)])
