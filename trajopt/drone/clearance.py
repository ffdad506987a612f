"""Whether a zone concerns a flight at its height."""

import math
from typing import NamedTuple

import shapely

from trajopt.drone.terrain import Terrain
from trajopt.inputs.zones import Limit, Zone

# How far a reference may lie from the sea's level: the geoid's extremes, and 45 hPa of weather.
DOUBT_M = {"sea": 0.0, "ellipsoid": 110.0, "pressure": 380.0}
Span = tuple[float, float]


class Ruling(NamedTuple):
    """Whether the zone `counts`, and why. One that counts only for want of knowledge is `doubtful`."""

    counts: bool
    reason: str
    doubtful: bool = False


def rule_on(
    zone: Zone, shape: shapely.Geometry, altitude: float, terrain: Terrain | None, at_base: bool
) -> Ruling:
    """`shape` is the part of the zone within reach. A cell counts if it is too low to be flown in."""
    play = terrain.tolerance if terrain else 0.0
    low, high = 0.0 if at_base else altitude - play, altitude + play
    ground = None
    if terrain and not shape.is_empty and {zone.lower.reference, zone.upper.reference} & DOUBT_M.keys():
        ground = terrain.span(shape)
    floor, top = (_above_ground(limit, ground) for limit in (zone.lower, zone.upper))
    flight = f"the flight at {altitude:g}{f' ± {play:g}' * (play > 0)} m"
    if zone.role == "cell":
        if top[0] >= high - 1e-9:
            return Ruling(False, f"its ceiling of {zone.upper.text} permits {flight}")
        known = math.isfinite(top[0])
        return Ruling(
            True,
            f"its ceiling of {zone.upper.text} is below {flight}" if known else "its ceiling cannot be read",
            not known,
        )
    if floor[0] > top[1]:
        return Ruling(True, f"its lower limit, {zone.lower.text}, lies above its upper one", True)
    if floor[0] > high:
        return Ruling(False, f"it starts at {zone.lower.text}, above {flight}")
    if top[1] < low:
        return Ruling(False, f"it ends at {zone.upper.text}, below {flight}")
    for limit, span, sure in ((zone.lower, floor, floor[1] <= high), (zone.upper, top, top[0] >= low)):
        if not sure and (limit.reference != "sea" or math.isinf(span[0])):
            return Ruling(True, f"its limit of {limit.text} {_doubt(limit, terrain)}", True)
    if zone.scheduled:
        return Ruling(True, "it has a schedule, and the time of the flight is not known", True)
    if top[1] < altitude - play:
        return Ruling(True, "the climb at the base passes through it")
    return Ruling(True, f"it reaches from {zone.lower.text} to {zone.upper.text}, which takes in {flight}")


def _above_ground(limit: Limit, ground: Span | None) -> Span:
    """The least and the greatest height that a limit may stand for."""
    if limit.reference == "ground":
        return limit.meters, limit.meters
    if limit.reference == "unknown" or ground is None or math.isnan(ground[0]):
        return -math.inf, math.inf
    doubt = DOUBT_M[limit.reference]
    return limit.meters - ground[1] - doubt, limit.meters - ground[0] + doubt


def _doubt(limit: Limit, terrain: Terrain | None) -> str:
    if limit.reference == "unknown":
        return "cannot be read"
    return "is too near the flight's height to tell" if terrain else "cannot be placed without --terrain"
