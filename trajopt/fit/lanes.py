"""Lanes over a density, of a given length in all: straight ones, or loops that follow its outline.

A curve that is too long for its lanes buckles, so they are sized to the length here.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import shapely
from scipy import ndimage
from skimage.measure import find_contours

from trajopt._core.checks import as_positive
from trajopt.density import Density, check_density
from trajopt.fit.stretches import Leg, crowding, reachable
from trajopt.routes.lanes import clipped, directions, in_order, shortened, through
from trajopt.routes.loops import opened, spliced
from trajopt.routes.polylines import evenly, length_of
from trajopt.routes.routing import Place, Router, as_place

CELLS_PER_LANE, FEWEST_CELLS, MOST_CELLS = 8, 256, 1024  # of the grids that lanes are drawn on, along a side
SKETCH_LANES = 64  # at most, in the sketches that choose the direction
WHOLE = 0.8  # of a lane's highest density; it runs unbroken wherever there is more
ATTEMPTS = 8  # at the number of lanes, or their spacing
ROUNDING = 0.45  # of its width: what a U-turn loses when its two corners are rounded
TAUT = 1.01  # lanes are drawn a little too long, so that the curve lies taut along them
SHORTEST_LOOP = 2.0  # in spacings


def lane_route(
    density: Density,
    length: float,
    *,
    pitch: float = 0.0,
    region: shapely.Polygon | None = None,
    first: Place | None = None,
    last: Place | None = None,
) -> np.ndarray:
    """A polyline of about this length along straight lanes, which lie closer where the density is higher.

    It runs from `first` to `last`, if given, and round the holes of `region`. It skips lanes rather than turn
    within less than `pitch`.
    """
    check_density(density)
    router = Router(region)
    leg = Leg(router, as_place(first, "first"), as_place(last, "last"), False, pitch)
    return router.join(straight_lanes(reachable(density, {router}), as_positive(length, "length"), leg))[0]


def straight_lanes(density: Density, length: float, leg: Leg) -> np.ndarray:
    """The stops of a route along the fewest lanes that make up the length, with their ends trimmed to fit."""
    spacing = 1 / (crowding(density) * length)
    support = density.centers()[density.values > 0]
    outline = shapely.get_coordinates(shapely.multipoints(support[:: 1 + len(support) // 20_000]).convex_hull)
    corners = (outline[:, None] + density.pixel * (np.indices((2, 2)).reshape(2, 4).T - 0.5)).reshape(-1, 2)

    rough = max(spacing, density.size.max() / SKETCH_LANES)

    def pieces(axes: np.ndarray) -> float:
        sketch = _Hatching(density, axes, corners, rough)
        lanes = clipped(sketch.lanes(sketch.count_for(length * spacing / rough)), leg.router.region)
        return len(lanes) / np.linalg.norm(np.diff(lanes, axis=1), axis=2).sum() if len(lanes) else np.inf

    hatching = _Hatching(density, min(directions(corners), key=pieces), corners, spacing)

    @cache
    def ordered(count: int) -> np.ndarray:
        return in_order(clipped(hatching.lanes(count), leg.router.region), *leg)

    def excess(lanes: np.ndarray) -> float:
        if not len(lanes):
            return -length
        return (
            leg.length_of(through(lanes, leg.head, leg.tail))
            - TAUT * length
            - ROUNDING * len(lanes) * min(leg.pitch, spacing)
        )

    lanes = ordered(_least_count(lambda count: excess(ordered(count)) / length, hatching.count_for(length)))
    if not len(lanes):
        return leg.closed(through(support[leg.router.reaches(support)][:1], leg.head, leg.tail))
    for _ in range(3):
        lanes = shortened(lanes, max(excess(lanes), 0) / (2 * len(lanes)))
    return leg.closed(through(lanes, leg.head, leg.tail))


def contour_lanes(density: Density, length: float, leg: Leg) -> np.ndarray:
    """The stops of a route round evenly spaced loops inside the density's outline. It ends where it began."""
    spacing = 1 / (crowding(density) * length)
    cell = max(spacing / CELLS_PER_LANE, density.size.max() / MOST_CELLS)
    low = density.corner - spacing
    places = low + cell * np.moveaxis(
        np.indices(np.ceil((density.size + 2 * spacing) / cell).astype(int)), 0, -1
    )
    filled = (density(places.reshape(-1, 2)) > 0).reshape(places.shape[:2])
    field = ndimage.gaussian_filter(filled.astype(float), spacing / cell / 2) > 0.45
    depth = cell * ndimage.gaussian_filter(ndimage.distance_transform_edt(field) - 0.5, 1.0)

    tries = []
    for _ in range(ATTEMPTS):
        lines = (
            line
            for level in np.arange(spacing / 2, depth.max(), spacing)
            for line in find_contours(depth, level)
        )
        loops = [
            evenly(low + cell * line, max(round(around), 4) + 1)[:-1]
            for line in lines
            if (around := cell * length_of(line) / spacing) > SHORTEST_LOOP
        ]
        loop = spliced(loops) if loops else np.empty((0, 2))
        if len(loop := loop[leg.router.reaches(loop)]) < 2:
            break
        stops = leg.closed(opened(loop, leg.head, leg.tail))
        ratio = leg.length_of(stops) / length
        tries.append((abs(ratio - TAUT), stops))
        if tries[-1][0] < 0.005 or spacing < cell:
            break
        spacing *= np.clip(ratio / TAUT, 0.5, 2) ** 0.8
    return min(tries, key=lambda attempt: attempt[0])[1] if tries else straight_lanes(density, length, leg)


