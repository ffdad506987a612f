"""The density of incidents: a Gaussian kernel estimate, by binning and filtering."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from trajopt.density import Density
from trajopt.drone.goal import Goal
from trajopt.drone.targets import Spots

FEWEST_CELLS, MOST_CELLS = 128, 512  # along the longer side
MOST_MAP_CELLS = 768
TAILS = 3  # bandwidths of the kernel that the map takes in
FLOOR = 1e-4  # share of the mass that is spread evenly, so that the transport's support is in one piece


@dataclass(frozen=True)
class Heatmap:
    """The share of the incidents in each square cell. Row 0 is the southernmost; lengths are in meters."""

    shares: np.ndarray
    corner: np.ndarray
    cell: float
    bandwidth: float

    @cached_property
    def density(self) -> Density:
        far_corner = self.corner + self.cell * np.array(self.shares.shape[::-1])
        return Density(self.shares + FLOOR / self.shares.size, bounds=[*self.corner, *far_corner])

    @property
    def centers(self) -> np.ndarray:
        """The (rows, columns, 2) centers of the cells."""
        return self.density.centers()

    def moved_into(self, region: shapely.Geometry) -> "Heatmap":
        """The same mass, each share at its nearest cell in `region`."""
        outside = ~shapely.contains_xy(region, *np.moveaxis(self.centers, -1, 0))
        column, row = (-self.corner // self.cell).astype(int)
        outside[row, column] = False  # the base's cell, in case the region is thinner than a cell
        nearest = ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
        shares = np.zeros_like(self.shares)
        np.add.at(shares, tuple(nearest), self.shares)
        return replace(self, shares=shares)


def estimate_heatmap(spots: Spots, bandwidth: float | None, radius: float, goal: Goal) -> Heatmap:
    """A map that holds the incidents and the base, with room for turns of `radius` round them."""
    points, weights = spots.points, spots.weights
    bandwidth = bandwidth or (0.0 if spots.cell else _choose_bandwidth(spots, radius, goal))
    border = max(TAILS * bandwidth, 3 * radius)
    low, high = np.minimum(points.min(axis=0), 0) - border, np.maximum(points.max(axis=0), 0) + border
    side = (high - low).max()
    # Cell sizes come from a fixed ladder and cells are aligned with the base, so that a small change in the
    # data does not move the grid.
    cell = 2 ** (np.ceil(4 * np.log2(np.clip(bandwidth / 2, side / MOST_CELLS, side / FEWEST_CELLS))) / 4)
    first = np.floor(low / cell) - 1
    if spots.cell:  # a map keeps its own cells, or whole numbers of them
        cell = spots.cell * np.ceil(side / spots.cell / MOST_MAP_CELLS)
        first = np.floor(low / cell) - 2 + (points[np.hypot(*points.T).argmin()] / cell - 0.5) % 1
    columns, rows = (np.ceil(high / cell) + 2 - first).astype(int) - (spots.cell is None)

    index, fraction = np.divmod(points / cell - first - 0.5, 1)
    binned = np.zeros((rows, columns))
    for offset in np.ndindex(2, 2):  # each point is shared among the four cells round it
        column, row = (index + offset).astype(int).T
        np.add.at(binned, (row, column), weights * np.where(offset, fraction, 1 - fraction).prod(axis=1))
    variance = max((bandwidth / cell) ** 2 - 1 / 6, 0)  # the sharing has already added 1/6
    shares = ndimage.gaussian_filter(binned, np.sqrt(variance), mode="constant")
    return Heatmap(shares / shares.sum(), first * cell, float(cell), bandwidth)


def _choose_bandwidth(spots: Spots, radius: float, goal: Goal) -> float:
    """Half of Scott's rule, since the whole blurs hot spots away; but at least half a turning radius.

    The other goals reckon with distances themselves, which is a blur of its own, so they take much less.
    """
    lower, upper = np.quantile(spots.points, [0.25, 0.75], 0, weights=spots.weights, method="inverted_cdf")
    deviation = np.mean(upper - lower) / 1.349  # of a normal distribution with these quartiles
    bandwidth = max(deviation * spots.count ** (-1 / 6), radius) / 2
    if goal.name != "share":
        bandwidth = min(bandwidth / 4, (goal.radius or np.inf) / 4)
    return float(f"{bandwidth:.2g}")
