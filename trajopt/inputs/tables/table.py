"""What every format is read into."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from trajopt._core.errors import InputError

MAX_ROWS = 50_000_000
HEAD_ROWS = 200  # enough to see past a title, and what kind of values a column holds

Columns = dict[str, pa.ChunkedArray]
Wanted = Callable[[Columns], Iterable[str]]
"""Picks the columns that are worth loading, from the first rows of all."""


@dataclass(frozen=True)
class Table:
    """One file, sheet or layer. `names` lists every column, and `columns` has at least the wanted ones."""

    label: str
    rows: int
    names: list[str]
    columns: Columns
    geometry: pa.ChunkedArray | None = None  # as WKB
    crs: Any = None
    left_out: dict[str, int] = field(default_factory=dict)  # lines that made no row, by cause
    notes: list[str] = field(default_factory=list)
    zones: Sequence[Any] = ()  # a `ZoneRow` for each row, in the formats of airspace


def check_rows(rows: int, label: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{label} has {rows:,} rows, and the limit is {MAX_ROWS:,}. Keep a part of them")


def column_names(header: Iterable[object]) -> list[str]:
    """A distinct, trimmed name for each cell of a header."""
    names: dict[str, None] = {}
    for number, cell in enumerate(header, 1):
        name = stem = str(cell).strip(" \t\r\n\ufeff") or f"column {number}"
        copy = 1
        while name in names:
            name = f"{stem}.{(copy := copy + 1)}"
        names[name] = None
    return list(names)


def as_column(values: Any) -> pa.ChunkedArray:
    """Numbers, bytes or text. Values of mixed or other types become text."""
    try:
        column = values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
        column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return column
        return column.cast(pa.large_binary() if is_binary(column) else pa.large_string())
    except (pa.ArrowException, OverflowError):
        cells = values.to_pylist() if isinstance(values, pa.ChunkedArray) else values
        return pa.chunked_array([[_as_text(cell) for cell in cells]], pa.large_string())


def _as_text(cell: Any) -> str | None:
    if cell is None or cell is pd.NA:
        return None
    if isinstance(cell, float):  # so that it reads one way, whatever the decimal mark of the text beside it
        return re.sub(r"\.\d{3}$", r"\g<0>0", str(cell).removesuffix(".0"))
    return str(cell.tolist() if hasattr(cell, "tolist") else cell)


def is_binary(column: pa.ChunkedArray) -> bool:
    return column.type in (pa.binary(), pa.large_binary())


def is_text(column: pa.ChunkedArray) -> bool:
    return column.type in (pa.string(), pa.large_string())
