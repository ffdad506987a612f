"""QGroundControl's `.plan`: a mission and its fence, in JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trajopt.drone.write.mission import ABOVE_HOME, Item

FIRMWARE = {"px4": 12, "ardupilot": 3}
QUADROTOR = 2
RELATIVE_ALTITUDE = 1


def write_plan(
    path: Path, items: Sequence[Item], fence: Sequence[np.ndarray], autopilot: str, speed: float
) -> None:
    """`fence` holds rings of longitude and latitude: the one to stay in, then those to stay out of."""
    lat, lon = items[0].params[4:6]
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "trajopt",
        "mission": {
            "version": 2,
            "firmwareType": FIRMWARE[autopilot],
            "vehicleType": QUADROTOR,
            "globalPlanAltitudeMode": RELATIVE_ALTITUDE,
            "cruiseSpeed": speed,
            "hoverSpeed": speed,
            "plannedHomePosition": [lat, lon, 0],
            "items": [_simple_item(number, item) for number, item in enumerate(items, 1)],
        },
        "geoFence": {
            "version": 2,
            "circles": [],
            "polygons": [
                {"version": 1, "inclusion": index == 0, "polygon": ring[:, ::-1].tolist()}
                for index, ring in enumerate(fence)
            ],
        },
        "rallyPoints": {"version": 2, "points": []},
    }
    path.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="ascii")


def _simple_item(number: int, item: Item) -> dict[str, Any]:
    params: list[float | None] = list(item.params)
    entry = {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": item.command,
        "frame": item.frame,
        "params": params,
        "autoContinue": True,
    }
    if item.frame == ABOVE_HOME:
        params[3] = None  # no yaw: follow the track
        entry |= {"Altitude": params[6], "AltitudeMode": RELATIVE_ALTITUDE, "AMSLAltAboveTerrain": None}
    return entry
