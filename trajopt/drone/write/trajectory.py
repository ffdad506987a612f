"""`trajectory.csv`, the plan itself."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from trajopt.drone.frame import headings
from trajopt.drone.sortie import TRAJECTORY_DECIMALS, Sortie
from trajopt.inputs.coordinates import ELLIPSOID


def trajectory_table(sorties: Sequence[Sortie]) -> pd.DataFrame:
    """A row's speed and heading are those of the step that leaves it; the last row repeats them."""

    def rows(sortie: Sortie) -> pd.DataFrame:
        speeds = np.array(ELLIPSOID.line_lengths(*sortie.track.T)) / np.diff(sortie.times)
        columns = {
            "sortie": sortie.number,
            "t_s": sortie.times,
            "lat": sortie.track[:, 1],
            "lon": sortie.track[:, 0],
            "alt_m": sortie.heights,
            "speed_mps": np.pad(np.floor(1000 * speeds) / 1000, (0, 1), mode="edge"),
            "heading_deg": np.pad(headings(sortie.track), (0, 1), mode="edge"),
        }
        return pd.DataFrame(columns)

    return pd.concat(map(rows, sorties), ignore_index=True)


def write_trajectory(path: Path, table: pd.DataFrame) -> None:
    decimals = {"t_s": 3, "lat": TRAJECTORY_DECIMALS, "lon": TRAJECTORY_DECIMALS}
    text = {name: table[name].map(f"{{:.{count}f}}".format) for name, count in decimals.items()}
    table.assign(**text).to_csv(path, index=False, lineterminator="\n")
