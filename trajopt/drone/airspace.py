"""Where the drone may fly: the user's area and zones, in meters from the base."""

from dataclasses import dataclass, field
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely

from trajopt._core.errors import InputError
from trajopt.drone.clearance import Ruling, rule_on
from trajopt.drone.frame import Frame, distance_text
from trajopt.drone.settings import Settings
from trajopt.drone.terrain import Terrain
from trajopt.inputs.tables.names import listed
from trajopt.inputs.zones import Zone, Zones, read_zones

BASE = shapely.Point(0, 0)
HORIZON_M = 150_000  # shapes are cut off this far beyond the battery's reach
PIECE_M = 250  # an edge this long bends by centimeters from one projection to the next
SLACK_M = 1.0  # the least room between the base and the margin
METERS_A_DEGREE = 111_000
MOST_WARNINGS = 5  # that name a doubtful zone


@dataclass(frozen=True)
class Airspace:
    """`allowed` is `area` less `zones`. Without an area it ends a little beyond the battery's reach."""

    area: shapely.Geometry | None
    zones: shapely.Geometry
    allowed: shapely.Geometry
    listing: list[dict[str, Any]]  # every zone, as kept or passed over
    warnings: list[str]

    def room(self, margin: float) -> float:
        """The radius of the largest circle that the drone could fly."""
        flyable = part_with_base(self.allowed.buffer(-margin, quad_segs=2))
        return shapely.maximum_inscribed_circle(flyable).length


def read_airspace(settings: Settings, frame: Frame, reach: float, terrain: Terrain | None) -> Airspace | None:
    """None under an open sky. A base that may not be flown from is refused."""
    if settings.area is None and not settings.no_fly:
        return None
    survey = _Survey(settings, frame, reach, terrain)
    if settings.area is not None:
        survey.add(read_zones(settings.area), "--area")
    for number, source in enumerate(settings.no_fly, 1):
        survey.add(read_zones(source), f"--no-fly file {number}")

    area = polygons(shapely.intersection_all(survey.inside)) if survey.inside else None
    zones = _welded(polygons(survey.outside))
    outer = square(1.05 * reach + 2 * settings.margin) if area is None else area
    allowed = polygons(outer.difference(zones))
    shapely.prepare([area, zones, allowed])
    warnings = survey.warnings + survey.doubts[:MOST_WARNINGS]
    if more := len(survey.doubts[MOST_WARNINGS:]):
        warnings.append(f"{more} more zones count for such reasons; the report lists them.")
    return Airspace(area, zones, allowed, survey.listing, warnings)


