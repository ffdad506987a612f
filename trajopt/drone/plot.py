"""The preview: the routes over the heat map, with a scale and a legend."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from shapely.plotting import patch_from_polygon

from trajopt.drone.airspace import Airspace, polygons
from trajopt.drone.fence import Fence
from trajopt.drone.frame import distance_text
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.outcome import Outcome
from trajopt.drone.terrain import Terrain

HEAT = LinearSegmentedColormap.from_list("heat", ["#ffffff", "#fff3cf", "#fed98b", "#fba75a", "#ee6a3c"])
INK, GRAY, RED = "#22252b", "#6b7280", "#b3261e"
MOST_IN_LEGEND = 12
CHART_INCHES = 2.2  # of a chart under the map


def plot_patrol(outcome: Outcome, report: dict[str, Any]) -> Figure:
    heatmap, paths = outcome.heatmap, [sortie.flown.points[:, :2] for sortie in outcome.sorties]
    low, high = _view(heatmap, np.vstack(paths))
    width, height = 7 * (high - low) / (high - low).max()
    floor = CHART_INCHES * (outcome.terrain is not None)
    figure = Figure(figsize=(width + 2.4, height + 1.0 + floor))
    inches = figure.dpi_scale_trans - figure.transFigure

    def place(left: float, bottom: float, across: float, up: float) -> Axes:
        return figure.add_axes((*inches.transform((left, bottom)), *inches.transform((across, up))))

    axes = place(0.2, floor + 0.2, width, height)
    _draw_heat(axes, place(width + 0.55, floor + 0.45, 1.5, 0.12), heatmap)
    thickness = np.clip(6 * ((high - low).max() / report["length_m"]) ** 0.5, 0.4, 1.9)
    halo = [withStroke(linewidth=1.8 * thickness, foreground="white", alpha=0.7)]
    for sortie, path in zip(outcome.sorties, paths, strict=True):
        label = f"Sortie {sortie.number}" if sortie.number <= MOST_IN_LEGEND else None
        axes.plot(*path.T, color=sortie.color, linewidth=thickness, label=label, path_effects=halo, zorder=3)
    if len(paths) > MOST_IN_LEGEND:
        axes.plot([], [], " ", label=f"and {len(paths) - MOST_IN_LEGEND} more")
    axes.plot(0, 0, "^", color="white", markeredgecolor=INK, mew=1.6, markersize=10, label="Base", zorder=4)
    if outcome.airspace and outcome.fence:
        _draw_airspace(
            axes, outcome.airspace, outcome.fence, shapely.box(*(2 * low - high), *(2 * high - low))
        )
    _draw_scale(axes, (high - low)[0])

    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
    axes.spines[:].set_color("#d5d8de")
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, borderaxespad=0, fontsize=10)
    _write_title(axes, outcome, report)
    if outcome.terrain:
        _draw_heights(place(0.75, 0.55, width + 1.35, CHART_INCHES - 0.85), outcome, outcome.terrain)
    return figure


def _view(heatmap: Heatmap, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a box round the routes and the incidents, never much narrower than it is long."""
    points = np.vstack([path, heatmap.centers[heatmap.shares > 0.003 * heatmap.shares.max()]])
    middle, sides = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    half = 0.55 * np.maximum(sides, 0.7 * sides.max())
    return middle - half, middle + half


def _draw_heat(axes: Axes, bar: Axes, heatmap: Heatmap) -> None:
    (west, south), (rows, columns) = heatmap.corner, heatmap.shares.shape
    extent = (west, west + columns * heatmap.cell, south, south + rows * heatmap.cell)
    image = axes.imshow(
        heatmap.shares / heatmap.shares.max(),
        HEAT,
        PowerNorm(0.55, 0, 1),
        origin="lower",
        extent=extent,
        interpolation="bilinear",
        interpolation_stage="data",
    )
    axes.figure.colorbar(image, bar, orientation="horizontal").set_ticks([0, 1], labels=["none", "peak"])
    bar.set_title("Density of incidents", fontsize=10, color=INK)
    bar.tick_params(length=0, labelsize=9, labelcolor=GRAY)
    bar.spines[:].set_color("#d5d8de")


