"""The preview: the path on the map, in the map's frame."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from trajopt.robot.reader import OccupancyMap
from trajopt.robot.route import Ground

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLOCKED, ZONE, NARROW, URGENT, UNUSED = (
    (74, 79, 87),
    (176, 160, 208),
    (242, 167, 160),
    (247, 215, 116),
    (227, 229, 232),
)
MOST_PIXELS = 2000  # along the picture's longer side


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The colors of the known part of a map, its lower left and upper right corners, and what the colors mean."""

    picture: np.ndarray
    corners: np.ndarray
    legend: dict[str, tuple[int, int, int]]

    @classmethod
    def of(cls, seen: OccupancyMap, grid: OccupancyMap, ground: Ground) -> "Backdrop":
        floor, weights = ground.floor, ground.weights[ground.reached]
        picture = np.array([BLOCKED, ZONE, UNUSED], dtype=np.uint8)[seen.free.view(np.uint8) + grid.free]
        urgency = (weights - weights.min()) / (np.ptp(weights) or 1)
        picture[floor.window][floor.standing] = NARROW
        picture[floor.window][ground.reached] = 255 + urgency[:, None] * np.subtract(URGENT, 255)
        used = np.array([np.flatnonzero(seen.free.any(axis=axis))[[0, -1]] for axis in (0, 1)]).T
        low, high = np.maximum(used[0] - 4, 0), np.minimum(used[1] + 5, seen.free.shape[::-1])
        skip = 1 + (high - low).max() // MOST_PIXELS
        legend = {"Blocked or unknown": BLOCKED, "Too narrow": NARROW, "Clearance, or cut off": UNUSED}
        legend |= ({} if grid is seen else {"Keep-out zone": ZONE}) | (
            {"High priority": URGENT} if urgency.any() else {}
        )
        corners = grid.to_map(np.array([low, high]) * floor.cell)
        return cls(picture[low[1] : high[1] : skip, low[0] : high[0] : skip].copy(), corners, legend)


def plot_round(
    backdrop: Backdrop, line: np.ndarray, minutes: np.ndarray, ends: pd.DataFrame, title: str
) -> "Figure":
    """A line that is colored by its time, with the rows at which the pieces begin and end."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    low, high = backdrop.corners
    inches = 9 * (high - low) / (high - low).max()
    figure = Figure(figsize=(max(inches[0], 5.5) + 1.6, max(inches[1], 2) + 1.4), layout="compressed")
    axes = figure.subplots()
    axes.imshow(backdrop.picture, origin="lower", extent=tuple(backdrop.corners.T.ravel()))
    steps = LineCollection(list(np.stack([line[:-1], line[1:]], axis=1)), linewidths=1.2, capstyle="round")
    steps.set_array(minutes[1:])
    axes.add_collection(steps)
    figure.colorbar(steps, label="Minutes", shrink=0.8, aspect=30)
    handles: list = axes.plot(
        *line[0], "o", color="#d62728", markeredgecolor="white", markersize=8, label="Start"
    )
    handles += axes.plot(ends.x_m[1:], ends.y_m[1:], "o", color="black", markersize=3, label="End of a piece")
    handles += [
        Patch(color="#" + bytes(color).hex(), label=label) for label, color in backdrop.legend.items()
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", title=title)
    return figure
