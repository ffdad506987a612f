"""A first route over the floor, of about the length that is asked for: a tour of it, or lanes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from skimage.measure import block_reduce

from trajopt._core.errors import InputError
from trajopt.density import Density
from trajopt.fit import lane_route, tour_stops
from trajopt.robot.drive import drive
from trajopt.robot.floor import Floor, nearest_within
from trajopt.robot.lattice import Lattice, build_lattice
from trajopt.robot.settings import Settings
from trajopt.robot.vehicle import Vehicle
from trajopt.routes import Router, evenly, length_of

MOST_PIXELS = 512  # along the density's longer side
LATTICE_MARGIN = 1.02  # on the turning radius, so that a drive still keeps it when it is cut into steps
PITCH = 1.6  # turning radii; a tour whose lanes would lie closer comes by in several laps
TOLERANCE = 0.4  # how far from a stop the drive may pass, as a share of the distance between lanes
SHORTCUT = 0.92  # a drive's usual length, as a share of its tour's
ATTEMPTS = 6  # at a route of the right length
CONTRAST_TOLERANCE, MOST_CONTRAST = 0.05, 3.0  # of the power of the priority that lanes follow


@dataclass(frozen=True, eq=False)
class Ground:
    """A floor as one vehicle can use it, and where on it the time should be spent."""

    floor: Floor
    vehicle: Vehicle
    settings: Settings
    lattice: Lattice | None  # only for a robot with a turning radius
    reached: np.ndarray  # the cells that it can drive over, or pass close by, and leave
    weights: np.ndarray

    @classmethod
    def of(cls, floor: Floor, vehicle: Vehicle, gray: np.ndarray | None, settings: Settings) -> "Ground":
        reached, lattice = floor.standing.copy(), None
        if radius := vehicle.turn_radius:
            clearance = floor.safe + min(vehicle.step, floor.safe) ** 2 / (
                8 * radius
            )  # a step cuts inside its arc
            lattice = build_lattice(floor, floor.start, LATTICE_MARGIN * radius, clearance, settings.loop)
            near = 1.5 * lattice.spacing + floor.cell + vehicle.margin
            reached[reached] = (
                KDTree(lattice.drivable).query(floor.centers(reached), distance_upper_bound=near)[0] < near
            )
        else:
            near = floor.region.buffer(floor.safe - vehicle.clearance + floor.cell, quad_segs=2)
            reached[reached] = shapely.intersects_xy(near, floor.centers(reached))
        weights = reached * (1.0 if gray is None else 1 - gray[::-1][floor.window])
        if not weights.any():
            raise InputError("--priority is white wherever the robot can drive. Paint what matters dark")
        return cls(floor, vehicle, settings, lattice, reached, weights)

    @cached_property
    def density(self) -> Density:
        block = -(-max(self.weights.shape) // MOST_PIXELS)
        values, corner = block_reduce(self.weights, block, np.mean), self.floor.corner
        return Density(
            values, "pixel", np.r_[corner, corner + np.array(values.shape[::-1]) * block * self.floor.cell]
        )

    def sharpened(self, power: float) -> Density:
        """The density of a power of the priority."""
        return self.density.with_values((self.density.values / self.density.values.max()) ** power)

    @cached_property
    def router(self) -> Router:
        return Router(self.floor.region)

    @cached_property
    def rough(self) -> shapely.Polygon:
        """The region with far fewer corners, which is enough to put stops in order."""
        return self.floor.region.simplify(self.floor.safe / 4)

    @property
    def narrow_m2(self) -> float:
        return float((self.floor.standing & ~self.reached).sum() * self.floor.cell**2)


def find_route(
    ground: Ground, lanes: bool, steered: bool, seconds_of: Callable[[np.ndarray], float]
) -> np.ndarray:
    """A polyline that takes about the time. A `steered` one keeps the turning radius, and as a loop is not longer."""
    settings, entry, budget = ground.settings, ground.floor.entry, 60 * ground.settings.minutes
    # A fit can stretch a tour, but lanes would buckle. It cannot always shorten a loop.
    low, high = (0.94, 1.0) if settings.loop and steered else (1.0, 1.03) if lanes else (0.97, 1.03)
    asked, near, contrast = budget * ground.vehicle.speed / (1 if lanes else SHORTCUT), 1.0, 1.0
    routes, middle = [], (low + high) / 2
    for attempt in range(ATTEMPTS):
        if lanes:
            stops = _lane_stops(ground, asked, contrast, steered)
        else:
            stops = _tour_stops(ground, asked, settings.seed + attempt)
        stops = entry + near * (stops - entry)
        route = _driven(ground, stops, asked) if steered else _joined(ground, stops)
        share, shown = seconds_of(route) / budget, _contrast_of(route, ground) if lanes else 1.0
        routes.append((abs(share - middle) + abs(shown - 1) / 2, share, route))
        if low <= share <= high and abs(shown - 1) < CONTRAST_TOLERANCE:
            break
        asked /= np.clip(share / middle, 0.5, 2)
        contrast = min(contrast / np.clip(shown, 0.6, 1.6) ** (1 if attempt < 2 else 0.6), MOST_CONTRAST)
        if (
            settings.loop and len(stops) <= 3 and share > high
        ):  # there is no time to get across the floor and back
            near /= 1.1 * share
    fitting = [route for route in routes if not settings.loop or route[1] <= (1 if steered else 1.1)]
    if not fitting:
        least = min(share for _, share, _ in routes) * settings.minutes
        raise InputError(f"--loop needs {least:.3g} minutes or more here. Raise --minutes")
    return min(fitting, key=lambda route: route[0])[2]


def _contrast_of(route: np.ndarray, ground: Ground) -> float:
    """The power of the priority by which a route shares out its length, judged by the mean priority along it.

    The ways from lane to lane heed no priority, so lanes must be drawn for a higher power to show a power of 1.
    """
    levels, areas = np.unique(ground.weights[ground.weights > 0].round(3), return_counts=True)
    met = ground.floor.read(ground.weights, evenly(route, 2 + int(length_of(route) / ground.floor.safe)))
    if levels[-1] < 1.1 * levels[0] or not levels[-1] or not met.any():
        return 1.0
    powers = np.linspace(0, 2, 41)
    shares = areas * levels ** powers[:, None]
    return float(np.interp(met[met > 0].mean(), shares @ levels / shares.sum(axis=1), powers))


def _tour_stops(ground: Ground, length: float, seed: int) -> np.ndarray:
    entry, loop, pitch = tuple(ground.floor.entry), ground.settings.loop, PITCH * ground.vehicle.turn_radius
    stops = tour_stops(
        ground.density,
        length,
        pitch=pitch,
        region=ground.rough,
        first=entry,
        last=entry if loop else None,
        seed=seed,
    )
    return stops[1:-1] if loop else stops[1:]


def _lane_stops(ground: Ground, length: float, contrast: float, steered: bool) -> np.ndarray:
    entry, loop, radius = tuple(ground.floor.entry), ground.settings.loop, ground.vehicle.turn_radius
    line = lane_route(
        ground.sharpened(contrast),
        length,
        pitch=2 * radius,
        region=ground.floor.region,
        first=entry,
        last=entry if loop else None,
    )
    stops = evenly(line, 3 + int(length_of(line) / (3 * radius))) if steered else line
    return stops[1:-1] if loop else stops[1:]


def _joined(ground: Ground, stops: np.ndarray) -> np.ndarray:
    floor = ground.floor
    outside = ~shapely.intersects_xy(floor.region, stops)
    stops[outside] = nearest_within(floor.region, stops[outside])
    return ground.router.join(np.vstack([floor.entry, stops, *[floor.entry] * ground.settings.loop]))[0]


def _driven(ground: Ground, stops: np.ndarray, length: float) -> np.ndarray:
    lattice = ground.lattice
    assert lattice is not None
    apart = np.maximum(1 / (length * ground.density(stops) + 1e-9), PITCH * lattice.radius)
    tolerances = np.clip(TOLERANCE * apart, lattice.spacing, max(2 * ground.floor.safe, lattice.spacing))
    return drive(lattice, stops, tolerances, ground.settings.loop)
