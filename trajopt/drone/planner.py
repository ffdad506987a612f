"""Read, map, fit, replay and verify; and fly more gently if that is what it takes."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.drone.balance import balanced_sorties
from trajopt.drone.fence import Fence, fit_fence
from trajopt.drone.flight import Flight
from trajopt.drone.given import Given, read_given
from trajopt.drone.heatmap import estimate_heatmap
from trajopt.drone.lawnmower import Lawnmower
from trajopt.drone.missions import MOST_DRIFT_M, MissionMaker, TooManyWaypoints
from trajopt.drone.outcome import Outcome
from trajopt.drone.pace import best_radius
from trajopt.drone.pilot import Pilot
from trajopt.drone.quality import measure_quality
from trajopt.drone.report import describe
from trajopt.drone.result import Patrol
from trajopt.drone.routes import Fitter
from trajopt.drone.settings import Settings
from trajopt.drone.sortie import Sortie
from trajopt.drone.targets import find_targets
from trajopt.drone.verify import verify_airspace, verify_flight

ATTEMPTS = 6
TURNS_ACROSS = 3  # U-turns that must fit side by side in the roomiest part of the airspace
TURN_PER_WAYPOINT = 0.6  # radians of a tight turn that one leg follows within the missions' tolerance
MOST_EASING = 8  # turns are slowed by at most this factor to save waypoints
LEEWAY_M = 4.0  # between the plan and the margin, for a vehicle that cuts corners
SENSOR_DRIFT = 0.3  # of its radius, by which a mission may leave the curve
UNFLYABLE = (ConvergenceError, InputError, TooManyWaypoints)


def plan_patrol(settings: Settings) -> Patrol:
    with stage("Reading"):
        given = read_given(settings)
    settings, airspace, freest = given.settings, given.airspace, Flight.within(settings, given.aircraft)
    with stage("Mapping"):
        radius = best_radius(
            given, math.inf if airspace is None else airspace.room(settings.margin) / TURNS_ACROSS
        )
    turn_rate = math.inf
    for attempt in range(ATTEMPTS):
        flight = Flight.within(settings, given.aircraft, radius, turn_rate)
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


def _plan_flight(given: Given, flight: Flight, seed: int) -> Patrol:
    settings, frame, airspace = given.settings, given.frame, given.airspace
    with stage("Mapping"):
        targets = find_targets(given.incidents, frame, flight.reach, airspace.area if airspace else None)
        heatmap = estimate_heatmap(targets.mapped, settings.bandwidth, flight.radius, given.goal)
        fence = fit_fence(airspace, frame, heatmap, settings.margin, flight.radius) if airspace else None

    def quality_of(sorties: list[Sortie]) -> dict[str, Any]:
        tracks = [sortie.flown.points[:, :2] for sortie in sorties]
        return measure_quality(tracks, targets.spots, heatmap, settings.sensor_radius)

    with stage("Fitting"):
        pilot, region = _pilot(given, flight, fence), fence.region if fence else None
        if fence and (pilot.maker or given.terrain):
            region = fence.inset(LEEWAY_M)
        fitter = Fitter(given.goal, heatmap, targets.mapped, flight, region, seed, settings.solver)
        sorties = balanced_sorties(fitter, pilot)
    with stage("Scoring"):
        survey, flown = _survey(fitter, pilot)
        quality, rival = quality_of(sorties), quality_of(survey)
    if flown and given.goal.cost(rival) < given.goal.cost(quality):
        with stage("Fitting"):
            entries = [(quality, sorties), (rival, survey)]
            with suppress(*UNFLYABLE):
                mown = balanced_sorties(
                    replace(fitter, starts=[frame.meters(s.track) for s in survey]), pilot
                )
                entries.append((quality_of(mown), mown))
            quality, sorties = min(entries, key=lambda entry: given.goal.cost(entry[0]))
    with stage("Verifying"):
        limits = verify_flight(sorties, pilot, settings)
        if airspace and fence:
            limits |= verify_airspace(sorties, frame, airspace, fence, settings.margin)
    quality = quality | {"lawnmower": rival | {"flown": flown}}
    outcome = Outcome(
        settings, given.aircraft, flight, sorties, quality, targets, heatmap, given.terrain, airspace, fence
    )
    return Patrol(settings=settings, report={"limits": limits} | describe(outcome), _outcome=outcome)


def _pilot(given: Given, flight: Flight, fence: Fence | None) -> Pilot:
    settings, aircraft, maker = given.settings, given.aircraft, None
    if aircraft.vehicle is not None:
        drift = float(np.clip(SENSOR_DRIFT * (given.goal.radius or math.inf), 3, MOST_DRIFT_M))
        region = fence.region if fence else None
        maker = MissionMaker(
            aircraft.vehicle, aircraft, given.frame, settings, flight.speed, drift, region, given.terrain
        )
    return Pilot(aircraft, flight, given.frame, settings.altitude, given.terrain, maker)


def _survey(fitter: Fitter, pilot: Pilot) -> tuple[list[Sortie], bool]:
    """The lawnmower's sorties, and whether they keep every limit. If none do, it is let off its airspace and ground."""
    mower = Lawnmower(
        fitter.goal, fitter.heatmap, fitter.spots, fitter.flight, fitter.region, fitter.seed, "auto"
    )
    with suppress(*UNFLYABLE):
        return balanced_sorties(mower, pilot, rough=True), True
    return balanced_sorties(replace(mower, region=None), replace(pilot, maker=None, terrain=None)), False