@dataclass
class _Survey:
    """Sorts zones into those to stay `inside`, those to stay `outside`, and those that do not matter."""

    settings: Settings
    frame: Frame
    reach: float
    terrain: Terrain | None
    inside: list[shapely.Geometry] = field(default_factory=list)
    outside: list[shapely.Geometry] = field(default_factory=list)
    listing: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, file: Zones, flag: str) -> None:
        margin, is_area = self.settings.margin, flag == "--area"
        readings = _readings(file.polygons, self.frame, self.reach + HORIZON_M)
        if not any(shapely.dwithin(both, BASE, self.reach + margin).any() for both in readings.values()):
            _check_axes(file.polygons, self.frame, self.reach, flag)
            self.warnings += [
                f"No zone of {flag} lies within the battery's reach. "
                "If one should, check the file's coordinate system and the order of its axes."
            ]
        self.warnings += file.notes
        pieces = []  # of the area
        for index, zone in enumerate(file.zones):
            both = readings.get(index, [shapely.Polygon()] * 2)
            shape, name = shapely.union(*both), f"{listed([zone.name])} of {file.label}"
            ruling, role = self._rule_on(zone, shape), zone.role
            if role == "keep_in":
                self._stay_inside(shapely.intersection(*both), f"the fence, {name}")
            elif (
                is_area
                and index in readings
                and role in ("zone", "cell")
                and ruling.counts == (role == "zone")
            ):
                pieces.append(both)
                ruling = ruling._replace(counts=True, reason=f"part of the area: {ruling.reason}")
            elif ruling.counts:
                self._stay_outside(shape, f"{name}: {ruling.reason}")
            if ruling.doubtful and shape.dwithin(BASE, self.reach + margin):
                self.doubts.append(f"The zone {name} counts, since {ruling.reason}.")
            status = "kept" if ruling.counts else "passed over"
            self.listing.append(
                {"file": file.label, "name": zone.name, "status": status, "reason": ruling.reason}
            )
        if is_area and (pieces or not self.inside):
            bent, straight = (_welded(polygons([both[side] for both in pieces])) for side in (0, 1))
            self._stay_inside(shapely.intersection(bent, straight), flag)

    def _rule_on(self, zone: Zone, shape: shapely.Geometry) -> Ruling:
        if zone.role == "keep_in":
            return Ruling(True, "a fence to stay inside")
        if zone.role == "free":
            return Ruling(False, "its file says that it restricts nothing")
        if zone.role == "label":
            return Ruling(False, "a point or a line within another zone")
        if shape.is_empty:
            return Ruling(False, "it lies far beyond the battery's reach")
        near = shape.intersection(square(self.reach)) if self.terrain else shape
        at_base = shape.dwithin(BASE, self.settings.margin)
        return rule_on(zone, near, self.settings.altitude, self.terrain, at_base)

    def _stay_inside(self, shape: shapely.Geometry, name: str) -> None:
        if not (shape := polygons(shape)).covers(BASE):
            gap = "far" if shape.is_empty else distance_text(shape.distance(BASE))
            raise InputError(
                f"the base lies {gap} outside {name}, at --altitude {self.settings.altitude:g}. Move --base, or "
                "give another area. Zones to stay out of belong to --no-fly"
            )
        _check_margin(shape.boundary, self.settings.margin, f"the edge of {name}")
        self.inside.append(shape)

    def _stay_outside(self, shape: shapely.Geometry, name: str) -> None:
        if shape.covers(BASE):
            raise InputError(f"the base lies inside a no-fly zone, {name}. Move --base, or correct --no-fly")
        _check_margin(shape, self.settings.margin, f"a no-fly zone ({name})")
        self.outside.append(shape)


def square(half_side: float) -> shapely.Polygon:
    return shapely.box(-half_side, -half_side, half_side, half_side)


def polygons(shapes: Any) -> shapely.Geometry:
    """The union of the shapes, made valid and without loose lines or points."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(np.asarray(shapes, dtype=object))))
    parts = parts[shapely.area(parts) > 0]
    return shapely.union_all(parts) if len(parts) else shapely.Polygon()


def part_with_base(shape: shapely.Geometry) -> shapely.Polygon:
    """The piece that the drone can get about in; empty if the base is in none."""
    return next((part for part in shapely.get_parts(shape) if part.covers(BASE)), shapely.Polygon())


def _check_axes(shapes: geopandas.GeoSeries, frame: Frame, reach: float, name: str) -> None:
    """Refuse shapes that are far away, but would be near with their axes swapped."""
    base = pyproj.Transformer.from_crs(frame.crs, shapes.crs, always_xy=True).transform(0, 0)
    gap = _unit(shapes.crs) * shapely.distance(shapes.to_numpy(), shapely.Point(base[::-1])).min(
        initial=np.inf
    )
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


def _readings(shapes: geopandas.GeoSeries, frame: Frame, horizon: float) -> dict[int, list[shapely.Geometry]]:
    """Each zone within the horizon, with edges that are straight in its own CRS, and straight on the ground.

    A long edge differs by meters between the two, and no file says which was meant, so both are obeyed.
    """
    to_frame = pyproj.Transformer.from_crs(shapes.crs, frame.crs, always_xy=True)
    near = pd.concat([shapes.intersection(window) for window in _windows(shapes.crs, to_frame, horizon)])
    near = near[~near.is_empty]
    readings = [
        shapely.transform(reading.to_numpy(), to_frame.transform, interleaved=False)
        for reading in (near.segmentize(PIECE_M / _unit(shapes.crs)), near)
    ]
    return {
        int(index): [polygons(reading[rows]) for reading in readings]
        for index, rows in near.groupby(level=0).indices.items()
    }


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
