"""A patrol in a few lines."""

from collections.abc import Iterator
from typing import Any

from trajopt.drone.frame import distance_text
from trajopt.drone.outcome import Outcome

Report = dict[str, Any]


def summarize(outcome: Outcome, report: Report) -> str:
    parts = (_flight(outcome, report), _incidents(report), _zones(report), _goal(report))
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


def _incidents(report: Report) -> Iterator[str]:
    incidents = report["incidents"]
    yield (
        f"Used {incidents['used']:,} of {incidents['read']:,} incidents; "
        f"{incidents['beyond_reach']:,} of them lie beyond the battery's reach."
    )
    if incidents["left_out"]:
        causes = (f"{count:,} {cause.replace('_', ' ')}" for cause, count in incidents["left_out"].items())
        yield f"Left out: {', '.join(causes)}."


def _zones(report: Report) -> Iterator[str]:
    if passed := sum(zone["status"] != "kept" for zone in report["zones"]):
        yield f"Zones: {len(report['zones']) - passed:,} kept, {passed:,} passed over; report.json says why."


def _goal(report: Report) -> Iterator[str]:
    quality = report["quality"]
    yield (
        f"Mean distance from an incident to the route: {distance_text(quality['mean_distance_m'])} "
        f"(a lawnmower survey as long, with no base to return to: "
        f"{distance_text(quality['lawnmower']['mean_distance_m'])})."
    )
