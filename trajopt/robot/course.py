"""From a route to the round: fit it to the density, and then to the time and the room that its replay leaves."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.fit import fit_curve
from trajopt.projection import (
    ConstantSpeed,
    Constraint,
    Inside,
    MaxAcceleration,
    MaxSpeed,
    MaxTurn,
    PassThrough,
    Projector,
)
from trajopt.robot.poses import SHORTEST_STEP, Poses
from trajopt.robot.replay import Replay, replay
from trajopt.robot.route import Ground, find_route
from trajopt.routes import evenly, length_of

SLACK = 2e-3  # how far inside its limits the fit aims: twice the projection's tolerance
FEWEST_STEPS = 8
STEPS = 50
LANE_STEPS = (
    6  # enough to part lanes that run together; more add ripples, which only pure pursuit smooths out
)
OVERLONG = 0.92  # a fit does not shrink a route to less than this share; its end is cut off
REFITS, MENDS = 3, 30
SPARE_TIME = 0.015  # the share of the time that the fit leaves to the mending
SPARE_ROOM = 0.02  # meters beyond the clearance that a mend aims for


def find_course(ground: Ground, lanes: bool) -> tuple[Replay, list[str]]:
    """The round as it is driven, and any warnings.

    A route that is steered on the lattice keeps the turning radius as it is, so it can stand in if the fit fails.
    Lanes are straighter without that, and are first tried with corners for the fit to round.
    """
    notes, tries = [], [False] if ground.lattice is None else [False, True] if lanes else [True]
    for steered in tries:
        with stage("Routing"):
            route = find_route(ground, lanes, steered, partial(_route_seconds, ground, steered))
        with stage("Fitting"), suppress(ConvergenceError, InputError):
            points = _fitted(ground, route, lanes, steered)
            break
    else:
        points = _spaced(ground, route)
        notes = [
            "The lanes could not be evened out. The round keeps every limit, but another --seed may cover better."
        ]
    with stage("Replaying"):
        return _mended(ground, points), notes


def _fitted(ground: Ground, route: np.ndarray, lanes: bool, steered: bool) -> np.ndarray:
    """The route, stretched or shrunk to the time. Where that fails for one that is steered, it is only bent."""
    vehicle = ground.vehicle
    steady = not vehicle.known and vehicle.turn_radius > 0  # its time is its length
    aim = 60 * ground.settings.minutes * (1 - (SLACK if steady else SPARE_TIME))
    eased = length_of(_eased(ground, route, steered))
    length = eased * aim / _route_seconds(ground, steered, route)
    steps = LANE_STEPS if lanes and not (vehicle.known and vehicle.profile.pursuit) else STEPS
    if not ground.settings.loop and length < OVERLONG * eased:  # no route was short enough
        route = evenly(route, _count(ground, length) + 1, length_of(route) * length / eased)
    try:
        points = _fit(ground, route, length, lanes, steps)
    except (ConvergenceError, InputError):
        if not steered:
            raise
        length = min(length_of(route), length)
        return _fit(
            ground,
            route if ground.settings.loop else evenly(route, len(route), length),
            0.995 * length,
            lanes,
            steps,
        )
    for _ in range(0 if steady else REFITS):
        ratio = _seconds(ground, points) / aim
        if abs(ratio - 1) < SPARE_TIME:
            break
        with suppress(ConvergenceError, InputError):
            points = _fit(ground, points, length / ratio, lanes, steps // 3)
            length /= ratio
    return points


def _fit(ground: Ground, line: np.ndarray, length: float, lanes: bool, steps: int) -> np.ndarray:
    """Equal weights hold a tour to the priority's shares of the time. Free ones leave smaller gaps, as in dead ends.

    The least mean squared distance to ρ³ takes lanes as dense as ρ, so those keep the shares that they began with.
    """
    count, closed = _count(ground, length), _closed(ground)
    equal = ground.settings.priority is not None and not lanes
    points = fit_curve(
        ground.sharpened(1 if equal else 3),
        count + 1 - closed,
        _constraints(ground, length / count),
        closed,
        evenly(line, count + 1)[: count + 1 - closed],
        steps=steps,
        solver=ground.settings.solver,
        weights="equal" if equal else "free",
        far_steps=None if equal else 0,
        exact=False,
    ).points
    return np.vstack([points, points[: int(closed)]])


def _mended(ground: Ground, points: np.ndarray) -> Replay:
    """Push the path away from the walls that the robot comes too near, and shorten it if it takes too long."""
    vehicle, floor, settings = ground.vehicle, ground.floor, ground.settings
    budget, closed = 60 * settings.minutes * (1 - SLACK / 4), _closed(ground)
    for attempt in range(MENDS):
        driven = replay(_poses(ground, points), vehicle, floor)
        late = driven.duration / budget
        wanted = vehicle.clearance + SPARE_ROOM / 2 * (attempt < 4)
        close = vehicle.known and driven.clearance < min(wanted, floor.walls.query(floor.start)[0] - 1e-6)
        if not close and late <= 1:
            break
        if not close and not settings.loop:
            points = points[: max(int(len(points) / late) - 1, 2)]
            continue
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        step = (steps.mean() if vehicle.turn_radius else steps.max()) / (
            late + SLACK if late > 1 and settings.loop else 1
        )
        projector = Projector(len(points) - closed, _constraints(ground, step), closed, settings.solver)
        try:
            projector.start_at(points[: len(points) - closed])
            found = projector.solve((points + _pushes(driven, points) * close)[: len(points) - closed])
        except (ConvergenceError, InputError):
            break
        points = np.vstack([found, found[: int(closed)]])
    return driven


def _pushes(driven: Replay, points: np.ndarray) -> np.ndarray:
    """Smooth moves of the points, each as large as the nearest close call needs. The robot follows them in full."""
    aim, width = driven.vehicle.clearance + SPARE_ROOM, max(driven.vehicle.profile.lookahead / 2, 0.1)
    places, ways, distances = driven.close_calls(aim)
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    needs = np.zeros((len(points), 2, 2))  # toward + and −, on each axis
    moves = ways * (aim - distances)[:, None]
    np.maximum.at(
        needs, np.searchsorted(along, places).clip(max=len(points) - 1), np.stack([moves, -moves], axis=1)
    )
    spread = np.zeros_like(needs)
    for k in np.flatnonzero(needs.any(axis=(1, 2))):
        near = slice(*np.searchsorted(along, [along[k] - 3 * width, along[k] + 3 * width]))
        bell = np.exp(-(((along[near] - along[k]) / width) ** 2) / 2)
        spread[near] = np.maximum(spread[near], bell[:, None, None] * needs[k])
    return spread[:, 0] - spread[:, 1]


def _constraints(ground: Ground, step: float) -> list[Constraint]:
    vehicle, floor = ground.vehicle, ground.floor
    place = [PassThrough(0, floor.entry), Inside(floor.region)]
    if vehicle.turn_radius:
        return [
            ConstantSpeed(step),
            MaxTurn(2 * np.arcsin(step / vehicle.turn_radius / 2) * (1 - 2 * SLACK)),
            *place,
        ]
    # It takes easy turns at full speed, and can take any other by slowing down.
    home = [PassThrough(-1, floor.entry)] * ground.settings.loop
    return [MaxSpeed(step), MaxAcceleration(step**2 / vehicle.easy_radius), *place, *home]


def _closed(ground: Ground) -> bool:
    """Whether the curve runs smoothly through its start. A robot that turns on the spot need only come back."""
    return ground.settings.loop and ground.vehicle.turn_radius > 0


def _count(ground: Ground, length: float) -> int:
    """How many steps a curve of this length takes."""
    step = min(ground.vehicle.step, ground.floor.safe) * (
        1 - SLACK / 2 if ground.vehicle.turn_radius else 0.99 - SHORTEST_STEP
    )
    return max(int(np.ceil(length / step)), FEWEST_STEPS)


def _spaced(ground: Ground, route: np.ndarray) -> np.ndarray:
    return evenly(route, _count(ground, length_of(route)) + 1)


def _eased(ground: Ground, route: np.ndarray, steered: bool) -> np.ndarray:
    """About what the fit will make of a route with corners, to judge its time by."""
    points = _spaced(ground, route)
    if steered:
        return points
    width = 0.5 * ground.vehicle.easy_radius * len(points) / max(length_of(route), ground.vehicle.step)
    return np.vstack([points[0], gaussian_filter1d(points, width, axis=0, mode="nearest")[1:-1], points[-1]])


def _route_seconds(ground: Ground, steered: bool, route: np.ndarray) -> float:
    eased = _eased(ground, route, steered)
    return _seconds(ground, eased) if ground.vehicle.known else length_of(eased) / ground.vehicle.speed


def _poses(ground: Ground, points: np.ndarray) -> Poses:
    return Poses.of(points, ground.vehicle, ground.floor, ground.settings.loop)


def _seconds(ground: Ground, points: np.ndarray) -> float:
    poses, vehicle = _poses(ground, points), ground.vehicle
    return replay(poses, vehicle, ground.floor).duration if vehicle.known else poses.seconds(vehicle)
