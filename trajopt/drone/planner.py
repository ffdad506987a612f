"""Read, map, fit, verify and score; and fly more gently if that is what it takes."""

import math

import numpy as np

from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.drone.airspace import Airspace, read_airspace
from trajopt.drone.fence import fit_fence
from trajopt.drone.flight import Flight
from trajopt.drone.frame import Frame
from trajopt.drone.heatmap import estimate_heatmap
from trajopt.drone.report import describe
from trajopt.drone.result import Patrol
from trajopt.drone.routes import fit_routes
from trajopt.drone.settings import Settings
from trajopt.drone.sortie import MISSION_DECIMALS, TRAJECTORY_DECIMALS, Sortie
from trajopt.drone.targets import find_targets
from trajopt.drone.verify import verify_airspace, verify_flight
from trajopt.drone.waypoints import TooManyWaypoints, choose_waypoints
from trajopt.inputs.incidents import Incidents, read_incidents

ATTEMPTS = 6
TURNS_ACROSS = 3  # U-turns that must fit side by side in the roomiest part of the airspace
TURN_PER_WAYPOINT = 0.6  # radians of a tight turn that one leg follows within the missions' tolerance
MOST_EASING = 8  # turns are slowed by at most this factor to save waypoints


def plan_patrol(settings: Settings) -> Patrol:
    frame, flight = Frame(settings.base), Flight.within(settings)
    with stage("Reading"):
        incidents = read_incidents(
            settings.incidents,
            base=settings.base,
            crs=settings.crs,
            x_column=settings.x_column,
            y_column=settings.y_column,
            category=settings.category,
            weights=settings.weight,
            weight_column=settings.weight_column,
        )
        airspace = read_airspace(settings, frame, flight.reach)

    radius = math.inf if airspace is None else airspace.room(settings.margin) / TURNS_ACROSS
    turn_rate = math.inf
    for attempt in range(ATTEMPTS):
        flight = Flight.within(settings, radius, turn_rate)
        try:
            return _plan_flight(settings, frame, incidents, airspace, flight, settings.seed + attempt)
        except TooManyWaypoints as shortage:
            turn_rate = TURN_PER_WAYPOINT * settings.max_waypoints / flight.seconds
            turn_rate = min(turn_rate, 0.8 * flight.turn_rate)
            failure: Exception = InputError(
                f"a mission needs about {shortage.needed} items to follow its sortie, but --max-waypoints is "
                f"{settings.max_waypoints}. Raise that, or fly more --sorties of fewer --sortie-minutes"
            )
            if turn_rate * MOST_EASING < Flight.within(settings).turn_rate:
                break
        except ConvergenceError as error:
            failure = error
            if airspace is not None and attempt > 0:  # a new start did not help, so the turns do not fit
                radius = flight.radius / 2
    raise failure


def _plan_flight(
    settings: Settings,
    frame: Frame,
    incidents: Incidents,
    airspace: Airspace | None,
    flight: Flight,
    seed: int,
) -> Patrol:
    with stage("Mapping"):
        targets = find_targets(incidents, frame, flight.reach, airspace.area if airspace else None)
        heatmap = estimate_heatmap(targets.mapped, settings.bandwidth, flight.radius)
        fence = fit_fence(airspace, frame, heatmap, settings.margin, flight.radius) if airspace else None
        region = fence.region if fence else None
    with stage("Fitting"):
        paths = fit_routes(heatmap, flight, region, settings.sorties, seed, settings.solver)
    with stage("Verifying"):
        times = (flight.climb + flight.tick * np.arange(flight.steps + 1)).round(3)
        sorties = []
        for number, path in enumerate(paths, 1):
            track = frame.degrees(path).round(TRAJECTORY_DECIMALS)
            corners = track[choose_waypoints(path, settings.max_waypoints, region)].round(MISSION_DECIMALS)
            sorties.append(Sortie(number, times, track, corners, flight.speed))
        limits = verify_flight(sorties, frame, settings)
        if airspace and fence:
            limits |= verify_airspace(sorties, frame, airspace, fence, settings.margin)
    with stage("Scoring"):
        report = {"limits": limits} | describe(settings, flight, sorties, targets, heatmap, airspace, fence)
    return Patrol(
        settings=settings, report=report, _sorties=sorties, _heatmap=heatmap, _airspace=airspace, _fence=fence
    )
