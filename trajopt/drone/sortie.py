"""One flight, in the very numbers that the files hold."""

import colorsys
from dataclasses import dataclass

import numpy as np

from trajopt.drone.replay import Flown, Mission
from trajopt.inputs.coordinates import ELLIPSOID

TRAJECTORY_DECIMALS = 9
MISSION_DECIMALS = 7  # MAVLink carries degrees as whole multiples of 1e-7


@dataclass(frozen=True, eq=False)
class Sortie:
    number: int
    times: np.ndarray  # seconds from take-off
    track: np.ndarray  # (n, 2) longitude and latitude, from above the base to above the base
    heights: np.ndarray  # meters above the base
    speed: float  # m/s, the most that is commanded
    flown: Flown
    cruise: float  # seconds that it needs between the climb and the landing
    mission: Mission | None = None
    waypoints: np.ndarray | None = None  # the longitudes and latitudes of the mission's points

    @property
    def length(self) -> float:
        """Meters over the ground."""
        return ELLIPSOID.line_length(self.track[:, 0], self.track[:, 1])

    @property
    def color(self) -> str:
        """The sortie's color in the preview and on maps, as #rrggbb."""
        return COLORS[self.number - 1] if self.number <= len(COLORS) else _spread_hue(self.number)


# Dark enough to stand out from a pale heat map; the first four stay apart under color blindness.
COLORS = ("#0b5cad", "#00875f", "#b0187c", "#1c1c28", "#12a5d9", "#7044d6", "#6f8f00", "#8a4a12")


def _spread_hue(number: int) -> str:
    """Steps of the golden angle never repeat a hue."""
    channels = colorsys.hsv_to_rgb(0.381966 * number % 1, 0.85, 0.55 + 0.15 * (number % 3))
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
