"""How well a route serves the incidents."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from trajopt.drone.heatmap import Heatmap
from trajopt.drone.targets import Spots
from trajopt.fit import fit_points
from trajopt.routes import evenly, length_of

NEAR_M = 250
MODES, MOST_TIMES = 20, 10_000  # of the ergodic metric
TRANSPORT_SITES = 800
PIECES, LONGEST_PIECE_M = 4000, 15.0  # of all tracks together, to measure distances from


def distances_from(tracks: Sequence[np.ndarray], points: np.ndarray) -> np.ndarray:
    """To the pieces on both sides of the nearest mark."""
    piece = min(sum(map(length_of, tracks)) / PIECES, LONGEST_PIECE_M)
    lines = [evenly(track, 2 + int(length_of(track) / piece)) for track in tracks]
    marks, ends = np.vstack(lines), np.cumsum([len(line) for line in lines])
    nearest = KDTree(marks).query(points, workers=-1)[1]
    marks, offsets = marks @ [1, 1j], (points - marks[nearest]) @ [1, 1j]
    neighbors = nearest - ~np.isin(nearest, np.r_[0, ends]), nearest + ~np.isin(nearest, ends - 1)
    pieces = marks[np.array(neighbors)] - marks[nearest]
    shares = ((offsets * pieces.conj()).real / np.maximum(np.abs(pieces) ** 2, 1e-12)).clip(0, 1)
    return np.abs(offsets - shares * pieces).min(axis=0)


def measure_quality(
    tracks: Sequence[np.ndarray], spots: Spots, heatmap: Heatmap, sensor_radius: float | None
) -> dict[str, float]:
    """Figures of tracks with even time steps. Incidents count by weight, even those out of reach."""
    path, distances = np.vstack(tracks), distances_from(tracks, spots.points)
    median, far = np.quantile(distances, [0.5, 0.95], weights=spots.weights, method="inverted_cdf")
    sites = path[:: len(path) // TRANSPORT_SITES + 1]
    cost = fit_points(heatmap.density, len(sites), start=sites, steps=0).cost

    def share_within(radius: float) -> float:
        return round(float(np.average(distances <= radius, weights=spots.weights)), 4)

    return {
        "mean_distance_m": round(float(np.average(distances, weights=spots.weights)), 1),
        "median_distance_m": round(float(median), 1),
        "p95_distance_m": round(float(far), 1),
        f"share_within_{NEAR_M}_m": share_within(NEAR_M),
        **({"share_seen": share_within(sensor_radius)} if sensor_radius else {}),
        "wasserstein_m": round(cost**0.5, 1),
        "ergodic": float(
            f"{_ergodic_metric(path[:: len(path) // MOST_TIMES + 1], spots, heatmap.bandwidth or heatmap.cell):.3g}"
        ),
    }


def _ergodic_metric(path: np.ndarray, spots: Spots, least_side: float) -> float:
    """Mathew and Mezić's Σ (1 + |k|²)^(−3/2) (cₖ − φₖ)², for cosines on the incidents' square."""
    low, high = spots.points.min(axis=0), spots.points.max(axis=0)
    side, k = 1.1 * max((high - low).max(), least_side), np.arange(MODES)

    def spectrum(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        phases = np.pi * ((points - (low + high) / 2) / side + 0.5)
        across, up = (np.cos(axis[:, None] * k) * np.where(k, 2**0.5, 1) for axis in phases.T)
        return np.einsum("nk,nl", across, up * weights[:, None]) / weights.sum()

    gap = spectrum(path, np.ones(len(path))) - spectrum(spots.points, spots.weights)
    return float(np.sum(gap**2 * (1 + np.add.outer(k**2, k**2)) ** -1.5))
