"""OpenAir, the text in which airspace is published for pilots. A line that cannot be read refuses the file.

aerofiles drops an airway's width, merges two airspaces where an AC line is missing, and takes 75 minutes of arc.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.coordinates import ELLIPSOID, local_projection
from trajopt.inputs.tables.table import Table
from trajopt.inputs.tables.zone_rows import ZoneRow, arc, circle, zone_table

NAUTICAL_MILE_M = 1852
RECORD = re.compile(r"([A-Za-z]{1,2})(?:\s+(.*))?")
ANGLE = r"(\d+(?:\.\d*)?(?:\s*[:°' ]\s*\d+(?:\.\d*)?){0,2})[\s°'\"]*"
PLACE = re.compile(rf"\s*{ANGLE}([NS])[\s,]*{ANGLE}([EW])\s*,?")


@dataclass
class _Airspace:
    line: int
    drawing: bool = False  # a lake or a road, for the map only
    facts: dict[str, str] = field(default_factory=dict)
    outline: list[np.ndarray] = field(default_factory=list)
    airway: list[np.ndarray] = field(default_factory=list)
    circles: list[shapely.Polygon] = field(default_factory=list)
    center: np.ndarray | None = None
    clockwise: bool = True
    width: float = 0


def is_openair(text: str) -> bool:
    return all(re.search(rf"(?im)^\s*{start}", text) for start in (r"AC\s+\w", r"(D[PY]\s+\d|V\s+X\s*=)"))


def from_openair(text: str, label: str) -> Table:
    spaces: list[_Airspace] = []
    for number, line in enumerate(text.splitlines(), 1):
        if not (line := line.partition("*")[0].strip(" \t\x1a\ufeff")):
            continue
        try:
            if not (found := RECORD.fullmatch(line)):
                raise ValueError("that is no OpenAir record")
            kind, value = found[1].upper(), found[2] or ""
            if kind in ("AC", "TO", "TC") or not spaces or (kind == "AN" and kind in spaces[-1].facts):
                spaces.append(
                    _Airspace(number, kind in ("TO", "TC"), center=spaces[-1].center if spaces else None)
                )
            _take(spaces[-1], kind, value)
        except ValueError as error:
            raise InputError(f"cannot read line {number} of {label}, {line[:60]!r}: {error}") from None
    return zone_table([_row(space, label) for space in spaces if space.facts or space.outline], label)


def _take(space: _Airspace, kind: str, value: str) -> None:
    if kind in ("AL", "AH") and kind in space.facts:
        raise ValueError("this airspace has that limit already, so an AC line seems to be missing")
    if kind[0] in "AT":
        space.facts[kind] = value
    elif kind == "V":
        _set(space, *(part.strip().upper() for part in value.partition("=")[::2]))
    elif kind in ("DP", "DY"):
        (space.outline if kind == "DP" else space.airway).extend(_places(value, 1))
    elif kind in ("DA", "DB", "DC"):
        if space.center is None:
            raise ValueError("no `V X=` has given the center")
        _draw(space, space.center, kind, value)
    elif kind not in ("SP", "SB"):  # pen and brush
        raise ValueError("that is no OpenAir record")


def _set(space: _Airspace, name: str, value: str) -> None:
    if name == "X":
        (space.center,) = _places(value, 1)
    elif name == "D" and value in ("+", "-"):
        space.clockwise = value == "+"
    elif name == "W":
        space.width = NAUTICAL_MILE_M * float(value)
    elif name != "Z":
        raise ValueError("a V record sets X=, D=+, D=-, W= or Z=")


def _draw(space: _Airspace, center: np.ndarray, kind: str, value: str) -> None:
    if kind == "DC":
        radius = float(value.upper().removesuffix("NM").replace(",", "."))
        space.circles.append(circle(center.tolist(), NAUTICAL_MILE_M * radius))
        return
    if kind == "DA":
        radius, start, end = map(float, value.split(","))
        radii = (NAUTICAL_MILE_M * radius,) * 2
    else:
        (start, end), _, radii = ELLIPSOID.inv(*np.tile(center, (2, 1)).T, *_places(value, 2).T)
    sweep = ((end - start) % 360 or 360) if space.clockwise else -((start - end) % 360 or 360)
    space.outline.extend(arc(center.tolist(), (radii[0], radii[1]), start, sweep))


def _places(text: str, count: int) -> np.ndarray:
    """Longitudes and latitudes."""
    found = PLACE.findall(text.upper())
    if len(found) != count or PLACE.sub("", text.upper()).strip():
        raise ValueError(f"it needs {count} position{'s' * (count > 1)} such as 45:00:36 N 034:58:42 W")
    return np.array([(_degrees(lon, east, 180), _degrees(lat, north, 90)) for lat, north, lon, east in found])


def _degrees(text: str, side: str, most: float) -> float:
    parts = [float(part) for part in re.findall(r"[\d.]+", text)]
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    if degrees > most or max(parts[1:], default=0) > 60:
        raise ValueError(f"{text} {side} is not on the earth")
    return -degrees if side in "SW" else degrees


def _row(space: _Airspace, label: str) -> ZoneRow:
    facts, shapes = space.facts, list(space.circles)
    name = next(filter(None, map(facts.get, ("AN", "TO", "TC"))), f"at line {space.line}")
    if space.drawing:
        return ZoneRow(name, shapely.MultiPoint(space.outline or np.zeros((1, 2))), "free")
    if len(space.outline) > 2:
        shapes.append(shapely.Polygon(space.outline))
    if airway := len(space.airway) > 1 and space.width > 0:
        shapes.append(_widened(np.array(space.airway), space.width))
    if not shapes or len(space.outline) in (1, 2) or (space.airway and not airway):
        raise InputError(f"the airspace {name[:60]!r} at line {space.line} of {label} has no whole outline")
    shape = shapely.GeometryCollection(shapes)
    return ZoneRow(
        name, shape, "zone", facts.get("AL", "not given"), facts.get("AH", "not given"), "AA" in facts
    )


def _widened(line: np.ndarray, width: float) -> shapely.Geometry:
    local = local_projection((line[0, 1], line[0, 0]))
    axis = shapely.LineString(np.column_stack(local(*line.T)))
    band = axis.buffer(width / 2, cap_style="square", quad_segs=64).segmentize(1000)
    return shapely.transform(band, lambda x, y: local(x, y, inverse=True), interleaved=False)
