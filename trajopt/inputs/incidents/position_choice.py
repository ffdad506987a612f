"""Choose how to read a table's positions, or refuse where a choice could be wrong."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyproj

from trajopt._core.errors import InputError
from trajopt.inputs.coordinates import DEGREES, as_crs, distance_m, is_inhabited, to_degrees
from trajopt.inputs.incidents import position_columns
from trajopt.inputs.incidents.position_columns import Reading
from trajopt.inputs.incidents.position_hints import fitting_systems, lost_its_mark
from trajopt.inputs.tables.names import listed
from trajopt.inputs.tables.table import Table

NEAR_M = 60_000  # farther than any battery reaches
SAME_PLACE_M = 20  # allows for degrees rounded to four decimals, and for datums
PASS_COLUMNS = "--x-column (longitude or easting) and --y-column"


class NoPositions(InputError):
    """A table holds no positions, which is fine for one sheet among several."""


@dataclass(frozen=True)
class Candidate:
    """A reading, placed on the earth and judged on a sample of the rows."""

    reading: Reading
    crs: pyproj.CRS | None  # None if the numbers are no degrees and nobody says what they are
    base: tuple[float, float]
    swapped: bool = False

    def degrees(self, x: np.ndarray, y: np.ndarray, srid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude for what `Reading.coordinates` returns; 0/0 is no place."""
        x, y = (y, x) if self.swapped else (x, y)
        lon, lat = np.full((2, len(x)), np.nan)
        for code in np.flatnonzero(np.bincount(srid.clip(0, 10**6))):
            rows = (srid.clip(0) == code) & ((x != 0) | (y != 0))
            if crs := (as_crs(int(code), f"the column {self.reading}") if code else self.crs):
                lon[rows], lat[rows] = to_degrees(x[rows], y[rows], crs)
        return lon, lat

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        return self.degrees(*self.reading.coordinates(sample=True))

    @property
    def placed(self) -> int:
        return int(np.isfinite(self.sample[0]).sum())

    @cached_property
    def near(self) -> int:
        return int(np.sum(distance_m(*self.sample, self.base[1], self.base[0]) < NEAR_M))

    def agrees_with(self, other: "Candidate") -> bool:
        gaps = distance_m(*self.sample, *other.sample)
        return bool(np.sum(gaps < SAME_PLACE_M) > 4 * np.sum(gaps >= SAME_PLACE_M))


def choose(
    table: Table, asked: list[str], base: tuple[float, float], crs: pyproj.CRS | None, notes: list[str]
) -> Candidate:
    """The positions of a table: those in the `asked` columns, else its geometry, else what is found."""

    def place(found: Iterable[Reading]) -> list[Candidate]:
        return [candidate for reading in found if (candidate := _place(reading, base, crs))]

    if asked:
        found = (
            position_columns.in_columns(table, *asked)
            if asked[1:]
            else position_columns.in_column(table, *asked)
        )
        if not (candidates := place(found)):
            raise InputError(f"{table.label} has no positions in {listed(asked)}. Check {PASS_COLUMNS}")
        return _on_earth(table, sorted(candidates, key=lambda candidate: -candidate.near), crs)

    candidates = place(position_columns.in_geometry(table)) or place(position_columns.by_name_or_form(table))
    mirrors = [replace(candidate, swapped=True) for candidate in candidates]
    most = max((candidate.near for candidate in candidates), default=0)
    if mirrors := [mirror for mirror in mirrors if mirror.near > 100 * most]:
        return _swap(table, _only(table, mirrors, crs), notes)
    if most:
        chosen = _only(table, candidates, crs)
        if crs and chosen.crs and not chosen.crs.equals(crs, ignore_axis_order=True):
            notes.append(f"--crs does not apply to {table.label}, whose positions are in {chosen.reading}.")
        return chosen
    if not any(candidate.placed for candidate in candidates):
        unnamed = [
            found for found in place(position_columns.by_value(table, base)) if found.near > found.placed / 2
        ]
        if unnamed:
            return _by_value(table, _only(table, unnamed, None), notes)
    return _on_earth(table, candidates, crs)  # far from the base, which the planner explains


def _place(reading: Reading, base: tuple[float, float], crs: pyproj.CRS | None) -> Candidate | None:
    """Give a reading its CRS. None if it holds no numbers."""
    x, y, srid = reading.coordinates(sample=True)
    sizes = np.maximum(np.abs(x), np.abs(y))
    if not np.any(sizes > 0):
        return None
    if reading.crs or srid.max() > 0:
        return Candidate(reading, reading.crs or crs or DEGREES, base)
    given = Candidate(reading, crs, base)
    if np.sum(sizes > 360) > 9 * np.sum((sizes > 0) & (sizes <= 360)):
        # Decimal degrees without their mark would soon show a minute or a second of 60 or more.
        packed = Candidate(replace(reading, packed=True), crs if crs and crs.is_geographic else DEGREES, base)
        if reading.kind == "columns" and packed.near > 0.5 * packed.placed >= 0.49 * np.sum(sizes > 360) > 2:
            return packed
        return given if crs and crs.is_projected else replace(given, crs=None)
    plain = replace(given, crs=DEGREES)
    # Small numbers are degrees, unless they are a field's meters from a local origin.
    return given if crs and (crs.is_geographic or given.near > plain.near) else plain


