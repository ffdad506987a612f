"""The ground under a route, and heights that follow it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.drone.aircraft import Aircraft
from trajopt.drone.frame import Frame, distance_text
from trajopt.routes import distances_along, points_at

MOST_HEIGHT_ERROR_M = 15.0
# Shares of that: for the ground between two waypoints, and for leveling. The rest is for cut corners.
ROUGHNESS, LEVELING = 0.33, 0.42
LEVELING_ROUNDS = 400
RATE_USED = 0.85  # of a rate of climb, since a vehicle that lags behind its leg misses the waypoint
SLOWEST_MPS = 1.5  # over the ground; a slope that takes less is a wall
FINEST_M, COARSEST_M = 2.0, 10.0  # between samples of the ground


class Terrain:
    """Heights count from the ground at the base, which is `base_height` above the sea."""

    def __init__(self, files: Sequence[Path], frame: Frame, altitude: float) -> None:
        from trajopt.inputs.rasters import Heights

        if not all(isinstance(file, Path) for file in files):
            raise InputError("--terrain must be the path of a GeoTIFF")
        self._heights, self._frame, self.altitude = Heights(files), frame, altitude
        self.spacing = float(np.clip(self._heights.cell / 2, FINEST_M, COARSEST_M))
        self.tolerance = min(MOST_HEIGHT_ERROR_M, altitude / 2)
        self.base_height = 0.0
        self.base_height = float(self.ground(np.zeros((1, 2)))[0])

    def above_sea(self, points: np.ndarray) -> np.ndarray:
        """NaN where the files say nothing."""
        return self._heights(self._frame.degrees(points))

    def ground(self, points: np.ndarray) -> np.ndarray:
        heights = self.above_sea(points)
        if np.isnan(heights).any():
            point = points[np.isnan(heights)][:1]
            hole = self._heights.covers(self._frame.degrees(point))[0]
            cause, remedy = (
                ("has a hole, without data, under", "Fill it, as with `gdal_fillnodata`")
                if hole
                else ("does not cover", "Give a larger file or more of them")
            )
            raise InputError(
                f"--terrain {self._heights.label} {cause} the route at {self._place(point)}. "
                f"{remedy}, or keep away with --area or --no-fly"
            )
        return heights - self.base_height

    def errors(self, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how much an (n, 3) line is too high at places all along it, and the segment of each place."""
        along = distances_along(line[:, :2])
        marks = np.union1d(along, np.arange(0, along[-1], self.spacing))
        heights = np.interp(marks, along, line[:, 2]) - self.ground(points_at(line[:, :2], marks))
        return heights - self.altitude, np.searchsorted(along[1:-1], marks)

    def follow(self, line: np.ndarray) -> "Profile":
        """Heights for a line, with more vertices where the ground needs them. They are as level as can be."""
        along = distances_along(line)
        knots = [np.zeros(1)]
        counts = np.ceil(np.diff(along) / self.spacing).astype(int).clip(min=1)
        marks = np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], along)
        section = np.column_stack([marks, self.ground(points_at(line, marks))])
        for first, count in zip(counts.cumsum() - counts, counts, strict=True):
            knots.append(_breaks(section[first : first + count + 1], ROUGHNESS * self.tolerance))
        marks = np.concatenate(knots)
        wanted = np.interp(marks, *section.T) + self.altitude
        heights = _leveled(marks, wanted, LEVELING * self.tolerance)
        return Profile(np.column_stack([points_at(line, marks), heights]), marks)

    def speeds(self, profile: "Profile", aircraft: Aircraft) -> np.ndarray:
        """The most on each leg at which the vehicle makes its climb or descent."""
        slopes = np.diff(profile.points[:, 2]) / np.maximum(np.diff(profile.along), 1e-9)
        rates = np.where(slopes > 0, aircraft.climb_rate, aircraft.descent_rate)
        speeds = RATE_USED * rates / np.maximum(np.abs(slopes), 1e-9)
        if speeds[leg := speeds.argmin()] < min(SLOWEST_MPS, aircraft.speed / 2):
            motion, flag = ("climb", "--climb-rate") if slopes[leg] > 0 else ("descent", "--descent-rate")
            raise InputError(
                f"the vehicle cannot make the {motion} at {self._place(profile.points[[leg], :2])}: the route "
                f"has a slope of {abs(slopes[leg]):.0%} there, too steep for {rates[leg]:g} m/s even at "
                f"{SLOWEST_MPS:g} m/s over the ground. Raise {flag} and the vehicle's own setting, "
                "or keep away with --no-fly"
            )
        return speeds

    def span(self, shape: shapely.Geometry) -> tuple[float, float]:
        """The lowest and the highest ground of a shape above the sea, as far as it is known; else NaN."""
        low, high = np.reshape(shape.bounds, (2, 2))
        spacing = max(self._heights.cell, np.sqrt((high - low).prod()) / 500)
        grid = np.stack(np.meshgrid(*map(np.arange, low, high, [spacing] * 2)), axis=-1).reshape(-1, 2)
        rim = shapely.get_coordinates(shapely.segmentize(shape, spacing))
        heights = self.above_sea(np.vstack([grid[shapely.intersects_xy(shape, grid)], rim]))
        return float(np.fmin.reduce(heights)), float(np.fmax.reduce(heights))

    def _place(self, point: np.ndarray) -> str:
        (lon, lat), distance = self._frame.degrees(point)[0], float(np.hypot(*point[0]))
        return f"{lat:.5f},{lon:.5f} ({f'{distance_text(distance)} from ' * (distance >= 1)}the base)"


@dataclass(frozen=True, eq=False)
class Profile:
    """(n, 3) vertices, and how far `along` the ground each one lies."""

    points: np.ndarray
    along: np.ndarray


def _breaks(section: np.ndarray, tolerance: float) -> np.ndarray:
    """Where to break a row of distances and heights, so that no height is far off; with its end."""
    errors = np.abs(section[:, 1] - np.interp(section[:, 0], *section[[0, -1]].T))
    if len(section) < 3 or errors[worst := 1 + errors[1:-1].argmax()] <= tolerance:
        return section[-1:, 0]
    return np.r_[_breaks(section[: worst + 1], tolerance), _breaks(section[worst:], tolerance)]


def _leveled(along: np.ndarray, heights: np.ndarray, play: float) -> np.ndarray:
    """A string between the end points, pulled taut in a tube that reaches `play` above and below the heights."""
    string, gaps = heights.copy(), np.maximum(np.diff(along), 1e-9)
    share, low, high = gaps[:-1] / (gaps[:-1] + gaps[1:]), heights[1:-1] - play, heights[1:-1] + play
    for _ in range(LEVELING_ROUNDS):
        straight = string[:-2] + share * (string[2:] - string[:-2])
        string[1:-1] = np.clip(0.2 * string[1:-1] + 0.8 * straight, low, high)
    return string
