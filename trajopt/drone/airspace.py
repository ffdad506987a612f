"""Where the drone may fly: the user's area and zones, in meters from the base."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from trajopt._core.errors import InputError
from trajopt.drone.frame import Frame, distance_text
from trajopt.drone.settings import Settings
from trajopt.inputs.shapes import read_shapes

BASE = shapely.Point(0, 0)
HORIZON_M = 150_000  # shapes are cut off this far beyond the battery's reach
PIECE_M = 250  # an edge this long bends by centimeters from one projection to the next
SLACK_M = 1.0  # the least room between the base and the margin
METERS_A_DEGREE = 111_000


@dataclass(frozen=True)
class Airspace:
    """`allowed` is `area` less `zones`. Without an area it ends a little beyond the battery's reach."""

    area: shapely.Geometry | None
    zones: shapely.Geometry
    allowed: shapely.Geometry
    warnings: list[str]

    def room(self, margin: float) -> float:
        """The radius of the largest circle that the drone could fly."""
        flyable = part_with_base(self.allowed.buffer(-margin, quad_segs=2))
        return shapely.maximum_inscribed_circle(flyable).length


def read_airspace(settings: Settings, frame: Frame, reach: float) -> Airspace | None:
    """None under an open sky. A base that may not be flown from is refused."""
    if settings.area is None and not settings.no_fly:
        return None
    horizon = reach + HORIZON_M
    area, warnings = None, []
    if settings.area is not None:
        area = polygons(shapely.intersection(*_readings(settings.area, frame, horizon)))
        if not area.covers(BASE):
            if area.is_empty:
                _check_axes(settings.area, frame, reach, "--area")
            gap = "far" if area.is_empty else distance_text(area.distance(BASE))
            raise InputError(f"the base lies {gap} outside --area. Move --base, or give another area")
        _check_margin(area.boundary, settings.margin, "the edge of --area")

    files = [shapely.union(*_readings(source, frame, horizon)) for source in settings.no_fly]
    zones = polygons(shapely.union_all(files))
    if zones.covers(BASE):
        raise InputError("the base lies inside a no-fly zone. Move --base, or correct --no-fly")
    _check_margin(zones, settings.margin, "a no-fly zone")
    for number, (source, file) in enumerate(zip(settings.no_fly, files, strict=True), 1):
        if not shapely.dwithin(file, BASE, reach + settings.margin):
            _check_axes(source, frame, reach, f"--no-fly file {number}")
            warnings.append(
                f"No zone of --no-fly file {number} lies within the battery's reach. "
                "If one should, check the file's coordinate system and the order of its axes."
            )

    outer = square(1.05 * reach + 2 * settings.margin) if area is None else area
    allowed = polygons(outer.difference(zones))
    shapely.prepare([area, zones, allowed])
    return Airspace(area, zones, allowed, warnings)


def square(half_side: float) -> shapely.Polygon:
    return shapely.box(-half_side, -half_side, half_side, half_side)


def polygons(shapes: Any) -> shapely.Geometry:
    """The union of the shapes, made valid and without loose lines or points."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    parts = parts[shapely.area(parts) > 0]
    return shapely.union_all(parts) if len(parts) else shapely.Polygon()


def part_with_base(shape: shapely.Geometry) -> shapely.Polygon:
    """The piece that the drone can get about in; empty if the base is in none."""
    return next((part for part in shapely.get_parts(shape) if part.covers(BASE)), shapely.Polygon())


def _check_axes(source: Any, frame: Frame, reach: float, name: str) -> None:
    """Refuse shapes that are far away, but would be near with their axes swapped."""
    shapes = read_shapes(source)
    base = pyproj.Transformer.from_crs(frame.crs, shapes.crs, always_xy=True).transform(0, 0)
    gap = _unit(shapes.crs) * shapely.distance(shapes.to_numpy(), shapely.Point(base[::-1])).min()
    if gap < reach:
        raise InputError(
            f"{name} lies far from the base, and its axes look swapped. Give longitude (or easting) first"
        )


def _unit(crs: pyproj.CRS) -> float:
    """About how many meters one unit is."""
    return METERS_A_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def _check_margin(obstacle: shapely.Geometry, margin: float, name: str) -> None:
    if (gap := obstacle.distance(BASE)) < margin + SLACK_M:
        remedy = f", or lower --margin to {int(gap - SLACK_M)}" if gap > SLACK_M else ""
        raise InputError(
            f"the base is only {gap:.1f} m from {name}, and --margin is {margin:g} m. Move --base{remedy}"
        )


def _readings(source: Any, frame: Frame, horizon: float) -> tuple[shapely.Geometry, shapely.Geometry]:
    """A file's shapes, once with edges that are straight in its own CRS and once straight on the ground.

    A long edge differs by meters between the two, and no file says which was meant, so both are obeyed.
    """
    shapes = read_shapes(source)
    to_frame = pyproj.Transformer.from_crs(shapes.crs, frame.crs, always_xy=True)
    near = np.concatenate(
        [
            shapely.intersection(shapes.to_numpy(), window)
            for window in _windows(shapes.crs, to_frame, horizon)
        ]
    )
    near = near[~shapely.is_empty(near)]
    bent, straight = (
        polygons(shapely.transform(reading, to_frame.transform, interleaved=False))
        for reading in (shapely.segmentize(near, PIECE_M / _unit(shapes.crs)), near)
    )
    return _welded(bent), _welded(straight)


def _welded(shape: shapely.Geometry) -> shapely.Geometry:
    """Close the hairline cracks that projecting leaves between neighbors, and along the antimeridian."""
    return shape.buffer(0.01, join_style="mitre").buffer(-0.01, join_style="mitre")


def _windows(crs: pyproj.CRS, to_frame: pyproj.Transformer, horizon: float) -> list[shapely.Polygon]:
    """Boxes in `crs` that hold all within the horizon. Longitudes may be written a full turn off."""
    bounds = to_frame.transform_bounds(-horizon, -horizon, horizon, horizon, direction="INVERSE")
    if not np.isfinite(bounds).all():  # the CRS does not extend to the base
        return [shapely.Polygon()]
    west, south, east, north = bounds
    if not crs.is_geographic:
        return [shapely.box(west, south, east, north)]
    east += 360 * (east < west)
    return [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
