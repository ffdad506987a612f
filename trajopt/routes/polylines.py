"""Measure and resample polylines, which are (n, 2) arrays of their vertices."""

import numpy as np


def length_of(line: np.ndarray) -> float:
    return float(distances_along(line)[-1])


def evenly(line: np.ndarray, n: int, length: float | None = None) -> np.ndarray:
    """n points at even distances along a polyline, or along its first `length`."""
    return points_at(line, np.linspace(0, length_of(line) if length is None else length, n))


def distances_along(line: np.ndarray) -> np.ndarray:
    """The distance along a polyline to each of its vertices."""
    return np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]


def points_at(line: np.ndarray, distances: np.ndarray) -> np.ndarray:
    along = distances_along(line)
    return np.column_stack([np.interp(distances, along, axis) for axis in line.T])


def resampled(values: np.ndarray, size: int, closed: bool) -> np.ndarray:
    """A curve's points, or any values along it, over the same time but at `size` instants."""
    n = len(values)
    times = np.linspace(0, n if closed else n - 1, size, endpoint=not closed)
    before, share = times.astype(int), times % 1
    return ((1 - share) * values[before].T + share * values[(before + 1) % n].T).T
