"""What `report.json` says of a patrol, beside its limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from trajopt.drone.airspace import Airspace
from trajopt.drone.fence import FENCE_POINTS, Fence
from trajopt.drone.flight import Flight
from trajopt.drone.frame import distance_text
from trajopt.drone.outcome import Outcome
from trajopt.drone.targets import Targets
from trajopt.routes import length_of

WORTH_A_WARNING = 0.05  # share of the incidents


def describe(outcome: Outcome) -> dict[str, Any]:
    sorties, targets, heatmap, flight = outcome.sorties, outcome.targets, outcome.heatmap, outcome.flight
    airspace, fence = outcome.airspace, outcome.fence
    length = sum(sortie.length for sortie in sorties)
    incidents = dict(targets.counts)
    warnings = [*targets.warnings, *outcome.aircraft.warnings, *_flight_warnings(outcome)]
    if airspace and fence:
        barred = _barred(targets, airspace, fence)
        incidents["drawn_to_nearest_airspace"] = barred
        warnings += [
            *airspace.warnings,
            *_fence_warnings(fence, barred["near_or_beyond_fence"], incidents["used"]),
        ]
    return {
        "replay": _replay(outcome),
        "goal": outcome.settings.goal,
        "quality": outcome.quality,
        "incidents": incidents,
        "bandwidth_m": heatmap.bandwidth,
        "cruise_speed_mps": flight.speed,
        "reach_m": round(flight.reach, 1),
        "length_m": round(length, 1),
        "sorties": [
            {"length_m": round(s.length, 1), "waypoints": len(s.mission.speeds) if s.mission else 0}
            for s in sorties
        ],
        "zones": airspace.listing if airspace else [],
        "warnings": warnings,
    }


def _replay(outcome: Outcome) -> dict[str, Any]:
    vehicle, profile = outcome.aircraft.vehicle, outcome.settings.profile
    settings = map(vehicle.setting, vehicle.STOCK) if vehicle else ()
    return {
        "autopilot": outcome.aircraft.autopilot,
        "profile": profile.name if profile else None,
        "minutes": [round(sortie.flown.seconds / 60, 3) for sortie in outcome.sorties],
        "length_m": [round(length_of(sortie.flown.points[:, :2]), 1) for sortie in outcome.sorties],
        "settings_si": {setting.name: setting.value for setting in settings},
    }


def _barred(targets: Targets, airspace: Airspace, fence: Fence) -> dict[str, int]:
    """Counts of the incidents within reach that cannot be overflown, by cause."""
    barred = ~shapely.intersects_xy(fence.region, targets.reachable)
    rows, in_zones = targets.rows[barred], shapely.intersects_xy(airspace.zones, targets.reachable[barred])
    return {
        "in_no_fly_zone": round(rows[in_zones].sum()),
        "near_or_beyond_fence": round(rows[~in_zones].sum()),
    }


def _flight_warnings(outcome: Outcome) -> Iterator[str]:
    settings, aircraft, flight = outcome.settings, outcome.aircraft, outcome.flight
    if flight.speed < aircraft.speed:
        yield (
            f"The drone cruises at {flight.speed:g} m/s, not {aircraft.speed:g}, so that its turns "
            f"(of radius {distance_text(flight.radius)}) fit the airspace, the battery and the map."
        )
    ours, theirs = (quality["mean_distance_m"] for quality in (outcome.quality, outcome.quality["lawnmower"]))
    if settings.goal == "share" and theirs < 0.95 * ours:
        yield "A lawnmower survey would come nearer to the incidents. If that is what counts, try --goal near."
    if flight.turn_rate < Flight.within(settings, aircraft).turn_rate:
        yield (
            f"Turns are held to {np.degrees(flight.turn_rate):.3g}°/s, so that {settings.max_waypoints} mission "
            "items can follow them. A higher --max-waypoints gives a closer fit."
        )


def _fence_warnings(fence: Fence, barred: int, used: int) -> Iterator[str]:
    if barred > WORTH_A_WARNING * used:
        yield (
            f"{barred:,} incidents cannot be overflown, and draw the drone to the fence. They are in a part of the "
            f"airspace that is cut off from the base, within --margin of its edge, or where a fence of "
            f"{FENCE_POINTS} points had to give way."
        )
    if np.ptp(fence.rings[0][:, 0]) > 180:
        yield "The fence crosses the antimeridian, which an autopilot may misread. Try it in a simulator first."
