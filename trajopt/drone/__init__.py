"""Drone patrols that spend their time where the incidents are."""

from typing import TYPE_CHECKING

from trajopt.drone.settings import Settings
from trajopt.job.function import job

if TYPE_CHECKING:
    from trajopt.drone.result import Patrol

__all__ = ["plan"]


@job(Settings)
def plan(settings: Settings) -> "Patrol":
    """Plan drone sorties from a base over a map of incidents.

    `incidents` is a path, a DataFrame, a GeoDataFrame, an (n, 2) array of longitude and latitude, a
    `Density` with bounds in degrees or in `crs`, or a list of these.
    `area` and `no_fly` are paths, geopandas objects, or shapely polygons in longitude and latitude.
    """
    from trajopt.drone.planner import plan_patrol

    return plan_patrol(settings)
