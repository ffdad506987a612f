"""Brings a polyline into a region, with as many points as before: the start that corridors need."""

from functools import cache

import numpy as np
import shapely

from trajopt._core.errors import ConvergenceError
from trajopt.projection.constraints import lengths
from trajopt.routes.paths import Roadmap

CLEARANCE = 0.25  # of a step; a detour this far from the walls needs few corners
OVERLONG = 1.3  # a detour may be this much longer than its steps allow: the projection takes up the rest


def bring_inside(
    points: np.ndarray, region: shapely.Polygon, pinned: np.ndarray, closed: bool, longest_step: float
) -> np.ndarray:
    """Move stray points to the nearest place in the region, and lead blocked segments around the obstacles.

    A detour takes its points from a window about the blocked segments. The window widens until it has points
    enough for the detour's corners and length, which also swallows short visits to the far side of a wall.
    """
    detours = _Detours(region)
    points = np.where(pinned[:, None], _nearest(region, points), detours.snapped(points))
    n = len(points)
    first = int(np.argmax(pinned)) if closed else 0
    order = (first + np.arange(n + closed)) % n
    line, stops = points[order], np.union1d(np.flatnonzero(pinned[order]), [0, len(order) - 1])
    blocked = ~detours.roadmap(0.0).sees(line[:-1], line[1:]) & (line[:-1] != line[1:]).any(axis=1)
    while blocked.any():
        i = j = int(np.argmax(blocked))
        place = np.searchsorted(stops, i, side="right")
        lowest, highest = stops[place - 1], stops[place]
        while j < highest and blocked[j]:
            j += 1
        while (route := detours.route(line[i], line[j], j - i, OVERLONG * longest_step)) is None:
            if (i, j) == (lowest, highest):
                route = detours.last_resort(line[i], line[j], j - i, pinned[order[[i, j]]], points)
                break
            wider = (j - i + 3) // 4
            i, j = max(i - wider, lowest), min(j + wider, highest)
        line[i : j + 1], blocked[i:j] = _spread(route, j - i), False
    points[order] = line
    return points


class _Detours:
    """Routes that keep clear of the walls where there is room, and hug them where there is not."""

    def __init__(self, region: shapely.Polygon) -> None:
        self.clearance = CLEARANCE
        roomy = region.buffer(-self.clearance, join_style="mitre").simplify(self.clearance / 2)
        self.regions = {0.0: region} if roomy.is_empty else {self.clearance: roomy, 0.0: region}
        shapely.prepare(list(self.regions.values()))
        self.roadmap = cache(lambda clearance: Roadmap(self.regions[clearance]))

    def snapped(self, points: np.ndarray) -> np.ndarray:
        near = _nearest(self.regions[0.0], points)
        if self.clearance in self.regions:
            stray = np.flatnonzero((near != points).any(axis=1))
            clear = _nearest(self.regions[self.clearance], near[stray])
            close = lengths(clear - near[stray]) < 3 * self.clearance
            near[stray[close]] = clear[close]
        return near

    def route(self, start: np.ndarray, end: np.ndarray, steps: int, longest_step: float) -> np.ndarray | None:
        for clearance, region in self.regions.items():
            entry, leave = _nearest(region, np.array([start, end]))
            path = self.roadmap(clearance).path(entry, leave, steps * longest_step)
            if path is not None:
                path = self._shortcut(np.vstack([start, path, end]))
            if path is not None and len(path) <= steps + 1:
                return path
        return None

    def last_resort(
        self, start: np.ndarray, end: np.ndarray, steps: int, pinned: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        """A route of any length; failing that, a free end stays where the other one is."""
        if (route := self.route(start, end, steps, np.inf)) is not None:
            return route
        if pinned.all():
            raise ConvergenceError(
                f"No way of {steps} steps was found between two given points inside the region; "
                "use more points",
                last,
            )
        return np.array([end, end] if pinned[1] else [start, start])

    def _shortcut(self, path: np.ndarray) -> np.ndarray | None:
        """Skip the corners that the region itself does not ask for."""
        kept = [0]
        while kept[-1] < len(path) - 1:
            here, ahead = path[kept[-1]], path[kept[-1] + 1 :]
            seen = np.flatnonzero(self.roadmap(0.0).sees(here, ahead) | (ahead == here).all(axis=1))
            if len(seen) == 0:
                return None
            kept.append(kept[-1] + 1 + int(seen[-1]))
        return path[kept]


def _nearest(region: shapely.Geometry, points: np.ndarray) -> np.ndarray:
    stray = ~shapely.intersects_xy(region, *points.T)
    points = points.copy()
    points[stray] = shapely.get_coordinates(shapely.shortest_line(region, shapely.points(points[stray])))[::2]
    return points


def _spread(route: np.ndarray, steps: int) -> np.ndarray:
    """`steps` + 1 points along the route, about evenly, and one on each corner."""
    along = np.append(0, np.cumsum(lengths(np.diff(route, axis=0)) + 1e-300))
    corner = np.arange(len(route))
    spare = np.round(along / along[-1] * steps) - corner
    index = corner + np.clip(np.maximum.accumulate(spare), 0, steps - corner[-1])
    return np.column_stack([np.interp(np.arange(steps + 1), index, column) for column in route.T])
