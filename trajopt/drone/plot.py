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
from trajopt.drone.charts import GRAY, INK, LINE, RED, charts_of, draw_reach
from trajopt.drone.fence import Fence
from trajopt.drone.frame import distance_text
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.outcome import Outcome

HEAT = LinearSegmentedColormap.from_list("heat", ["#ffffff", "#fff3cf", "#fed98b", "#fba75a", "#ee6a3c"])
MOST_IN_LEGEND = 8
WORTH_A_MAP = 0.02  # share of the incidents out of reach
SWEPT = "#2f80c850"
CHART_INCHES = 2.2  # of a chart under the map


def plot_patrol(outcome: Outcome, report: dict[str, Any]) -> Figure:
    heatmap, paths = outcome.heatmap, [sortie.flown.points[:, :2] for sortie in outcome.sorties]
    low, high = _view(heatmap, np.vstack(paths))
    width, height = 7 * (high - low) / (high - low).max()
    charts = charts_of(outcome)
    floor = CHART_INCHES * len(charts)
    figure = Figure(figsize=(width + 2.4, height + 1.0 + floor))
    inches = figure.dpi_scale_trans - figure.transFigure

    def place(left: float, bottom: float, across: float, up: float) -> Axes:
        return figure.add_axes((*inches.transform((left, bottom)), *inches.transform((across, up))))

    axes = place(0.2, floor + 0.2, width, height)
    _draw_heat(
        axes, place(width + 0.55, floor + 0.45, 1.5, 0.12), heatmap, outcome.targets.spots.cell is not None
    )
    thickness = np.clip(6 * ((high - low).max() / report["length_m"]) ** 0.5, 0.4, 1.9)
    halo = [withStroke(linewidth=1.8 * thickness, foreground="white", alpha=0.7)]
    for sortie, path in zip(outcome.sorties, paths, strict=True):
        label = f"Sortie {sortie.number}" if sortie.number <= MOST_IN_LEGEND else None
        axes.plot(*path.T, color=sortie.color, linewidth=thickness, label=label, path_effects=halo, zorder=3)
    if outcome.settings.goal == "seen":  # as one line, so that overlaps do not darken
        points = 2 * (outcome.settings.sensor_radius or 0) * 72 * width / (high - low)[0]
        swath = np.vstack([np.vstack([path, [np.nan] * 2]) for path in paths])
        axes.plot(*swath.T, color=SWEPT, linewidth=points, solid_capstyle="round", zorder=2)
        axes.fill([], [], color=SWEPT, linewidth=0, label="Ground seen")
        for line in axes.lines[:-1]:
            line.set(linewidth=min(thickness, max(points / 5, 0.3)), path_effects=[])
    if len(paths) > MOST_IN_LEGEND:
        axes.plot([], [], " ", label=f"and {len(paths) - MOST_IN_LEGEND} more")
    axes.plot(0, 0, "^", color="white", markeredgecolor=INK, mew=1.6, markersize=10, label="Base", zorder=4)
    if outcome.airspace and outcome.fence:
        _draw_airspace(
            axes, outcome.airspace, outcome.fence, shapely.box(*(2 * low - high), *(2 * high - low))
        )
    _draw_scale(axes, (high - low)[0])

    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
    axes.spines[:].set_color(LINE)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, borderaxespad=0, fontsize=10)
    _write_title(axes, outcome, report)
    for row, draw in enumerate(charts):
        draw(place(0.75, 0.55 + row * CHART_INCHES, width + 1.35, CHART_INCHES - 0.85))
    if report["incidents"]["beyond_reach"] > WORTH_A_MAP * report["incidents"]["used"]:
        draw_reach(place(width + 0.45, floor + 1.0, 1.7, 1.5), outcome)
    return figure


def _view(heatmap: Heatmap, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a box round the routes and the incidents, never much narrower than it is long."""
    points = np.vstack([path, heatmap.centers[heatmap.shares > 0.003 * heatmap.shares.max()]])
    middle, sides = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    half = 0.55 * np.maximum(sides, 0.7 * sides.max())
    return middle - half, middle + half


def _draw_heat(axes: Axes, bar: Axes, heatmap: Heatmap, is_map: bool) -> None:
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
    bar.set_title("The map" if is_map else "Density of incidents", fontsize=10, color=INK)
    bar.tick_params(length=0, labelsize=9, labelcolor=GRAY)
    bar.spines[:].set_color(LINE)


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
    ours, theirs, settings = outcome.quality, outcome.quality["lawnmower"], outcome.settings
    count, used, far = len(outcome.sorties), report["incidents"]["used"], report["incidents"]["beyond_reach"]
    title = f"{count} sortie{'s' * (count > 1)} of {settings.sortie_minutes:g} minutes over "
    if outcome.targets.spots.cell:
        title += "a map"
    else:
        title += f"{f'{used - far:,} of ' * (far > 0)}{used:,} incident{'s' * (used > 1)}"
    if settings.goal == "seen":
        figures = (
            f"{ours['share_seen']:.1%} seen within {settings.sensor_radius:g} m",
            f"{theirs['share_seen']:.1%}",
        )
    else:
        means = [distance_text(quality["mean_distance_m"]) for quality in (ours, theirs)]
        place = "the map's weight" if outcome.targets.spots.cell else "an incident"
        figures = f"on average {means[0]} from {place}", means[1]
    subtitle = (
        f"{distance_text(sum(report['replay']['length_m']))} flown, {figures[0]} (lawnmower: {figures[1]})"
    )
    axes.set_title(title, loc="left", fontsize=14, fontweight="bold", color=INK, pad=26)
    axes.annotate(subtitle, (0, 1), (0, 9), "axes fraction", "offset points", fontsize=10, color=GRAY)
