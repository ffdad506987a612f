"""DJI's firmware is closed, so this is a cautious guess, and no measurement stands behind it.

The missions stop at each waypoint: that is the one kind of turn whose track DJI's specification fixes.
"""

from typing import ClassVar

import numpy as np

from trajopt.drone.replay.scurves import Legs
from trajopt.drone.replay.vehicle import Flown, Mission, Setting, Vehicle

PAUSE_S = 2.0  # at a waypoint, to settle and to turn the nose
SLOW_BELOW_M, SLOW_MPS = 10.0, 0.5  # of the landing
START_S = 10.0  # for the motors, and to enter the route


class Dji(Vehicle):
    AUTOPILOT, TITLE = "dji", "DJI"
    STOCK: ClassVar = {"a WPML route's limit": 15, "acceleration": 2, "climb": 3, "descent": 1.5}

    @property
    def top_speed(self) -> Setting:
        return self.setting("a WPML route's limit")

    @property
    def acceleration(self) -> Setting:
        return self.setting("acceleration")

    @property
    def climb_rate(self) -> Setting:
        return self.setting("climb")

    @property
    def descent_rate(self) -> Setting:
        return self.setting("descent")

    def take_off(self, height: float) -> float:
        return START_S + height / self["climb"]

    def land(self, height: float) -> float:
        slow = min(height, SLOW_BELOW_M)
        return PAUSE_S + (height - slow) / self["descent"] + slow / SLOW_MPS

    def fly(self, mission: Mission) -> Flown:
        rates, pushes = (self["climb"], self["descent"]), (self["acceleration"], 1.0)
        legs = Legs.through(mission.points, mission.speeds, rates=rates, pushes=pushes, jerk=2.0, ease=0.2)
        ends = self.take_off(mission.points[0, 2]), self.land(mission.points[-1, 2])
        return legs.flown(np.full(len(mission.speeds) - 1, -PAUSE_S), *ends)
