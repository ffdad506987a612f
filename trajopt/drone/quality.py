"""How well a route serves the incidents, and the lawnmower survey that it is compared with."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from trajopt.drone.frame import leg_lengths
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.targets import Spots
from trajopt.fit import fit_points

NEAR_M = 250
MODES = 20
SURVEYED = 0.99  # share of the density that the lawnmower's field takes in
TRANSPORT_SITES = 800


def measure_quality(path: np.ndarray, spots: Spots, heatmap: Heatmap) -> dict[str, float]:
    """Figures for (n, 2) positions at even times. Incidents count by weight, even those out of reach."""
    distances = KDTree(path).query(spots.points)[0]
    median, far = np.quantile(distances, [0.5, 0.95], weights=spots.weights, method="inverted_cdf")
    sites = path[:: len(path) // TRANSPORT_SITES + 1]
    cost = fit_points(heatmap.density, len(sites), start=sites, steps=0).cost
    return {
        "mean_distance_m": round(float(np.average(distances, weights=spots.weights)), 1),
        "median_distance_m": round(float(median), 1),
        "p95_distance_m": round(float(far), 1),
        f"share_within_{NEAR_M}_m": round(float(np.average(distances < NEAR_M, weights=spots.weights)), 4),
        "wasserstein_m": round(cost**0.5, 1),
        "ergodic": float(f"{_ergodic_metric(path, spots, heatmap.bandwidth):.3g}"),
    }


def _ergodic_metric(path: np.ndarray, spots: Spots, least_side: float) -> float:
    """Mathew and Mezić's Σ (1 + |k|²)^(−3/2) (cₖ − φₖ)², for cosines on the incidents' square."""
    low, high = spots.points.min(axis=0), spots.points.max(axis=0)
    side, k = 1.1 * max((high - low).max(), least_side), np.arange(MODES)

    def spectrum(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        phases = np.pi * ((points - (low + high) / 2) / side + 0.5)
        across, up = (np.cos(axis[:, None] * k) * np.where(k, 2**0.5, 1) for axis in phases.T)
        return across.T @ (up * weights[:, None]) / weights.sum()

    gap = spectrum(path, np.ones(len(path))) - spectrum(spots.points, spots.weights)
    return float(np.sum(gap**2 * (1 + np.add.outer(k**2, k**2)) ** -1.5))


def lawnmower(heatmap: Heatmap, region: shapely.Geometry | None, length: float, n: int) -> np.ndarray:
    """n even points on parallel lanes over the incidents' convex hull, as close together as `length` allows.

    It is let off lightly: it turns on the spot, hops over no-fly zones and never returns to the base.
    """
    shares = np.sort(heatmap.shares, axis=None)
    busy = heatmap.shares >= shares[np.searchsorted(shares.cumsum(), 1 - SURVEYED)]
    field = shapely.multipoints(heatmap.centers[busy]).convex_hull.buffer(heatmap.cell, quad_segs=1)
    if region is not None and field.intersection(region).area > 0:
        field = field.intersection(region)
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(field))[:3], axis=0)
    along = max(sides, key=np.linalg.norm) / np.linalg.norm(sides, axis=1).max()
    turn = np.array([along, [-along[1], along[0]]])
    field = shapely.transform(field, lambda points: points @ turn.T)

    even = field.area / length
    tight, loose = even / 2, 4 * even + np.ptp(shapely.get_coordinates(field)[:, 1])
    for _ in range(16):
        spacing = np.sqrt(tight * loose)
        tight, loose = (
            (spacing, loose) if leg_lengths(_lanes(field, spacing)).sum() > length else (tight, spacing)
        )
    corners = _lanes(field, tight)
    distances = np.concatenate([[0], np.cumsum(leg_lengths(corners))])
    wanted = np.linspace(0, min(length, distances[-1]), n)
    return np.column_stack([np.interp(wanted, distances, axis) for axis in corners.T]) @ turn


def _lanes(field: shapely.Geometry, spacing: float) -> np.ndarray:
    """The corners of a back-and-forth path along x, centered on the field."""
    west, south, east, north = field.bounds
    count = int(np.ceil((north - south) / spacing))
    heights = (south + north) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
    lines = shapely.linestrings([[(west, y), (east, y)] for y in heights])
    ends, lane = shapely.get_coordinates(shapely.intersection(lines, field), return_index=True)
    return ends[np.lexsort([ends[:, 0] * (-1) ** lane, lane])]
