"""Slow down where wide turns would cost more than the speed gains."""

import math

import numpy as np

from trajopt._core.errors import ConvergenceError, InputError
from trajopt.drone.flight import Flight
from trajopt.drone.given import Given
from trajopt.drone.heatmap import estimate_heatmap
from trajopt.drone.quality import distances_from
from trajopt.drone.routes import Fitter
from trajopt.drone.targets import Spots, find_targets

TIGHTER = 0.4  # each trial's radius, against the last
TRIALS = 6
WORTH_IT = 0.04  # the share by which a slower cruise must be better
SAMPLE = 5000  # of the spots, to judge on


def best_radius(given: Given, radius: float) -> float:
    """The radius of turn to fly at, `radius` at most. It is tried out only if U-turns are wider than the lanes."""
    settings, airspace = given.settings, given.airspace
    flight = Flight.within(settings, given.aircraft, radius)
    spots = find_targets(
        given.incidents, given.frame, flight.reach, airspace.area if airspace else None
    ).mapped
    if not _is_cramped(given, spots, flight):
        return radius
    chosen = np.random.default_rng(0).choice(len(spots.points), SAMPLE, p=spots.weights / spots.weights.sum())

    def cost(flight: Flight) -> float:
        heatmap = estimate_heatmap(spots, settings.bandwidth, flight.radius, given.goal)
        paths = Fitter(given.goal, heatmap, spots, flight, None, settings.seed, "auto").sketch(
            np.ones(flight.sorties)
        )
        distances = distances_from(paths, spots.points[chosen])
        return float(-np.mean(distances <= given.goal.radius) if given.goal.radius else distances.mean())

    least, misses = math.inf, 0
    for trial in radius, *(flight.radius * TIGHTER ** np.arange(1, TRIALS)):
        try:
            found = cost(flight := Flight.within(settings, given.aircraft, trial))
        except (ConvergenceError, InputError):
            continue
        if found < least - WORTH_IT * abs(found):
            least, radius, misses = found, trial, 0
        elif (misses := misses + 1) == 2:  # one may be chance
            break
        if not _is_cramped(given, spots, flight):
            break
    return radius


def _is_cramped(given: Given, spots: Spots, flight: Flight) -> bool:
    heatmap = estimate_heatmap(spots, given.settings.bandwidth, flight.radius / 4, given.goal)
    area = heatmap.cell**2 / np.sum(heatmap.shares**2)  # that the incidents fill
    return flight.radius > max(area / (flight.sorties * flight.length), given.goal.radius or 0)
