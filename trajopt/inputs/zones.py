"""Zones of airspace: their outlines, their limits of height, and what they ask of a flight."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import geopandas
import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.polygons import polygons_of
from trajopt.inputs.tables.names import bare
from trajopt.inputs.tables.position_cells import as_geometries
from trajopt.inputs.tables.sources import read_tables
from trajopt.inputs.tables.table import Table

FOOT_M = 0.3048
METERS, FEET = r"m|met(?:er|re)s?", r"f|ft|f[oe]{2}t"
HEIGHT = re.compile(rf"(-?\d+(?:\.\d*)?) ?(?:({METERS})\b|(?:{FEET})|m(?=a|msl|gnd|sfc))? ?([a-z0-9]*)")
Reference = Literal["ground", "sea", "ellipsoid", "pressure", "unknown"]
REFERENCES: dict[str, Reference] = {
    "agl|a?gnd|a?sfc": "ground",
    "|a?msl|alt|asl": "sea",
    "wgs84": "ellipsoid",
    "std": "pressure",
}
FACILITY_MAP = re.compile(r"apt\d(faaid|laanc|icao)|mapeff")  # columns of the FAA's grids
FLOOR = re.compile(r".*(floor|lower|bottom|base|minalt).*")


class Limit(NamedTuple):
    text: str
    meters: float
    reference: Reference


GROUND, SKY = Limit("the ground", -math.inf, "ground"), Limit("unlimited", math.inf, "ground")


@dataclass(frozen=True)
class Zone:
    """A `cell` of a grid may be flown in up to its `upper` limit. A `label` is a point or a line within a zone."""

    name: str
    role: Literal["zone", "keep_in", "keep_out", "free", "cell", "label"] = "zone"
    lower: Limit = GROUND
    upper: Limit = SKY
    scheduled: bool = False


@dataclass(frozen=True)
class Zones:
    """The index of `polygons` says which of the `zones` each belongs to."""

    label: str
    zones: list[Zone]
    polygons: geopandas.GeoSeries
    notes: list[str]


def read_zones(source: Any) -> Zones:
    """Every feature of every layer. Shapely objects are taken as longitude and latitude."""
    read = read_tables(source, wanted=list)
    if not (tables := [table for table in read if table.rows or table.left_out]):
        raise InputError(f"{read[0].label if read else source} holds no polygon")
    notes: list[str] = []
    zones = [zone for table in tables for zone in _zones(table, notes)]
    polygons = polygons_of(tables, skipped=np.array([zone.role == "free" for zone in zones]))
    drawn = set(polygons.index)
    for index, zone in enumerate(zones):
        if index not in drawn and zone.role != "free":
            if zone != Zone(zone.name):  # with limits of its own, it was meant to enclose something
                raise InputError(
                    f"the zone {zone.name!r} of {tables[0].label} has neither an outline nor a radius"
                )
            zone = replace(zone, role="label")
        zones[index] = replace(zone, name=zone.name or f"feature {index + 1}")
    return Zones(source.name if isinstance(source, Path) else tables[0].label, zones, polygons, notes)


def parse_limit(text: str, missing: Limit) -> Limit:
    """As on a chart: a bare number is feet above the sea."""
    words = re.sub(r"(?<=\d),(?=\d{3}\b)", "", " ".join(text.lower().split()))
    if not words:
        return missing
    if re.fullmatch(r"gnd|sfc|ground|surface", words):
        return GROUND
    if re.fullmatch(r"unl(im(ited)?|td)?", words):
        return SKY
    if level := re.fullmatch(r"fl ?(\d+)", words):
        return Limit(text, 100 * FOOT_M * int(level[1]), "pressure")
    if found := HEIGHT.fullmatch(words):
        metric = found[2] or re.match(r"[-\d. ]+m(a|msl|gnd|sfc)", words)
        for pattern, reference in REFERENCES.items():
            if re.fullmatch(pattern, found[3]):
                return Limit(text, float(found[1]) * (1 if metric else FOOT_M), reference)
    return Limit(text, math.nan, "unknown")


def _zones(table: Table, notes: list[str]) -> Iterator[Zone]:
    def texts(pattern: str) -> list[str]:
        found = [cells for name, cells in table.columns.items() if re.fullmatch(pattern, bare(name))]
        cells = found[0].to_pylist() if found else [None] * table.rows
        return ["" if cell is None else str(cell) for cell in cells]

    names = texts("name")
    if table.zones:
        for row in table.zones:
            limits = parse_limit(row.lower, GROUND), parse_limit(row.upper, SKY)
            yield Zone(row.name, row.role, *limits, row.scheduled)
    elif ceiling := _ceiling_column(table):
        units = (
            texts("units?|uom") if ceiling == "ceiling" else [ceiling.removeprefix("ceiling")] * table.rows
        )
        if not all(units):
            notes.append(
                f"{table.label} does not give the unit of every ceiling; feet are the safer reading."
            )
        for name, height, unit in zip(names, texts(ceiling), units, strict=True):
            yield Zone(name, "cell", upper=parse_limit(f"{height} {unit or 'ft'} AGL".strip(), SKY))
    else:
        yield from map(Zone, names)


def _ceiling_column(table: Table) -> str | None:
    """The height that a grid's cells permit.

    An ordinary zone may have a ceiling too, which is its top. So only the FAA's columns or a true grid count.
    """
    names = [bare(name) for name in table.columns]
    ceiling = next((name for name in names if re.fullmatch(rf"ceiling({METERS}|{FEET})?", name)), None)
    if ceiling is None or table.geometry is None or any(map(FLOOR.fullmatch, names)):
        return None
    if any(map(FACILITY_MAP.fullmatch, names)):
        return ceiling
    cells = as_geometries(table.geometry.combine_chunks(), "wkb")
    areas, boxes = shapely.area(cells), shapely.area(shapely.oriented_envelope(cells))
    if len(cells) < 4 or not (areas.min() > 0.8 * areas.max() and (areas > 0.9 * boxes).all()):
        return None
    first, second = shapely.STRtree(cells).query(cells, "dwithin", 0.01 * np.sqrt(areas.min()))
    return ceiling if len(set(first[first != second])) > len(cells) / 2 else None
