"""The ways in which a table may hold its positions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyproj

from trajopt.inputs.coordinates import as_crs
from trajopt.inputs.tables.names import coordinate_pairs, listed, says_longitude_first
from trajopt.inputs.tables.numerals import as_numbers, decimal_mark, is_missing
from trajopt.inputs.tables.position_cells import as_pairs, as_points, column_kind
from trajopt.inputs.tables.table import Columns, Table

SAMPLE_ROWS = 5_000


@dataclass(frozen=True)
class Reading:
    """A pair of columns, x first, or one column with a whole position in each cell."""

    names: tuple[str, ...]
    cells: tuple[pa.ChunkedArray, ...]
    kind: str = "columns"  # or what `position_cells.kind_of` says
    crs: pyproj.CRS | None = None  # if the file names one
    mark: str = "."
    packed: bool = False  # as 354142860 for 35° 41′ 42.860″

    def coordinates(self, sample: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The x, y and SRID (0 for none) of every row, or of an even sample."""
        cells = [sampled(column) for column in self.cells] if sample else self.cells
        if self.kind == "columns":
            x, y = (as_numbers(column, self.mark) for column in cells)
            if self.packed:
                x, y = _unpacked(x, y)
        elif self.kind == "pair":
            x, y = as_pairs(cells[0])[:: 1 if says_longitude_first(self.names[0]) else -1]
        else:
            return as_points(cells[0], self.kind)
        return x, y, np.zeros(len(x), np.intc)

    def __str__(self) -> str:
        filled = np.flatnonzero(~is_missing(sampled(self.cells[0])))[:1].tolist()
        values = [sampled(column)[row].as_py() for row in filled for column in self.cells]
        example = listed(str(value) for value in values if not isinstance(value, bytes))
        return " and ".join(listed([name]) for name in self.names) + (f" ({example})" if example else "")


def _unpacked(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A latitude has two digits of degrees, which tells how many decimals the seconds have."""
    sizes = np.abs(y[np.isfinite(y) & (y != 0)])
    decimals = np.floor(np.log10(max(np.median(sizes), 1))) - 5 if len(sizes) else 0

    @np.errstate(invalid="ignore")
    def degrees(numbers: np.ndarray) -> np.ndarray:
        whole, seconds = np.divmod(np.abs(numbers) / 10**decimals, 100)
        whole, minutes = np.divmod(whole, 100)
        angles = np.sign(numbers) * (whole + minutes / 60 + seconds / 3600)
        return np.where((minutes < 60) & (seconds < 60), angles, np.nan)

    return degrees(x), degrees(y)


def sampled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same rows from each column of a table, spread over all of it."""
    if len(column) <= SAMPLE_ROWS:
        return column
    taken = np.zeros(len(column), bool)
    taken[np.random.default_rng(0).choice(len(column), SAMPLE_ROWS, replace=False)] = True
    return column.filter(taken)  # `take` would first copy the whole column into one piece


def likely_columns(head: Columns) -> list[str]:
    """The columns that may hold positions, going by their names and first rows."""
    named = [name for pair in coordinate_pairs(list(head)) for name in pair]
    whole = [name for name, column in head.items() if column_kind(column)]
    unsure = [name for name, column in head.items() if is_missing(column).all() or _has_fractions(column)]
    numbers = [name for name in named if np.isfinite(as_numbers(head[name])).any()]
    return named + whole + ([] if numbers else unsure)


def _has_fractions(column: pa.ChunkedArray) -> bool:
    numbers = as_numbers(column[:20], decimal_mark(column) or ".") if len(column) else np.empty(0)
    return bool(np.any(numbers[np.isfinite(numbers)] % 1))


def in_columns(table: Table, x: str, y: str) -> Iterator[Reading]:
    """The reading of two columns; both readings, where all that they hold is like `583,960`."""
    cells = (table.columns[x], table.columns[y])
    samples = list(map(sampled, cells))
    if mark := decimal_mark(*samples):
        yield Reading((x, y), cells, mark=mark)
        return
    sizes = {mark: np.nansum(np.abs(as_numbers(samples[0], mark))) for mark in ".,"}
    for mark in sorted(sizes, key=sizes.__getitem__)[: len(set(sizes.values()))]:
        yield Reading((x, y), cells, mark=mark)


def in_column(table: Table, name: str) -> Iterator[Reading]:
    if kind := column_kind(sampled(table.columns[name])):
        yield Reading((name,), (table.columns[name],), kind)


def in_geometry(table: Table) -> Iterator[Reading]:
    if table.geometry is not None and table.geometry.null_count < table.rows:
        crs = as_crs(table.crs, table.label) if table.crs else None
        yield Reading(("geometry",), (table.geometry,), "wkb", crs)


def by_name_or_form(table: Table) -> Iterator[Reading]:
    for x, y in coordinate_pairs(table.names):
        yield from in_columns(table, x, y)
    for name in table.columns:
        yield from in_column(table, name)


def by_value(table: Table, base: tuple[float, float]) -> Iterator[Reading]:
    """Columns of any name whose fractional values lie about the base's longitude and latitude."""
    middles = {}
    for name, column in table.columns.items():
        numbers = as_numbers(sample := sampled(column), decimal_mark(sample) or ".")
        numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
        if np.any(numbers % 1):
            middles[name] = np.quantile(numbers, 0.5, method="lower")
    for x, y in permutations(middles, 2):
        if abs((middles[x] - base[1] + 180) % 360 - 180) < 2 and abs(middles[y] - base[0]) < 1:
            yield next(in_columns(table, x, y))
