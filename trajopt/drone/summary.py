"""A patrol in a few lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from trajopt.drone.frame import Frame, distance_text
from trajopt.drone.outcome import Outcome

WORTH_ADVICE = 0.02  # share of the incidents
Report = dict[str, Any]


def summarize(outcome: Outcome, report: Report) -> str:
    parts = (_flight(outcome, report), _incidents(outcome, report), _zones(report), _goal(outcome))
    return "\n".join(line for part in parts for line in part)


def _flight(outcome: Outcome, report: Report) -> Iterator[str]:
    sorties, replay, vehicle = report["sorties"], report["replay"], outcome.aircraft.vehicle
    waypoints = max(sortie["waypoints"] for sortie in sorties)
    yield (
        f"{len(sorties)} sortie{'s' * (len(sorties) > 1)} of {distance_text(report['length_m'] / len(sorties))}"
        f"{f', with up to {waypoints} waypoints' * (waypoints > 0)}. All limits hold."
    )
    least, most = (f"{pick(replay['minutes']):.1f}" for pick in (min, max))
    minutes = f"{f'{least} to ' * (least != most)}{most} of {outcome.settings.sortie_minutes:g} minutes"
    if vehicle is None:
        yield f"A vehicle that tracks trajectory.csv takes {minutes}. There are no mission files."
    elif vehicle.AUTOPILOT == "dji":
        yield f"By a cautious guess that is not calibrated, DJI takes {minutes}. Its files carry no fence."
    elif replay["profile"]:
        yield f"{vehicle.TITLE}, as set in {replay['profile']}, takes {minutes} in still air."
    else:
        yield f"{vehicle.TITLE} takes {minutes} in still air, assuming stock values; --profile gives it yours."
    if error := report["limits"].get("height_error_m"):
        yield f"It stays within {error['measured']:.0f} m of {outcome.settings.altitude:g} m above the ground."


def _incidents(outcome: Outcome, report: Report) -> Iterator[str]:
    incidents = report["incidents"]
    yield (
        f"Used {incidents['used']:,} of {incidents['read']:,} {noun(outcome)}s; "
        f"{incidents['beyond_reach']:,} of them lie beyond the battery's reach."
    )
    if incidents["beyond_reach"] > WORTH_ADVICE * incidents["used"]:
        yield _what_it_would_take(outcome)
    if incidents["left_out"]:
        causes = (f"{count:,} {cause.replace('_', ' ')}" for cause, count in incidents["left_out"].items())
        yield f"Left out: {', '.join(causes)}."


def _zones(report: Report) -> Iterator[str]:
    if passed := sum(zone["status"] != "kept" for zone in report["zones"]):
        yield f"Zones: {len(report['zones']) - passed:,} kept, {passed:,} passed over; report.json says why."


def _what_it_would_take(outcome: Outcome) -> str:
    spots, flight, aircraft = outcome.targets.spots, outcome.flight, outcome.aircraft
    distances = np.hypot(*spots.points.T)
    far = distances > min(flight.reach, 0.999 * distances.max())
    most = np.quantile(distances[far], 0.9, weights=spots.weights[far], method="inverted_cdf")
    minutes = math.ceil((2 * most / flight.speed + aircraft.take_off + aircraft.landing) / 60 * 1.02)
    points = spots.points[far]
    middle = points[[np.hypot(*(points - np.median(points, axis=0)).T).argmin()]]
    lon, lat = Frame(outcome.settings.base).degrees(middle)[0]
    return (
        f"To reach most of those takes --sortie-minutes {minutes}, or a second base near {lat:.4f},{lon:.4f}."
    )


def _goal(outcome: Outcome) -> Iterator[str]:
    ours, theirs, radius = outcome.quality, outcome.quality["lawnmower"], outcome.settings.sensor_radius
    rival = (
        "a lawnmower survey from this base"
        if theirs["flown"]
        else "plain lanes, which could not be flown here"
    )
    if radius:
        yield (
            f"Seen within {radius:g} m: {ours['share_seen']:.1%} of the weight ({rival}: {theirs['share_seen']:.1%})."
        )
    if outcome.settings.goal != "seen":
        place = "the map's weight" if outcome.targets.spots.cell else "an incident"
        yield (
            f"Mean distance from {place} to the route: {distance_text(ours['mean_distance_m'])} "
            f"({rival}: {distance_text(theirs['mean_distance_m'])})."
        )
    if outcome.settings.goal == "share":
        yield (
            f"Time is shared out like the {noun(outcome)}s to within {distance_text(ours['wasserstein_m'])} "
            f"(Wasserstein distance; the survey: {distance_text(theirs['wasserstein_m'])})."
        )


def noun(outcome: Outcome) -> str:
    return "map cell" if outcome.targets.spots.cell else "incident"
