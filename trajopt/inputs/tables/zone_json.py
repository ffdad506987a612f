"""Airspace in JSON: the European ED-269 and ED-318, and the fence of a QGroundControl plan.

GDAL has no driver for them, and would read an ED-318 circle as a point.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.tables.json_records import crs_of
from trajopt.inputs.tables.position_cells import geometry_of
from trajopt.inputs.tables.table import Table
from trajopt.inputs.tables.zone_rows import Role, ZoneRow, circle, zone_table

Json = dict[str, Any]


def from_zone_json(document: Any, label: str) -> Table | None:
    """None for JSON of any other kind."""
    try:
        if isinstance(document, dict) and (document.get("fileType") == "Plan" or "geoFence" in document):
            if not (rows := list(_fence(document.get("geoFence", {})))):
                raise InputError(f"{label} is a plan without a fence")
            return zone_table(rows, label)
        features = list(_features(document))
        if not any(_is_ed269(feature) or _is_ed318(feature.get("geometry")) for feature in features):
            return None
        rows = [row for feature in features for row in (_ed269 if _is_ed269(feature) else _ed318)(feature)]
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"a zone of {label} cannot be read: {cause}") from None
    return zone_table(rows, label, crs_of(document, np.array([row.shape for row in rows]), label))


def _features(node: Any) -> Iterator[Json]:
    """Publishers wrap their lists of zones under several names."""
    keys = set(node) if isinstance(node, dict) else set()
    is_feature = keys & {"geometry", "properties"} and "features" not in keys
    if is_feature or keys >= {"identifier", "restriction"}:
        yield node
    elif keys & {"coordinates", "geometries"}:
        yield {"geometry": node}
    elif isinstance(node, dict | list | tuple):
        for part in (node[key] for key in node if key != "crs") if keys else node:
            if isinstance(part, dict | list):
                yield from _features(part)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _is_ed269(feature: Json) -> bool:
    return any(
        isinstance(part, dict) and "horizontalProjection" in part for part in _listed(feature.get("geometry"))
    )


def _is_ed318(geometry: Any) -> bool:
    return isinstance(geometry, dict) and (
        "layer" in geometry or "extent" in geometry or any(map(_is_ed318, geometry.get("geometries", [])))
    )


def _ed269(zone: Json) -> Iterator[ZoneRow]:
    periods = _listed(zone.get("applicability"))
    scheduled = any(str(period.get("permanent")).upper() not in ("YES", "TRUE") for period in periods)
    for volume in _listed(zone["geometry"]):
        outline, unit = volume["horizontalProjection"], str(volume.get("uomDimensions", "?"))
        if outline["type"].lower() == "circle":
            # In meters even where the heights are in feet: that is the larger, and so the safer, reading.
            shape = circle(outline["center"], float(outline["radius"]))
        else:
            shape = geometry_of(outline)
        lower, upper = (
            _limit(volume.get(f"{side}Limit"), unit, volume.get(f"{side}VerticalReference"))
            for side in ("lower", "upper")
        )
        yield ZoneRow(_name(zone), shape, _role(zone.get("restriction")), lower, upper, scheduled)


def _ed318(feature: Json, geometry: Json | None = None, layer: Json | None = None) -> Iterator[ZoneRow]:
    facts, geometry = feature.get("properties") or feature, geometry or feature.get("geometry") or {}
    layer = geometry.get("layer") or layer or {}
    if geometry.get("geometries"):
        for part in geometry["geometries"]:
            yield from _ed318(feature, part or {"type": None}, layer)
        return
    shape = geometry_of(geometry)
    if "extent" in geometry:
        shape = circle(geometry["coordinates"], float(geometry["extent"]["radius"]))
    lower, upper = (
        _limit(layer.get(side), layer.get("uom", "m"), layer.get(f"{side}Reference"))
        for side in ("lower", "upper")
    )
    scheduled = bool(facts.get("limitedApplicability"))
    yield ZoneRow(_name(facts), shape, _role(facts.get("type")), lower, upper, scheduled)


def _limit(height: Any, unit: str, reference: str | None) -> str:
    return "" if height is None else f"{height} {unit.lower()} {reference or 'above something unnamed'}"


def _role(restriction: Any) -> Role:
    return "free" if restriction == "NO_RESTRICTION" else "zone"


def _name(facts: Json) -> str:
    names = [name.get("text") if isinstance(name, dict) else name for name in _listed(facts.get("name"))]
    return str(next(filter(None, [*names, facts.get("identifier")]), ""))


def _fence(fence: Json) -> Iterator[ZoneRow]:
    """Latitude comes first here. The oldest plans have a single `polygon`, to stay in."""
    old = [{"inclusion": True, "polygon": fence["polygon"]}] if fence.get("polygon") else []
    for kind, parts in (
        ("polygon", [*old, *fence.get("polygons", [])]),
        ("circle", fence.get("circles", [])),
    ):
        for number, part in enumerate(parts, 1):
            if not isinstance(inside := part["inclusion"], bool):
                raise ValueError(f"`inclusion` is {inside!r}, not true or false")
            if kind == "polygon":
                shape = shapely.Polygon([vertex[1::-1] for vertex in part[kind]])
            else:
                shape = circle(part[kind]["center"][1::-1], part[kind]["radius"], inner=inside)
            yield ZoneRow(f"{kind} {number} of the fence", shape, "keep_in" if inside else "keep_out")