def _draw_airspace(axes: Axes, airspace: Airspace, fence: Fence, window: shapely.Polygon) -> None:
    def fill(shape: shapely.Geometry, **style: object) -> None:
        if not (shape := polygons(shape)).is_empty:
            axes.add_patch(patch_from_polygon(shapely.orient_polygons(shape), **style))

    if airspace.area is not None:
        outside = window.difference(airspace.area)
        fill(outside, facecolor="#8a93a330", edgecolor="#9aa1ad", linewidth=0.6, label="Outside the area")
    zones = window.intersection(airspace.zones)
    fill(zones, facecolor=RED + "22", edgecolor=RED, hatch="////", linewidth=0.8, label="No-fly zone")
    fill(fence.shape, facecolor="none", edgecolor=GRAY, linestyle=(0, (4, 2)), linewidth=0.8, label="Fence")


def _draw_heights(axes: Axes, outcome: Outcome, terrain: Terrain) -> None:
    """The sorties one after the other, over their ground."""
    start, grounds = 0.0, []
    for sortie in outcome.sorties:
        flown = sortie.flown
        minutes, ground = (start + flown.times) / 60, terrain.above_sea(flown.points[:, :2])
        axes.plot(minutes, terrain.base_height + flown.points[:, 2], color=sortie.color, linewidth=1)
        grounds.append((minutes, ground))
        start += flown.seconds
    lowest = min(ground.min() for _, ground in grounds) - 0.2 * terrain.altitude
    for minutes, ground in grounds:
        axes.fill_between(minutes, lowest, ground, color="#c9b99b", linewidth=0)
    axes.set(xlim=(0, start / 60), ylim=(lowest, None))
    _label_chart(axes, "The flight and the ground, in meters above the sea", "Minutes, sortie after sortie")


def _label_chart(axes: Axes, title: str, along: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, color=INK)
    axes.set_xlabel(along, fontsize=9, color=GRAY)
    axes.tick_params(labelsize=9, labelcolor=GRAY, color="#d5d8de")
    axes.spines[:].set_color("#d5d8de")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_scale(axes: Axes, width: float) -> None:
    decade = 10 ** np.floor(np.log10(width / 4))
    length = max(size for size in decade * np.array([1, 2, 5]) if size <= width / 4)
    label = f"{length:g} m" if length < 1000 else f"{length / 1000:g} km"
    style = {"frameon": False, "color": INK, "size_vertical": width / 250, "borderpad": 0.9, "sep": 4}
    axes.add_artist(AnchoredSizeBar(axes.transData, length, label, "lower right", label_top=True, **style))
    arrow = {"arrowstyle": "-|>", "color": INK}
    axes.annotate(
        "N", (0.045, 0.975), (0, -32), "axes fraction", "offset points", arrow, ha="center", color=INK
    )


def _write_title(axes: Axes, outcome: Outcome, report: dict[str, Any]) -> None:
    quality = report["quality"]
    count, used = len(report["sorties"]), report["incidents"]["used"]
    title = (
        f"{count} sortie{'s' * (count > 1)} of {outcome.settings.sortie_minutes:g} minutes "
        f"over {used:,} incident{'s' * (used > 1)}"
    )
    subtitle = (
        f"{distance_text(report['length_m'])} flown, on average {distance_text(quality['mean_distance_m'])} "
        f"from an incident (lawnmower: {distance_text(quality['lawnmower']['mean_distance_m'])})"
    )
    axes.set_title(title, loc="left", fontsize=14, fontweight="bold", color=INK, pad=26)
    axes.annotate(subtitle, (0, 1), (0, 9), "axes fraction", "offset points", fontsize=10, color=GRAY)
