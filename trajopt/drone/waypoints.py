"""The few straight legs that stand for a curve."""

import numpy as np
from scipy.linalg import solveh_banded

from trajopt._core.compiled import kernel


def thinned(path: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Indices into `path`, with both ends. No point lies farther than its tolerance from their legs."""
    return np.array(_farthest_ends(np.ascontiguousarray(path) @ [1, 1j], tolerances))


def centered(path: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Places for the corners at which their legs fit the path best. The two ends stay.

    Chords all lie inside a bend, where a vehicle cuts it further. These legs lie on both sides of it.
    """
    count, along = len(corners), np.interp(np.arange(len(path)), corners, np.arange(len(corners)))
    legs = np.minimum(along.astype(int), count - 2)
    ahead = along - legs
    behind = 1 - ahead
    misses = path - behind[:, None] * path[corners[legs]] - ahead[:, None] * path[corners[legs + 1]]

    def summed(at_start: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        return np.bincount(legs, at_start, count) + np.bincount(legs + 1, at_end, count)

    bands = np.array([summed(0 * ahead, ahead * behind), summed(behind**2, ahead**2)])
    pulls = np.column_stack([summed(behind * axis, ahead * axis) for axis in misses.T])
    places = path[corners]
    if count > 3:
        places[1:-1] += solveh_banded(bands[:, 1:-1], pulls[1:-1])
    return places


@kernel
def _farthest_ends(path: np.ndarray, tolerances: np.ndarray) -> list[int]:
    ends = [0]
    while ends[-1] < len(path) - 1:
        start = ends[-1]
        end = start + 1
        while end < len(path) - 1 and _follows(path, tolerances, start, end + 1):
            end += 1
        ends.append(end)
    return ends


@kernel
def _follows(path: np.ndarray, tolerances: np.ndarray, start: int, end: int) -> bool:
    chord = path[end] - path[start]
    for point in range(start + 1, end):
        offset = path[point] - path[start]
        share = min(max((offset * chord.conjugate()).real / max(abs(chord) ** 2, 1e-12), 0.0), 1.0)
        if abs(offset - share * chord) > tolerances[point]:
            return False
    return True