def _only(table: Table, candidates: list[Candidate], crs: pyproj.CRS | None) -> Candidate:
    """The first of the well-filled candidates near the base, if all tell the same story."""
    most = max(candidate.near for candidate in candidates)
    near = [candidate for candidate in candidates if candidate.near >= most / 10]
    near = [candidate for candidate in near if crs and candidate.crs == crs] or near
    most = max(candidate.near for candidate in near)
    first = next(candidate for candidate in near if candidate.near >= 0.9 * most)
    if not all(first.agrees_with(other) for other in near if other is not first):
        found = "; ".join(str(candidate.reading) for candidate in near[:6])
        raise InputError(f"{table.label} has several sets of positions: {found}. Choose with {PASS_COLUMNS}")
    return first


def _is_surely_unswapped(lat: float, lon: float) -> bool:
    """A swapped base and a swapped table look the same, but mostly just one of the two places is inhabited."""
    return abs(lon) > 90 or (is_inhabited(lat, lon) and not is_inhabited(lon, lat))


def _swap(table: Table, mirror: Candidate, notes: list[str]) -> Candidate:
    """Settle whether the table or the base has latitude and longitude the wrong way round."""
    lat, lon = mirror.base
    if (mirror.crs and mirror.crs.is_projected) or _is_surely_unswapped(lat, lon):
        notes.append(f"The coordinates in {table.label}, {mirror.reading}, were swapped, and are put right.")
        return mirror
    if _is_surely_unswapped(lon, lat):
        return replace(mirror, swapped=False)  # the planner says that --base is swapped
    names = mirror.reading.names
    remedy = (
        f"pass --x-column {listed(names[1:])} --y-column {listed(names[:1])}" if names[1:] else "swap them"
    )
    raise InputError(
        f"latitude and longitude are swapped, either in --base or in {table.label}, {mirror.reading}. "
        f"If in --base, pass --base {lon},{lat}; if in the table, {remedy}"
    )


def _by_value(table: Table, found: Candidate, notes: list[str]) -> Candidate:
    """Accept columns that only the base identifies, unless the base itself may be swapped."""
    lat, lon = found.base
    x, y = (listed([name]) for name in found.reading.names)
    if not _is_surely_unswapped(lat, lon):
        raise InputError(
            f"the names in {table.label} do not say which of {found.reading} is the longitude. Unless "
            f"latitude and longitude are swapped in --base, pass --x-column {x} --y-column {y}"
        )
    notes.append(f"In {table.label}, {x} is taken for the longitude and {y} for the latitude.")
    return found


def _on_earth(table: Table, candidates: list[Candidate], crs: pyproj.CRS | None) -> Candidate:
    for candidate in candidates[:1] if not any(candidate.near for candidate in candidates) else []:
        x, y, _ = candidate.reading.coordinates(sample=True)
        if mended := lost_its_mark(x, y, candidate.base, crs):
            raise InputError(
                f"the coordinates in {table.label}, {candidate.reading}, have lost their decimal mark: they "
                f"should read like {mended}. A spreadsheet does that when it expects the other mark. "
                "Use the file as it was downloaded"
            )
    if placed := [candidate for candidate in candidates if candidate.placed]:
        return placed[0]
    if unknown := [candidate for candidate in candidates if candidate.crs is None]:
        x, y, _ = unknown[0].reading.coordinates(sample=True)
        systems = fitting_systems(x, y, unknown[0].base, NEAR_M)
        hint = f"These put the rows near the base: {', '.join(systems)}"
        raise InputError(
            f"{table.label} has coordinates that are no degrees, in {unknown[0].reading}. Name their projected "
            f"system with --crs. {hint if systems else 'No usual one puts them near the base: is a decimal mark lost?'}"
        )
    if candidates:
        raise InputError(
            f"{table.label} has positions that are not on the earth, in {candidates[0].reading}. "
            f"Check --base and --crs, and whether {PASS_COLUMNS} are swapped"
        )
    raise NoPositions(
        f"{table.label} has no positions: no latitude and longitude were found in its columns, "
        f"{listed(table.names)}. If it has coordinates, name them with {PASS_COLUMNS}"
    )
