"""Cut curves at their pins into stretches, and give each stretch its part of the density."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.density import Density
from trajopt.fit.curve import Curve, Limits
from trajopt.routes.polylines import length_of
from trajopt.routes.routing import Place, Router

FEWEST_PIXELS = 256  # along the longer side; a coarser grid cannot show a region, or the border of a part


class Leg(NamedTuple):
    """What a route must heed. An end that is free is None. A `ring` ends where it begins, wherever that is."""

    router: Router
    head: Place | None
    tail: Place | None
    ring: bool
    pitch: float  # the width of a U-turn

    def closed(self, stops: np.ndarray) -> np.ndarray:
        return np.vstack([stops, stops[0]]) if self.ring or len(stops) == 1 else stops

    def length_of(self, stops: np.ndarray) -> float:
        return length_of(self.router.join(self.closed(stops))[0])


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a curve from its point `first` to the next pin. An end without a pin is None."""

    curve: Curve
    router: Router
    first: int
    steps: int
    head: Place | None
    tail: Place | None

    @property
    def leg(self) -> Leg:
        limits, ring = self.curve.limits, self.curve.closed and self.head is None
        return Leg(self.router, self.head, self.tail, ring, limits.pitch if limits.constant else 0.0)

    def anchor(self, density: Density) -> np.ndarray:
        """Roughly where the stretch has to be."""
        if self.curve.given is not None:
            return self.curve.given.mean(axis=0)
        if ends := [end for end in (self.head, self.tail) if end is not None]:
            return np.mean(ends, axis=0)
        room = self.router.region
        return density.corner + density.size / 2 if room is None else np.array(room.centroid.coords[0])


def stretches_of(density: Density, curves: Sequence[Curve]) -> list[list[Stretch]]:
    routers: dict[shapely.Polygon | None, Router] = {}  # a fleet mostly shares one room
    found = []
    for curve in curves:
        n, pins, room = curve.n, curve.limits.pins, _room(density, curve.limits)
        if room not in routers:
            routers[room] = Router(room)
        knots = sorted(pins) or [0]
        knots = [*knots, knots[0] + n] if curve.closed else sorted({0, *knots, n - 1})
        spans = list(pairwise(knots)) or [(0, 1)]  # a lone point is a step that goes nowhere
        found.append(
            [Stretch(curve, routers[room], a, b - a, pins.get(a), pins.get(b % n)) for a, b in spans]
        )
    return found


def crowding(density: Density) -> float:
    """∫ρ², which is one over the area that the density fills."""
    return float((density.values * density.pixel.prod() * density.values).sum())


def reachable(density: Density, routers: set[Router]) -> Density:
    """The part of the density that some router reaches, if there is any."""
    repeats = np.ceil(FEWEST_PIXELS * density.pixel[::-1] / density.size.max() - 1e-9).astype(int)
    density = Density(np.kron(density.values, np.ones(repeats)), "pixel", density.bounds)
    if any(router.region is None for router in routers):
        return density
    centers, values = density.centers().reshape(-1, 2), density.values
    inside = np.any([router.reaches(centers) for router in routers], axis=0).reshape(values.shape)
    return density.with_values(next(grid for grid in (values * inside, inside, values) if grid.any()))


def share_out(
    density: Density, stretches: list[Stretch], dues: np.ndarray, turn: float
) -> dict[Stretch, Density]:
    """Give each stretch the mass on its side, in proportion to its due, by halving again and again.

    Stretches from one base take a sector each, the first of which begins `turn` radians past south.
    """
    if len(stretches) == 1:
        return {stretches[0]: density}
    centers = density.centers().reshape(-1, 2)
    anchors = np.array([stretch.anchor(density) for stretch in stretches])
    parts = {}

    def halve(pixels: np.ndarray, masses: np.ndarray, takers: np.ndarray) -> None:
        pixels, masses = pixels[masses > 0], masses[masses > 0]
        if len(takers) == 1:
            parts[stretches[takers[0]]] = _cropped(density, pixels, masses)
            return
        spread = np.ptp(anchors[takers], axis=0)
        if spread.any():
            axis = spread.argmax()
            takers, keys = takers[np.argsort(anchors[takers, axis], kind="stable")], centers[pixels, axis]
        else:
            keys = (np.arctan2(*(centers[pixels] - anchors[takers[0]]).T) + np.pi - turn) % (2 * np.pi)
        order, half = np.argsort(keys, kind="stable"), len(takers) // 2
        pixels, masses = pixels[order], masses[order]
        cut = masses.sum() * dues[takers[:half]].sum() / dues[takers].sum()
        before = np.clip(cut - (masses.cumsum() - masses), 0, masses)  # one pixel may hold several dues
        halve(pixels, before, takers[:half])
        halve(pixels, masses - before, takers[half:])

    halve(np.arange(density.values.size), density.values.ravel(), np.arange(len(stretches)))
    return parts


def _cropped(density: Density, pixels: np.ndarray, masses: np.ndarray) -> Density:
    """These masses on these pixels of the density's grid, without the empty rows and columns round them."""
    cells = np.array(np.unravel_index(pixels, density.values.shape))
    low, high = cells.min(axis=1), cells.max(axis=1) + 1
    values = np.zeros(high - low)
    values[tuple(cells - low[:, None])] = masses
    return Density(values, "pixel", (density.corner + density.pixel * [low[::-1], high[::-1]]).ravel())


def _room(density: Density, limits: Limits) -> shapely.Polygon | None:
    """The piece of the region that the curve is in: that of its pins, or else that with the most mass."""
    if limits.region is None:
        return None
    rooms = [part for part in shapely.get_parts(limits.region) if part.area > 0]
    rooms = [room for room in rooms if all(shapely.intersects_xy(room, *pin) for pin in limits.pins.values())]
    if not rooms:
        raise InputError("No connected part of the region of Inside holds all the points of PassThrough")
    sample = density.sample(4096)
    room = max(rooms, key=lambda room: (shapely.intersects_xy(room, sample).sum(), room.area))
    on_density = shapely.intersection(room, shapely.box(*density.bounds))
    whole = isinstance(on_density, shapely.Polygon) and not on_density.is_empty
    pinned = whole and all(shapely.intersects_xy(on_density, *pin) for pin in limits.pins.values())
    return on_density if pinned else room
