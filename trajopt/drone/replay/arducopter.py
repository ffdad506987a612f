"""ArduCopter flies each leg from rest to rest, and overlaps it with the next as far as the corner allows.

This follows what `SCurve` and `AC_WPNav` do in version 4.6. A waypoint's own radius is ignored, as it is there.
"""

from typing import ClassVar

import numpy as np

from trajopt.drone.replay.scurves import Legs
from trajopt.drone.replay.vehicle import Flown, Mission, Setting, Vehicle

OVERLAPS = 64  # that are tried at each corner


class ArduCopter(Vehicle):
    AUTOPILOT, TITLE = "ardupilot", "ArduCopter"
    STOCK: ClassVar = {
        "WPNAV_SPEED": 10, "WPNAV_ACCEL": 2.5, "WPNAV_ACCEL_C": 0, "WPNAV_ACCEL_Z": 1, "WPNAV_JERK": 1,
        "WPNAV_RADIUS": 2, "WPNAV_SPEED_UP": 2.5, "WPNAV_SPEED_DN": 1.5, "ATC_INPUT_TC": 0.15,
        "LAND_SPEED": 0.5, "LAND_SPEED_HIGH": 0, "LAND_ALT_LOW": 10,
    }  # fmt: skip

    @property
    def acceleration(self) -> Setting:
        return self.setting("WPNAV_ACCEL")

    @property
    def climb_rate(self) -> Setting:
        return self.setting("WPNAV_SPEED_UP")

    @property
    def descent_rate(self) -> Setting:
        return self.setting("WPNAV_SPEED_DN")

    def take_off(self, height: float) -> float:
        return float(self._legs(np.array([[0, 0, 0], [0, 0, height]]), np.ones(1)).seconds[0])

    def land(self, height: float) -> float:
        slow = min(height, self["LAND_ALT_LOW"])
        fast = max(self["LAND_SPEED_HIGH"] or self["WPNAV_SPEED_DN"], self["LAND_SPEED"])
        return (height - slow) / fast + slow / self["LAND_SPEED"]

    def fly(self, mission: Mission) -> Flown:
        legs = self._legs(mission.points, mission.speeds)
        ends = self.take_off(mission.points[0, 2]), self.land(mission.points[-1, 2])
        return legs.flown(self._overlaps(legs), *ends)

    def _legs(self, points: np.ndarray, speeds: np.ndarray) -> Legs:
        return Legs.through(
            points,
            speeds,
            rates=(self["WPNAV_SPEED_UP"], self["WPNAV_SPEED_DN"]),
            pushes=(self["WPNAV_ACCEL"], self["WPNAV_ACCEL_Z"]),
            jerk=self["WPNAV_JERK"],
            ease=2 * max(self["ATC_INPUT_TC"], 0.1),
        )

    def _overlaps(self, legs: Legs) -> np.ndarray:
        """The longest for each corner at whose middle the vehicle is near enough, slow enough and calm enough."""
        before = np.arange(len(legs.speeds) - 1)[:, None]
        halves = np.minimum(legs.run_ups[before], legs.run_ups[before + 1]) / 2 * np.linspace(0, 1, OVERLAPS)
        # A run-down is a run-up played backward.
        miss, velocity, push = (
            legs.run_up(before + 1, halves, order) - (-1) ** order * legs.run_up(before, halves, order)
            for order in range(3)
        )
        fastest = np.maximum(legs.speeds[before], legs.speeds[before + 1]) * (1 + 1e-6)
        fits = (
            (np.linalg.norm(miss, axis=-1) < self["WPNAV_RADIUS"])
            & (np.linalg.norm(velocity, axis=-1) <= fastest)
            & (np.linalg.norm(push[..., :2], axis=-1) < (self["WPNAV_ACCEL_C"] or 2 * self["WPNAV_ACCEL"]))
            & (np.abs(push[..., 2]) < self["WPNAV_ACCEL_Z"])
        )
        return 2 * np.max(halves * fits, axis=1)
