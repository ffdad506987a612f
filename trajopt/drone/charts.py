"""The preview's smaller pictures: heights, the share seen over time, and what is out of reach."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from trajopt.drone.frame import distance_text
from trajopt.drone.goal import first_sights
from trajopt.drone.outcome import Outcome
from trajopt.drone.terrain import Terrain

INK, GRAY, RED, LINE, SOIL = "#22252b", "#6b7280", "#b3261e", "#d5d8de", "#c9b99b"
MOST_DOTS = 5000


def charts_of(outcome: Outcome) -> list[Callable[[Axes], None]]:
    """Those that belong under this patrol's map."""
    charts: list[Callable[[Axes], None]] = []
    if outcome.terrain:
        charts.append(partial(_draw_heights, outcome, outcome.terrain))
    if outcome.settings.goal == "seen" and outcome.settings.sensor_radius:
        charts.append(partial(_draw_sights, outcome, outcome.settings.sensor_radius))
    return charts


def draw_reach(axes: Axes, outcome: Outcome) -> None:
    points, reach = outcome.targets.spots.points, outcome.flight.reach
    points = points[:: len(points) // MOST_DOTS + 1]
    colors = np.where(np.hypot(*points.T) > reach, RED, GRAY)
    axes.scatter(points[:, 0], points[:, 1], s=np.clip(400 / len(points), 0.3, 4), c=colors, linewidths=0)
    axes.add_patch(Circle((0, 0), reach, fill=False, edgecolor=INK, linestyle=":", linewidth=0.8))
    axes.plot(0, 0, "^", color="white", markeredgecolor=INK, markersize=4)
    axes.set_aspect("equal", "datalim")
    axes.set(xticks=[], yticks=[])
    axes.set_title(f"Out of reach ({distance_text(reach)})", fontsize=9, color=RED)
    axes.spines[:].set_color(LINE)


def _minutes(outcome: Outcome) -> list[np.ndarray]:
    """The clock of each flown track, when one sortie follows the other."""
    starts = np.cumsum([0, *(sortie.flown.seconds for sortie in outcome.sorties[:-1])])
    return [(start + sortie.flown.times) / 60 for start, sortie in zip(starts, outcome.sorties, strict=True)]


def _draw_heights(outcome: Outcome, terrain: Terrain, axes: Axes) -> None:
    grounds = [terrain.above_sea(sortie.flown.points[:, :2]) for sortie in outcome.sorties]
    lowest = min(map(np.min, grounds)) - 0.2 * terrain.altitude
    for sortie, minutes, ground in zip(outcome.sorties, _minutes(outcome), grounds, strict=True):
        axes.plot(minutes, terrain.base_height + sortie.flown.points[:, 2], color=sortie.color, linewidth=1)
        axes.fill_between(minutes, lowest, ground, color=SOIL, linewidth=0)
    _label(axes, "The flight and the ground, in meters above the sea", lowest)


def _draw_sights(outcome: Outcome, radius: float, axes: Axes) -> None:
    tracks = [sortie.flown.points[:, :2] for sortie in outcome.sorties]
    seen = first_sights(np.vstack(tracks), outcome.targets.spots, radius).cumsum()
    parts = np.split(seen, np.cumsum([len(track) for track in tracks[:-1]], dtype=int))
    for sortie, minutes, part in zip(outcome.sorties, _minutes(outcome), parts, strict=True):
        axes.plot(minutes, part, color=sortie.color, linewidth=1.6)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _label(axes, "The share seen so far", 0)


def _label(axes: Axes, title: str, bottom: float) -> None:
    axes.set(xlim=(0, None), ylim=(bottom, None))
    axes.set_title(title, loc="left", fontsize=10, color=INK)
    axes.set_xlabel("Minutes, sortie after sortie", fontsize=9, color=GRAY)
    axes.tick_params(labelsize=9, labelcolor=GRAY, color=LINE)
    axes.spines[:].set_color(LINE)
    axes.spines[["top", "right"]].set_visible(False)
