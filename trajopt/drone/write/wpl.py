"""The `QGC WPL 110` text format of Mission Planner and MAVProxy. It has no place for a fence."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trajopt.drone.write.mission import ABOVE_SEA, WAYPOINT, Item


def write_wpl(path: Path, items: Sequence[Item]) -> None:
    lat, lon = items[0].params[4:6]
    home = Item(WAYPOINT, ABOVE_SEA, (0, 0, 0, 0, lat, lon, 0))
    lines = ["QGC WPL 110"]
    for index, item in enumerate([home, *items]):
        fields = [index, index == 0, item.frame, item.command, *item.params, 1]
        lines.append("\t".join(np.format_float_positional(float(field), trim="-") for field in fields))
    path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")
