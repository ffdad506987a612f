"""The MAVLink items of a sortie, which both mission formats hold."""

from typing import NamedTuple

import numpy as np

from trajopt.drone.frame import headings
from trajopt.drone.replay import Mission

WAYPOINT, LAND, TAKEOFF, CHANGE_SPEED = 16, 21, 22, 178
ABOVE_SEA, NO_POSITION, ABOVE_HOME = 0, 2, 3  # frames
GROUND_SPEED, KEEP_THROTTLE = 1, -1


class Item(NamedTuple):
    """`params` are MAVLink's seven. With a position, they end in yaw, latitude, longitude and height."""

    command: int
    frame: int
    params: tuple[float, ...]


def mission_items(mission: Mission, degrees: np.ndarray, autopilot: str) -> list[Item]:
    """Take off, set the speed, fly the legs and land. Each yaw is the heading of the leg that ends there."""
    start, *stops = np.column_stack([degrees[:, ::-1], mission.points[:, 2]]).tolist()
    yaws, speeds = headings(degrees).tolist(), mission.speeds.tolist()
    items = [Item(TAKEOFF, ABOVE_HOME, (0, 0, 0, yaws[0], *start))]
    if autopilot == "ardupilot":  # before 4.5 it forgets a speed that is set right after the take-off
        items += [_speed(speeds[0]), Item(WAYPOINT, ABOVE_HOME, (0, 0, 0, yaws[0], *start))]
    for leg, (yaw, stop, radius) in enumerate(zip(yaws, stops, mission.radii.tolist(), strict=True)):
        if leg == 0 or speeds[leg] != speeds[leg - 1]:
            items.append(_speed(speeds[leg]))
        items.append(Item(WAYPOINT, ABOVE_HOME, (0, radius, 0, yaw, *stop)))
    return [*items, Item(LAND, ABOVE_HOME, (0, 0, 0, yaws[-1], *start[:2], 0))]


def count_items(mission: Mission, autopilot: str) -> int:
    """What the vehicle must have room for. ArduPilot counts the home too, and DJI only waypoints."""
    if autopilot == "dji":
        return len(mission.points)
    return len(mission_items(mission, np.zeros((len(mission.points), 2)), autopilot)) + 1


def _speed(speed: float) -> Item:
    return Item(CHANGE_SPEED, NO_POSITION, (GROUND_SPEED, speed, KEEP_THROTTLE, 0, 0, 0, 0))