class _Hatching:
    """Lanes along one direction. Each serves a band, and breaks off where that is too thin to deserve it."""

    def __init__(self, density: Density, axes: np.ndarray, corners: np.ndarray, spacing: float) -> None:
        self.axes, self.low, size = axes, (corners @ axes.T).min(axis=0), np.ptp(corners @ axes.T, axis=0)
        shape = np.clip(CELLS_PER_LANE / 2 * size / spacing, FEWEST_CELLS, MOST_CELLS).astype(int)
        self.cell = size / shape
        self.reach = int(
            np.clip(spacing / self.cell[0], 1, shape[0] // 4)
        )  # a spacing, in cells along a lane
        places = self.low + self.cell * (np.indices(shape).reshape(2, -1).T + 0.5)
        values = density(places @ axes).reshape(shape).T
        self.sums = np.pad(np.stack([values, values > 0], axis=1).cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
        # The bands are as narrow as the highest density along them asks for.
        self.due = np.r_[0, _highest(self._along(values, values > 0)).cumsum()]

    def count_for(self, length: float) -> int:
        return int(np.clip(round(self.due[-1] * self.cell[1] * length), 1, 8 * MOST_CELLS))

    def lanes(self, count: int) -> np.ndarray:
        """(n, 2, 2): the ends of the pieces of so many lanes."""
        if self.due[-1] == 0:
            return np.empty((0, 2, 2))
        marks = np.interp(
            np.linspace(1e-9, 1 - 1e-9, 2 * count + 1), self.due / self.due[-1], range(len(self.due))
        )
        rows, shares = marks[::2].astype(int), marks[::2, None, None] % 1
        masses, widths = np.diff(
            (1 - shares) * self.sums[rows] + shares * self.sums[rows + 1], axis=0
        ).swapaxes(0, 1)
        on_field = widths > widths.max(axis=1, keepdims=True) / 2
        wanted = self._along(masses, widths) * on_field
        wanted /= _highest(wanted)[:, None] + 1e-300
        wanted[wanted > WHOLE] = 1
        lanes, owed = [], np.zeros(wanted.shape[1])
        for height, want, there in zip(marks[1::2], wanted, on_field, strict=True):  # error diffusion
            drawn = (owed + want > 0.5) & there
            owed += want - drawn
            lanes += [[(start, height), (stop, height)] for start, stop in self._runs(drawn)]
        return (self.low + self.cell * np.reshape(lanes, (-1, 2, 2))) @ self.axes

    def _along(self, masses: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The density along each band, smoothed, but not thinned by the gaps in the field."""
        mass, width = (
            ndimage.uniform_filter1d(rows, 2 * self.reach + 1, output=float) for rows in (masses, widths)
        )
        return np.divide(mass.clip(min=0), width, out=np.zeros_like(mass), where=(widths > 0) & (width > 0))

    def _runs(self, drawn: np.ndarray) -> np.ndarray:
        """Where a lane starts and stops. It runs on over short gaps, and drops crumbs beside longer pieces."""
        runs = np.flatnonzero(np.diff(drawn, prepend=False, append=False)).reshape(-1, 2)
        short = np.flatnonzero(runs[1:, 0] - runs[:-1, 1] < self.reach)
        runs = np.delete(runs.ravel(), np.r_[2 * short + 1, 2 * short + 2]).reshape(-1, 2)
        spans = runs[:, 1] - runs[:, 0]
        return runs[spans >= min(self.reach, spans.max(initial=0) / 2)]


def _highest(rows: np.ndarray) -> np.ndarray:
    """Nearly the highest value of each row; a spike counts for little."""
    return (rows**3).sum(axis=1) / ((rows**2).sum(axis=1) + 1e-300)


def _least_count(excess: Callable[[int], float], count: int) -> int:
    """The least count whose relative excess is not negative, searched from a guess."""
    few, enough = 0, None
    for _ in range(ATTEMPTS):
        over = excess(count)
        few, enough = (count, enough) if over < 0 else (few, count)
        if enough == few + 1 or 0 <= over < 0.01:
            break
        count = int(np.clip(np.ceil(count / max(1 + over, 0.5)), few + 1, enough - 1 if enough else None))
    return enough or few
