"""Fit a very long line piece by piece, which bounds the memory and keeps all cores busy.

Each piece gets the ink that lies nearer to it than to any other. Such borders run between the start's own lanes,
so they leave no seam.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from trajopt._core.compiled import parallel_map
from trajopt._core.progress import track
from trajopt.density import Density
from trajopt.projection import Constraint, PassThrough, project
from trajopt.routes import evenly

PIECE = 130_000  # points, at most; they take some 200 MB to fit
AT_ONCE = 4
NEAR, FAR = 40, 80  # points from a joint, between which its mending ends

Fitter = Callable[[Density, np.ndarray, list[Constraint]], np.ndarray]
"""Takes a density, a start and constraints, and returns the points."""


def in_pieces(fit: Fitter, density: Density, start: np.ndarray, limits: list[Constraint]) -> np.ndarray:
    """The line has about as many points as `start`. The `limits` must be the same all along it."""
    count = math.ceil(len(start) / PIECE)
    cuts = np.linspace(0, len(start) - 1, count + 1).astype(int)
    cells = np.ravel_multi_index(density.cells_of(start), density.values.shape)
    visits = np.bincount(cells[1:], minlength=density.values.size).reshape(density.values.shape)
    nearest = tuple(ndimage.distance_transform_edt(visits == 0, return_distances=False, return_indices=True))
    share = density.values / density.values.sum() / visits[nearest]  # of the ink, for each visit

    def fit_piece(number: int) -> np.ndarray:
        first, last = cuts[number : number + 2]
        own = np.bincount(cells[first + 1 : last + 1], minlength=visits.size).reshape(visits.shape)
        ink = share * own[nearest]
        points = evenly(start[first : last + 1], max(round(ink.sum() * len(start)), 4 * FAR))
        pins = [PassThrough(0, points[0]), PassThrough(-1, points[-1])]
        return fit(_cropped(density, ink, own > 0), points, [*limits, *pins])[bool(number) :]

    batches = np.array_split(np.arange(count), math.ceil(count / AT_ONCE))
    pieces = [piece for batch in track(batches, "Fitting") for piece in parallel_map(fit_piece, batch)]
    line = np.vstack(pieces)
    for joint in np.cumsum([len(piece) for piece in pieces[:-1]]):
        first, last = (
            _straightest(line, joint - FAR, joint - NEAR),
            _straightest(line, joint + NEAR, joint + FAR),
        )
        pins = [PassThrough(0, line[first]), PassThrough(-1, line[last])]
        line[first : last + 1] = project(line[first : last + 1], [*limits, *pins]).points
    return line


def _cropped(density: Density, ink: np.ndarray, visited: np.ndarray) -> Density:
    """Without the empty rows and columns round it, but for a few."""
    rows, columns = (np.flatnonzero(((ink > 0) | visited).any(axis=other)) for other in (1, 0))
    low = np.maximum([columns[0] - 2, rows[0] - 2], 0)
    high = np.minimum([columns[-1] + 3, rows[-1] + 3], ink.shape[::-1])
    return Density(
        ink[low[1] : high[1], low[0] : high[0]], bounds=(density.corner + density.pixel * [low, high]).ravel()
    )


def _straightest(line: np.ndarray, first: int, last: int) -> int:
    """Where a slight kink does no harm."""
    return first + int(np.linalg.norm(np.diff(line[first - 1 : last + 1], 2, axis=0), axis=1).argmin())
