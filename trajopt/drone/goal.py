"""What a patrol is for: to share its time out, to be near, or to see."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.spatial import KDTree

from trajopt.drone.targets import Spots
from trajopt.routes import distances_along

FINEST_M, PIECES = 2.0, 8  # a track is looked along in pieces of a sensor's radius


@dataclass(frozen=True)
class Goal:
    name: Literal["share", "near", "seen"]
    radius: float | None = None  # of the sensor

    @property
    def fit_options(self) -> dict[str, Any]:
        """For `fit_curves`."""
        return {"weights": "free", "power": 1} if self.name == "near" else {"radius": self.radius}

    def cost(self, quality: dict[str, float]) -> float:
        """From a report's figures; less is better."""
        if self.name == "seen":
            return 1 - quality["share_seen"]
        return quality["wasserstein_m" if self.name == "share" else "mean_distance_m"]


def first_sights(track: np.ndarray, spots: Spots, radius: float) -> np.ndarray:
    """The share of the weight that is first seen from each point of a track, or on the way there."""
    along = distances_along(track)
    marks = np.arange(0, along[-1], max(radius / PIECES, FINEST_M))
    looks = np.column_stack([np.interp(marks, along, axis) for axis in track.T])
    firsts, near = np.full(len(spots.points), len(looks)), np.arange(len(spots.points))
    near = near[KDTree(looks).query(spots.points, distance_upper_bound=radius, workers=-1)[0] <= radius]
    for chunk in np.array_split(np.arange(len(looks)), 40):  # a sight is dated to within one of these
        if len(chunk) and len(near):
            gaps, nearest = KDTree(looks[chunk]).query(spots.points[near], distance_upper_bound=radius)
            firsts[near[gaps <= radius]] = chunk[nearest[gaps <= radius]]
            near = near[gaps > radius]
    seen = firsts < len(looks)
    points = np.searchsorted(along, marks[firsts[seen]])
    return np.bincount(points, spots.weights[seen], len(track)) / spots.weights.sum()


def likeliest_first(paths: list[np.ndarray], spots: Spots, radius: float) -> list[np.ndarray]:
    """The sortie that sees most flies first, and each in the direction in which it sees sooner."""
    gains = [first_sights(path, spots, radius) for path in paths]
    late = [gain @ np.linspace(-1, 1, len(gain)) > 0 for gain in gains]
    order = np.argsort([-gain.sum() for gain in gains], kind="stable")
    return [paths[index][::-1] if late[index] else paths[index] for index in order]
