"""A verified patrol."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from trajopt.drone.outcome import Outcome
from trajopt.drone.summary import summarize
from trajopt.drone.write.geojson import write_geojson
from trajopt.drone.write.kml import write_kml
from trajopt.drone.write.mission import mission_items
from trajopt.drone.write.plan import write_plan
from trajopt.drone.write.trajectory import trajectory_table, write_trajectory
from trajopt.drone.write.wpl import write_wpl
from trajopt.drone.write.wpml import write_wpml
from trajopt.job.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Patrol(Result):
    """Sorties that share out a map of incidents. `trajectory` is the plan; `save` writes the missions."""

    _job = "drone"
    _outcome: Outcome = field(repr=False)

    @property
    def trajectory(self) -> pd.DataFrame:
        """The rows of `trajectory.csv`."""
        return trajectory_table(self._outcome.sorties)

    def plot(self) -> "Figure":
        """The flown tracks over the heat map."""
        from trajopt.drone.plot import plot_patrol

        return plot_patrol(self._outcome, self.report)

    def summary(self) -> str:
        return summarize(self._outcome, self.report)

    def _write(self, folder: Path) -> None:
        settings, sorties, fence = self.settings, self._outcome.sorties, self._outcome.fence
        write_trajectory(folder / "trajectory.csv", self.trajectory)
        write_geojson(folder / "patrol.geojson", sorties, settings.altitude)
        write_kml(folder / "patrol.kml", sorties, settings.altitude)
        for sortie in sorties:
            if sortie.mission is None or sortie.waypoints is None:
                continue
            stem = folder / f"sortie-{sortie.number:02d}"
            if settings.autopilot == "dji":
                write_wpml(stem.with_suffix(".kmz"), sortie.mission, sortie.waypoints, settings.dji_model)
                continue
            items, rings = (
                mission_items(sortie.mission, sortie.waypoints, settings.autopilot),
                fence.rings if fence else [],
            )
            write_plan(stem.with_suffix(".plan"), items, rings, settings.autopilot, sortie.speed)
            write_wpl(stem.with_suffix(".waypoints"), items)
