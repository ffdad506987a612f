"""Read, map, fit, verify and score; and fly more gently if that is what it takes."""

import math
from dataclasses import dataclass, replace

from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.drone.aircraft import Aircraft, choose_aircraft
from trajopt.drone.airspace import Airspace, read_airspace
from trajopt.drone.balance import balanced_sorties
from trajopt.drone.fence import fit_fence
from trajopt.drone.flight import Flight
from trajopt.drone.frame import Frame
from trajopt.drone.heatmap import estimate_heatmap
from trajopt.drone.missions import MOST_DRIFT_M, MissionMaker, TooManyWaypoints
from trajopt.drone.outcome import Outcome
from trajopt.drone.pilot import Pilot
from trajopt.drone.report import describe
from trajopt.drone.result import Patrol
from trajopt.drone.routes import Fitter
from trajopt.drone.settings import Settings
from trajopt.drone.targets import find_targets
from trajopt.drone.terrain import Terrain
from trajopt.drone.verify import verify_airspace, verify_flight
from trajopt.inputs.incidents import Incidents, read_incidents

ATTEMPTS = 6
TURNS_ACROSS = 3  # U-turns that must fit side by side in the roomiest part of the airspace
TURN_PER_WAYPOINT = 0.6  # radians of a tight turn that one leg follows within the missions' tolerance
MOST_EASING = 8  # turns are slowed by at most this factor to save waypoints
LEEWAY_M = 4.0  # between the plan and the margin, for a vehicle that cuts corners


@dataclass(frozen=True)
class _Given:
    """All that was read."""

    settings: Settings
    aircraft: Aircraft
    frame: Frame
    incidents: Incidents
    terrain: Terrain | None
    airspace: Airspace | None


def plan_patrol(settings: Settings) -> Patrol:
    with stage("Reading"):
        frame, aircraft = Frame(settings.base), choose_aircraft(settings)
        flight = freest = Flight.within(settings, aircraft)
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
        terrain = Terrain(settings.terrain, frame, settings.altitude) if settings.terrain else None
        airspace = read_airspace(settings, frame, flight.reach, terrain)
    given = _Given(
        replace(settings, autopilot=aircraft.autopilot), aircraft, frame, incidents, terrain, airspace
    )

    radius = math.inf if airspace is None else airspace.room(settings.margin) / TURNS_ACROSS
    turn_rate = math.inf
    for attempt in range(ATTEMPTS):
        flight = Flight.within(settings, aircraft, radius, turn_rate)
        try:
            return _plan_flight(given, flight, settings.seed + attempt)
        except TooManyWaypoints as shortage:
            turn_rate = TURN_PER_WAYPOINT * settings.max_waypoints / flight.seconds
            turn_rate = min(turn_rate, 0.8 * flight.turn_rate)
            failure: Exception = InputError(
                f"a mission needs about {shortage.needed} items to follow its sortie, but --max-waypoints is "
                f"{settings.max_waypoints}. Raise that, or fly more --sorties of fewer --sortie-minutes"
            )
            if turn_rate * MOST_EASING < freest.turn_rate:
                break
        except ConvergenceError as error:
            failure = error
            if airspace is not None and attempt > 0:  # a new start did not help, so the turns do not fit
                radius = flight.radius / 2
    raise failure


def _plan_flight(given: _Given, flight: Flight, seed: int) -> Patrol:
    settings, aircraft, frame, airspace = given.settings, given.aircraft, given.frame, given.airspace
    with stage("Mapping"):
        targets = find_targets(given.incidents, frame, flight.reach, airspace.area if airspace else None)
        heatmap = estimate_heatmap(targets.mapped, settings.bandwidth, flight.radius)
        fence = fit_fence(airspace, frame, heatmap, settings.margin, flight.radius) if airspace else None
        region, maker = fence.region if fence else None, None
    with stage("Fitting"):
        if aircraft.vehicle is not None:
            maker = MissionMaker(
                aircraft.vehicle, aircraft, frame, settings, flight.speed, MOST_DRIFT_M, region, given.terrain
            )
        if fence and (maker or given.terrain):
            region = fence.inset(LEEWAY_M)
        pilot = Pilot(aircraft, flight, frame, settings.altitude, given.terrain, maker)
        fitter = Fitter(heatmap, flight, region, seed, settings.solver)
        sorties = balanced_sorties(fitter, pilot, settings.sorties)
    with stage("Verifying"):
        limits = verify_flight(sorties, pilot, settings)
        if airspace and fence:
            limits |= verify_airspace(sorties, frame, airspace, fence, settings.margin)
    with stage("Scoring"):
        outcome = Outcome(
            settings, aircraft, flight, sorties, targets, heatmap, given.terrain, airspace, fence
        )
        return Patrol(settings=settings, report={"limits": limits} | describe(outcome), _outcome=outcome)
