"""The sorties, and all that they were planned from. The report, the preview and the files are made of this."""

from dataclasses import dataclass
from typing import Any

from trajopt.drone.aircraft import Aircraft
from trajopt.drone.airspace import Airspace
from trajopt.drone.fence import Fence
from trajopt.drone.flight import Flight
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.settings import Settings
from trajopt.drone.sortie import Sortie
from trajopt.drone.targets import Targets
from trajopt.drone.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Outcome:
    settings: Settings
    aircraft: Aircraft
    flight: Flight
    sorties: list[Sortie]
    quality: dict[str, Any]  # with that of the `lawnmower`
    targets: Targets
    heatmap: Heatmap
    terrain: Terrain | None
    airspace: Airspace | None
    fence: Fence | None
