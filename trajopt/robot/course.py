"""From the floor to the round's points: a tour of the floor, driven on the lattice, then fitted."""

from dataclasses import dataclass

import numpy as np
import shapely
from skimage.measure import block_reduce

from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.density import Density
from trajopt.fit.legacy import fit_curves
from trajopt.fit.tours import lap_tour, stipple
from trajopt.projection import ConstantSpeed, Constraint, Inside, MaxTurn, PassThrough
from trajopt.robot.drive import drive
from trajopt.robot.floor import Floor
from trajopt.robot.lattice import Lattice
from trajopt.robot.settings import Settings
from trajopt.routes import evenly, length_of
from trajopt.routes.routing import Router

SLACK = 2e-3  # how far inside its limits the fit aims: twice the projection's tolerance
MOST_PIXELS = 512  # along the density's longer side
PITCH = 1.6  # turning radii; lanes that would lie closer are driven in separate laps
TOLERANCE = 0.4  # how far from a site the drive may pass, as a share of the distance between sites
SHORTCUT = 0.92  # a drive's usual length, as a share of its tour's
ATTEMPTS = 6  # at a drive of the right length
CLOSE_ENOUGH = 0.03  # the share of its length by which the drive may miss; the fit makes that up
STEPS = 80


@dataclass(frozen=True, eq=False)
class Target:
    """Where time should be spent, and how the engine's units lie on the grid."""

    density: Density
    corner: np.ndarray
    scale: float

    @classmethod
    def of(cls, floor: Floor, weights: np.ndarray) -> "Target":
        block = -(-max(weights.shape) // MOST_PIXELS)
        values = block_reduce(weights, block, np.mean)
        return cls(Density(values, "pixel"), floor.corner, max(values.shape) * block * floor.cell)

    def to_engine(self, points: np.ndarray) -> np.ndarray:
        return (points - self.corner) / self.scale

    def to_grid(self, points: np.ndarray) -> np.ndarray:
        return points * self.scale + self.corner


def find_course(
    floor: Floor, lattice: Lattice, target: Target, steps: int, settings: Settings
) -> tuple[np.ndarray, list[str]]:
    """The round's points in the grid's frame, at most `steps` even steps of them, and any warnings."""
    budget = 60 * settings.minutes * settings.speed * (1 - SLACK)
    with stage("Routing"):
        route = _route(floor, lattice, target, budget, settings)
    length = min(length_of(route), budget)
    # The drive keeps every limit as it is. Stretching it to the full time, and bending it, may fail.
    fewer = max(int(np.ceil(steps * length / budget - 1e-9)), 3)
    with stage("Fitting"):
        for count, step in ((steps, budget / steps), (fewer, length / fewer * 0.995)):
            try:
                return _fitted(evenly(route, count + 1, length), step, floor, target, settings), []
            except (ConvergenceError, InputError):
                continue
    warning = (
        "The lanes could not be evened out. The round keeps every limit, but another --seed may cover better."
    )
    return evenly(route, fewer + 1, length), [warning]


def _route(floor: Floor, lattice: Lattice, target: Target, budget: float, settings: Settings) -> np.ndarray:
    """A drive of about the budget's length. A loop is never longer, since it could not be cut short."""
    router, start = Router(floor.region), tuple(lattice.nodes[lattice.home])
    pitch, loop = PITCH * lattice.radius / target.scale, settings.loop
    aim = budget * (1 - CLOSE_ENOUGH * loop)
    asked, near, routes = aim / SHORTCUT / target.scale, 1.0, []
    for attempt in range(ATTEMPTS):
        sites, laps = stipple(target.density, asked, pitch, settings.seed + attempt)
        stops = lap_tour(router, target.to_grid(sites), laps, start, start if loop else None)
        stops = stops[1:-1] if loop else stops[1:]
        stops = start + near * (stops - start)
        apart = np.maximum(1 / (asked * target.density(target.to_engine(stops)) + 1e-9), pitch) * target.scale
        tolerances = np.clip(TOLERANCE * apart, lattice.spacing, max(2 * floor.safe, lattice.spacing))
        routes.append(drive(lattice, stops, tolerances, loop))
        ratio = length_of(routes[-1]) / aim
        if abs(ratio - 1) <= CLOSE_ENOUGH:
            break
        asked /= np.clip(ratio, 0.5, 2)
        if loop and len(stops) <= 3 and ratio > 1:  # there is no time to get across the floor and back
            near /= 1.1 * ratio
    if not loop:
        return min(routes, key=lambda route: abs(length_of(route) - budget))
    if fitting := [route for route in routes if length_of(route) <= budget]:
        return max(fitting, key=length_of)
    raise InputError(
        f"--loop needs {min(map(length_of, routes)) / settings.speed / 60:.3g} minutes or more here. Raise --minutes"
    )


def _fitted(points: np.ndarray, step: float, floor: Floor, target: Target, settings: Settings) -> np.ndarray:
    start, points = points[0], target.to_engine(points[:-1] if settings.loop else points)
    constraints: list[Constraint] = [
        ConstantSpeed(step / target.scale),
        MaxTurn(2 * np.arcsin(step / settings.turn_radius / 2) * (1 - 2 * SLACK)),
        PassThrough(0, points[0]),
        Inside(shapely.transform(floor.region, target.to_engine)),
    ]
    fit = fit_curves(target.density, points[None], constraints, settings.loop, STEPS, settings.solver)
    return np.vstack([start, target.to_grid(fit.points[0, 1:]), *[start] * settings.loop])
