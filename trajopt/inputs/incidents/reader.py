"""Incidents from tables: the rows that can be used, and a count of the others by cause."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyproj
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.coordinates import as_crs, local_projection
from trajopt.inputs.incidents.periods import Period
from trajopt.inputs.incidents.position_choice import Candidate, NoPositions, choose
from trajopt.inputs.incidents.position_columns import likely_columns, sampled
from trajopt.inputs.incidents.spreading import spread
from trajopt.inputs.incidents.weights import Categories, column_weights
from trajopt.inputs.map_or_table import is_map
from trajopt.inputs.tables.names import bare, find_column, listed
from trajopt.inputs.tables.numerals import decimal_mark, is_missing
from trajopt.inputs.tables.position_cells import as_geometries
from trajopt.inputs.tables.sources import read_tables
from trajopt.inputs.tables.table import Columns, Table, is_text


@dataclass(frozen=True)
class Incidents:
    """Points in degrees, each of which stands for so many `rows`: a part of a polygon's, or several cells of a map.

    `read` is the number of rows, with all that were `left_out`. A map's points lie on a grid, `cell` meters apart.
    """

    lon: np.ndarray
    lat: np.ndarray
    weight: np.ndarray
    rows: np.ndarray
    read: int
    left_out: dict[str, int]
    notes: list[str]
    cell: float | None = None


def read_incidents(
    sources: Sequence[Any],
    *,
    base: tuple[float, float],
    crs: Any = None,
    x_column: str | None = None,
    y_column: str | None = None,
    category: str | None = None,
    weights: Mapping[str, float] | None = None,
    weight_column: str | None = None,
    period: Period | None = None,
    reach: float = 50_000,
) -> Incidents:
    """Read paths, data frames, (n, 2) arrays of x and y, or maps. `base` is latitude and longitude.

    Maps are read in full detail as far as the `reach`, in meters.
    """
    if weights and category is None:
        raise InputError("--weight needs --category, the column that holds those names")
    if x_column and x_column == y_column:
        raise InputError(
            "--x-column and --y-column name the same column. For whole positions, pass one of them"
        )
    crs = None if crs is None else as_crs(crs, "--crs")
    if any(map(is_map, sources)):
        return _from_maps(
            sources, base, reach, crs, any((x_column, y_column, category, weight_column, period))
        )
    axes = {name: flag for name, flag in ((x_column, "--x-column"), (y_column, "--y-column")) if name}
    categories, left_out = Categories(weights or {}), Counter[str]()
    notes: list[str] = []

    def wanted(head: Columns) -> list[str]:
        asked = [find_column(name, list(head)) for name in (*axes, category, weight_column) if name]
        return [
            *([] if axes else likely_columns(head)),
            *filter(None, asked),
            *(period.columns(head) if period else []),
        ]

    def locate(table: Table) -> Candidate:
        return choose(table, [_column(table, *axis) for axis in axes.items()], base, crs, notes)

    parts: list[tuple[np.ndarray, ...]] = []
    for source in _distinct(sources, notes):
        for table, positions in _located(read_tables(source, wanted), locate, notes):
            left_out.update(table.left_out)
            notes += table.notes
            lon, lat = _positions(table, positions, left_out, notes)
            weight, used = np.ones(table.rows), np.isfinite(lon)
            if period is not None:
                used = period.keeps(table, used, left_out, notes)
            if category is not None:
                weight *= categories.weigh(table.columns[_column(table, category, "--category")])
            if weight_column is not None:
                name = _column(table, weight_column, "--weight-column")
                mark = decimal_mark(*map(sampled, positions.reading.cells))
                origin = f"--weight-column {name!r} of {table.label}"
                weight *= column_weights(table.columns[name], used, mark, origin)
            left_out["no_weight"] += int(np.sum(used & np.isnan(weight)))
            left_out["zero_weight"] += int(np.sum(used & (weight == 0)))
            used &= weight > 0
            parts += _points(positions, lon, lat, weight, used)

    if not parts:
        raise InputError(" ".join(notes).removesuffix(".") or "no file of incidents was given")
    categories.check_all_occur()
    lon, lat, weight, rows = map(np.concatenate, zip(*parts, strict=True))
    if not len(lon):
        causes = ", ".join(f"{count:,} for {cause.replace('_', ' ')}" for cause, count in (+left_out).items())
        remedy = ". Widen --since, --until or --hours" * bool(left_out["filtered_out"])
        raise InputError(f"no incident is left to plan for. Left out: {causes}{remedy}")
    return Incidents(lon, lat, weight, rows, round(rows.sum()) + left_out.total(), dict(+left_out), notes)


def _from_maps(
    sources: Sequence[Any], base: tuple[float, float], reach: float, crs: pyproj.CRS | None, by_column: bool
) -> Incidents:
    from trajopt.inputs.rasters.maps import read_maps

    if not all(map(is_map, sources)):
        raise InputError("a map and a table cannot be added up, since their weights have no common unit")
    if by_column:
        raise InputError(
            "a map has no columns, so neither the options that name one nor the filters apply to it"
        )
    notes: list[str] = []
    (lon, lat, weight, cells), cell = read_maps(_distinct(sources, notes), base, reach, crs)
    return Incidents(lon, lat, weight, cells, round(cells.sum()), {}, notes, cell)


def _points(
    chosen: Candidate, lon: np.ndarray, lat: np.ndarray, weight: np.ndarray, used: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """The used rows' longitudes, latitudes, weights and shares of a row. Lines and areas become many points."""
    reading, plain = chosen.reading, used.copy()
    if reading.kind not in ("columns", "pair") and _has_outlines(reading.cells[0], reading.kind):
        shapes = as_geometries(reading.cells[0].combine_chunks(), reading.kind)
        plain &= shapely.get_num_coordinates(shapes) < 2
        if (wide := used & ~plain).any():
            local, srid = local_projection(chosen.base), shapely.get_srid(shapes[wide]).max()

            def to_meters(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                return local(*chosen.degrees(x, y, np.full(len(x), srid)))

            meters = shapely.transform(shapes[wide], to_meters, interleaved=False)
            if not np.isfinite(shapely.get_coordinates(meters)).all():
                raise InputError(f"a shape in {reading} has a vertex that is not on the earth")
            points, rows = spread(meters, weight[wide])
            shares = 1 / np.bincount(rows)[rows]
            yield *local(points[:, 0], points[:, 1], inverse=True), shares * weight[wide][rows], shares
    yield lon[plain], lat[plain], weight[plain], np.ones(plain.sum())


def _distinct(sources: Sequence[Any], notes: list[str]) -> list[Any]:
    distinct = {source.resolve() if isinstance(source, Path) else id(source): source for source in sources}
    if len(distinct) < len(sources):
        notes.append("An input that was named twice is read once.")
    return list(distinct.values())


def _column(table: Table, asked: str, flag: str) -> str:
    if name := find_column(asked, table.names):
        return name
    error = NoPositions if flag in ("--x-column", "--y-column") else InputError
    raise error(f"{flag} names {asked!r}, but the columns of {table.label} are {listed(table.names)}")


def _located(
    tables: list[Table], locate: Callable[[Table], Candidate], notes: list[str]
) -> list[tuple[Table, Candidate]]:
    """Those sheets, layers or members of one source that hold incidents."""
    filled = [table for table in tables if table.rows]
    if not filled:
        for table in tables:
            if table.left_out:
                raise InputError(
                    f"the rows of {table.label} have more cells than its header. Quote their text"
                )
            notes.append(f"{table.label} has no rows.")
        return []
    found, refusals = [], []
    for table in [table for table in filled if not _holds_outlines(table)] or filled:
        try:
            found.append((table, locate(table)))
        except NoPositions as refusal:
            refusals.append(refusal)
    if not found:
        raise InputError(str(refusals[0]))
    labels = [table.label for table, _ in found]
    headers = sorted(({bare(name) for name in table.names} for table, _ in found), key=len)
    if not all(header <= headers[-1] for header in headers):
        raise InputError(
            f"there are positions in tables of different kinds: {'; '.join(labels[:10])}. "
            "Save the incidents as files of their own, and pass those"
        )
    if len(found) > 1:
        notes.append(f"{len(found)} tables are read as one: {'; '.join(labels[:10])}.")
    notes += [
        f"{table.label} holds no incidents, and is passed over."
        for table in filled
        if table.label not in labels
    ]
    return found


def _holds_outlines(table: Table) -> bool:
    return table.geometry is not None and _has_outlines(table.geometry, "wkb")


def _has_outlines(cells: pa.ChunkedArray, kind: str) -> bool:
    shapes = as_geometries(sampled(cells).combine_chunks(), kind)
    return bool(np.any(shapely.get_num_coordinates(shapes) > 1))


def _positions(
    table: Table, chosen: Candidate, left_out: Counter[str], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude of every row; NaN, and a count in `left_out`, where there are none."""
    reading = chosen.reading
    x, y, srid = reading.coordinates()
    lon, lat = chosen.degrees(x, y, srid)
    unread, zero = np.isnan(x) | np.isnan(y), (x == 0) & (y == 0)
    cells = [column.filter(unread) for column in reading.cells]
    blank = np.any([is_missing(column) for column in cells], axis=0)
    headers = _is_header(table, reading.names[0], cells[0])
    unreadable = ~blank & ~headers
    left_out["no_position"] += int(np.sum(blank & ~headers))
    left_out["repeated_header"] += int(headers.sum())
    left_out["unreadable_position"] += int(unreadable.sum())
    left_out["zero_zero"] += int(zero.sum())
    left_out["out_of_range"] += int(np.sum(np.isnan(lon) & ~unread & ~zero))
    if unreadable.any() and is_text(cells[0]):
        example = listed(str(column[unreadable.argmax()].as_py()) for column in cells)
        notes.append(
            f"Positions such as {example} in {table.label} are unreadable ({unreadable.sum():,} in all)."
        )
    return lon, lat


def _is_header(table: Table, name: str, cells: pa.ChunkedArray) -> np.ndarray:
    """Which cells repeat their column's name, as they do where files were joined."""
    if not is_text(cells):
        return np.zeros(len(cells), bool)
    texts = {text: bare(text) for text in pc.unique(cells.drop_null())[:1000].to_pylist()}
    others = {bare(other) for other in table.names} - {bare(name), ""}
    if moved := [text for text, plain in texts.items() if plain in others]:
        raise InputError(
            f"{table.label} repeats its header in another order, with {listed(moved)} under {listed([name])}. "
            "Pass the files that were joined one by one"
        )
    repeats = [text for text, plain in texts.items() if plain == bare(name)]
    return np.asarray(pc.is_in(cells, pa.array(repeats, cells.type)))
