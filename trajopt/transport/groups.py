"""Ways to merge points into fewer sites. A grouping gives each point a number, from 0 up without a gap."""

import numpy as np
from scipy.spatial import KDTree

from trajopt._core.compiled import lean_kernel
from trajopt.transport.coincident import SCRAMBLE, coincident_groups

CANDIDATES = 4  # the nearest points that one may pair with
CROWD_SIDE = 0.5  # of the pull, at most
WORTHWHILE = 0.6  # crowds for each point


def pooled(
    points: np.ndarray, masses: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The groups' centers and masses, and the grouping once those with the same center are merged."""
    totals = np.bincount(groups, masses)
    centers = np.column_stack([np.bincount(groups, masses * axis) / totals for axis in points.T])
    members, merged = coincident_groups(centers)
    return centers[members], np.bincount(merged, totals), merged[groups]


def pairs(points: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Pair near points, first those that lose the least of their spread by it (Ward's rule)."""
    distances, near = KDTree(points).query(points, range(2, 2 + CANDIDATES))
    losses = distances**2 / (1 / masses[:, None] + 1 / masses[near])
    leaders = np.arange(len(points))
    _pair(np.argsort(losses, axis=None), near, np.ones(len(points), bool), leaders)
    return np.unique(leaders, return_inverse=True)[1]


@lean_kernel
def _pair(order: np.ndarray, near: np.ndarray, single: np.ndarray, leaders: np.ndarray) -> None:
    for entry in order:
        i = entry // CANDIDATES
        j = near[i, entry % CANDIDATES]
        if single[i] and single[j]:
            single[i], single[j], leaders[j] = False, False, i


def crowds(points: np.ndarray, pulls: np.ndarray) -> np.ndarray | None:
    """Group points by the squares of a quadtree that are small beside their pulls. None if that saves little.

    Points that crowd far from their mass have slivers for cells, which are slow to measure and which every move
    scrambles. Yet all are pulled the same way, so a descent loses little by pulling them as one.
    """
    sides = CROWD_SIDE * np.sqrt(np.einsum("ij,ij->i", pulls, pulls))
    levels = np.floor(np.log2(sides + 1e-9)).astype(np.int64)
    squares = np.floor(np.ldexp(points, -levels[:, None])).astype(np.int64).view(np.uint64)
    keys = (squares[:, 0] * SCRAMBLE + squares[:, 1]) * SCRAMBLE + levels.view(np.uint64)
    if np.count_nonzero(np.diff(np.sort(keys))) + 1 > WORTHWHILE * len(points):
        return None
    return np.unique(keys, return_inverse=True)[1]
