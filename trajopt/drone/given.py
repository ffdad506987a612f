"""Read all that a patrol is planned from."""

import math
from dataclasses import dataclass, replace

from trajopt.drone.aircraft import Aircraft, choose_aircraft
from trajopt.drone.airspace import Airspace, read_airspace
from trajopt.drone.flight import Flight
from trajopt.drone.frame import Frame
from trajopt.drone.goal import Goal
from trajopt.drone.period import hours_of, span_of
from trajopt.drone.settings import Settings
from trajopt.drone.targets import HORIZON
from trajopt.drone.terrain import Terrain
from trajopt.inputs.coordinates import time_zone
from trajopt.inputs.incidents import Incidents, Period, read_incidents


@dataclass(frozen=True)
class Given:
    settings: Settings  # with the autopilot that the profile names
    goal: Goal
    aircraft: Aircraft
    frame: Frame
    incidents: Incidents
    terrain: Terrain | None
    airspace: Airspace | None


def read_given(settings: Settings) -> Given:
    frame, aircraft = Frame(settings.base), choose_aircraft(settings)
    reach = Flight.within(settings, aircraft).reach
    incidents = read_incidents(
        settings.incidents,
        base=settings.base,
        crs=settings.crs,
        x_column=settings.x_column,
        y_column=settings.y_column,
        category=settings.category,
        weights=settings.weight,
        weight_column=settings.weight_column,
        period=_period(settings),
        reach=HORIZON * reach,
    )
    terrain = Terrain(settings.terrain, frame, settings.altitude) if settings.terrain else None
    airspace = read_airspace(settings, frame, reach, terrain)
    goal = Goal(settings.goal, settings.sensor_radius if settings.goal == "seen" else None)
    return Given(
        replace(settings, autopilot=aircraft.autopilot), goal, aircraft, frame, incidents, terrain, airspace
    )


def _period(settings: Settings) -> Period | None:
    if not (settings.since or settings.until or settings.hours):
        return None
    return Period(
        since=span_of(settings.since)[0] if settings.since else -math.inf,
        until=span_of(settings.until)[1] if settings.until else math.inf,
        hours=hours_of(settings.hours) if settings.hours else None,
        column=settings.time_column,
        zone=time_zone(*settings.base),
    )
