"""A verified round."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from trajopt.job.result import Result
from trajopt.robot.plot import Backdrop, plot_round
from trajopt.robot.write import write_path, write_pieces, write_trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Round(Result):
    """One path over a map's floor. `trajectory` is the plan, and `pieces` what Nav2 is sent."""

    _job = "robot"
    _table: pd.DataFrame = field(repr=False)
    _cuts: np.ndarray = field(repr=False)  # the rows at which the pieces begin and end
    _goal_yaws: np.ndarray = field(repr=False)
    _track: np.ndarray | None = field(repr=False)  # as a profile's pure pursuit drives it, at even times
    _backdrop: Backdrop = field(repr=False)
    _images: list[Path] = field(repr=False)

    @property
    def trajectory(self) -> pd.DataFrame:
        """The rows of `trajectory.csv`."""
        return self._table.copy()

    @property
    def pieces(self) -> list[pd.DataFrame]:
        """The rows of `path-01.yaml` and so on. Each piece begins where the one before ends."""
        pieces = []
        for (first, last), yaw in zip(pairwise(self._cuts), self._goal_yaws, strict=True):
            rows = self._table.iloc[first : last + 1].copy()
            rows.loc[last, "yaw_rad"] = yaw
            pieces.append(rows[(rows.speed_mps > 0) | (rows.index == last)])
        return pieces

    def plot(self) -> "Figure":
        """The path on the map; with a profile, as it is driven."""
        line, minutes = self._table[["x_m", "y_m"]].to_numpy(), self._table.t_s.to_numpy() / 60
        if self._track is not None:
            line = self._track[:: 1 + len(self._track) // (2 * len(line))]
            minutes = np.linspace(0, minutes[-1], len(line))
        title = f"{self.report['quality']['length_m']:,.0f} m in {minutes[-1]:.3g} minutes"
        return plot_round(self._backdrop, line, minutes, self._table.iloc[self._cuts], title)

    def summary(self) -> str:
        quality, floor, replay = (self.report[key] for key in ("quality", "floor", "replay"))
        if assumed := replay.get("assumed"):
            settings = ", ".join(f"{key}: {str(value).lower()}" for key, value in assumed.items())
            driven = f"No --profile was given. The round needs {replay['model']} with {settings}. Replayed so, it takes"
        elif replay["model"] == "the path itself":
            driven = f"If {replay['controller_id']} keeps to the path, it takes about"
        else:
            driven = f"Replayed as {replay['model']} drives it, it takes"
        pieces = "one piece" if replay["pieces"] == 1 else f"{replay['pieces']} pieces"
        return (
            f"A {'loop' if self.settings.loop else 'round'} of {quality['length_m']:,.1f} m "
            f"in {self._table.t_s.iloc[-1] / 60:.1f} minutes, in {pieces}. All limits hold.\n"
            f"{driven} {replay['minutes']:.1f} minutes and keeps {replay['clearance_m']:.2f} m from blocked cells.\n"
            f"Mean distance from the floor to the path{', by priority' * (self.settings.priority is not None)}: "
            f"{quality['mean_distance_m']:.2f} m, "
            f"{quality['spread']:.2f} times that of even lanes.\n"
            f"Floor: {floor['reached_m2']:,.1f} m² within reach, {floor['cut_off_m2']:,.1f} m² cut off, "
            f"{floor['too_narrow_m2']:,.1f} m² too narrow."
        )

    def _inputs(self) -> list[Path]:
        return [*super()._inputs(), *self._images]

    def _write(self, folder: Path) -> None:
        write_trajectory(folder / "trajectory.csv", self._table)
        write_path(folder / "path.yaml", self._table)
        write_pieces(folder, self.pieces)
