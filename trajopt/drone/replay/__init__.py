"""How each autopilot paces a mission, with perfect tracking and no wind. `docs/autopilots.md` has the errors."""

from trajopt.drone.replay.arducopter import ArduCopter
from trajopt.drone.replay.dji import Dji
from trajopt.drone.replay.px4 import Px4
from trajopt.drone.replay.vehicle import Flown, Mission, Setting, Vehicle

__all__ = ["ArduCopter", "Dji", "Flown", "Mission", "Px4", "Setting", "Vehicle"]
