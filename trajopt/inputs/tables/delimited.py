"""Delimited text, whatever its encoding, separator and title.

`csv.Sniffer` fails on a title, and pandas, Arrow and GDAL all let an open quote swallow the rows after it.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from trajopt._core.errors import InputError
from trajopt.inputs.tables.header import find_header, is_data
from trajopt.inputs.tables.names import coordinate_pairs
from trajopt.inputs.tables.numerals import BATCH_ROWS
from trajopt.inputs.tables.table import HEAD_ROWS, Table, Wanted, check_rows, column_names
from trajopt.inputs.text import likely_encodings

SEPARATORS = "\t;|, "  # the rarer a sign is inside a value, the earlier it is tried
LATIN_MARK = codecs.BOM_UTF8.decode("latin-1")
HEAD_CHARACTERS = 1 << 20
MAX_COLUMNS = 5_000
MAX_CELL = 1 << 26  # a coastline as WKT fits


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: list[str]
    lines_above: int  # above the first row of data
    head: list[list[str]]


def read_delimited(path: Path, label: str, encoding: str, wanted: Wanted) -> Table:
    encoding, lines = _count_lines(path, encoding, label)
    check_rows(lines, label)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    with path.open(encoding=encoding, newline="") as file:
        layout = _find_layout(file.read(HEAD_CHARACTERS).removeprefix(LATIN_MARK), label)

    head = {
        name: pa.chunked_array([[row[index] if index < len(row) else "" for row in layout.head]], pa.string())
        for index, name in enumerate(layout.names)
    }
    names = list(dict.fromkeys(wanted(head))) or layout.names[:1]
    left_out: Counter[str] = Counter()
    rows = _read_tidy(path, encoding, layout, names, lines)
    if rows is None:
        rows = _read_untidy(_records(path, encoding, layout, label), layout, names, left_out)
    return Table(label, len(rows), layout.names, {name: rows[name] for name in names}, left_out=left_out)


def _count_lines(path: Path, shown: str, label: str) -> tuple[str, int]:
    """The first encoding that fits all of a file, and its number of lines."""
    for encoding in likely_encodings(path, shown):
        lines, last = 0, "\n"
        with suppress(UnicodeError), path.open(encoding=encoding) as file:
            while block := file.read(1 << 22):
                lines, last = lines + block.count("\n"), block[-1]
            return encoding, lines + (last != "\n")
    raise InputError(f"{label} is not whole {shown} text. Save it again as UTF-8")


def _find_layout(start: str, label: str) -> _Layout:
    if len(re.findall("[\x00-\x08\x0e-\x1f]", start[:4096])) > len(start[:4096]) / 20:
        raise InputError(f"{label} is in no format that trajopt reads. Save it as CSV or GeoPackage")
    layouts = [layout for separator in SEPARATORS if (layout := _split(start, separator))]
    if not layouts:
        raise InputError(f"{label} has over {MAX_COLUMNS:,} columns. Keep those that are needed")
    return max(layouts, key=_plausibility)


def _split(start: str, separator: str) -> _Layout | None:
    reader = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    for row in islice(reader, HEAD_ROWS):
        if len(row) > MAX_COLUMNS:
            return None
        rows.append(row)
        ends.append(reader.line_num)
    names, first = find_header(rows)
    return _Layout(separator, names, ends[first], rows[first:])


def _plausibility(layout: _Layout) -> tuple[bool, ...]:
    """A wrong separator leaves the rows whole, cuts through positions, or disagrees with the header."""
    rows, width = [row for row in layout.head if any(row)][:20], len(layout.names)

    def mostly(holds: Callable[[list[str]], object]) -> bool:
        return 2 * sum(bool(holds(row)) for row in rows) >= len(rows)

    splits = width > 1 and mostly(lambda row: len(row) > 1)
    even = mostly(lambda row: len(row) >= width and not any(row[width:]))
    headed = layout.names != column_names([""] * width)
    sound = even and mostly(is_data)
    named = splits and bool(coordinate_pairs(layout.names))
    return named, headed and sound and splits, headed and sound, sound and splits, even and splits


def _read_tidy(path: Path, encoding: str, layout: _Layout, names: list[str], lines: int) -> pa.Table | None:
    """The quick way, by Arrow; None unless every line is one row of the header's width."""
    if layout.separator == " ":
        return None
    reading = pyarrow.csv.ReadOptions(
        column_names=layout.names, skip_rows=layout.lines_above, encoding=encoding.removesuffix("-sig")
    )
    parsing = pyarrow.csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False)
    converting = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(layout.names, pa.string()), check_utf8=False
    )
    kept, seen = [], layout.lines_above
    with suppress(pa.ArrowInvalid), path.open("rb") as file:
        for batch in pyarrow.csv.open_csv(file, reading, parsing, converting):
            seen += len(batch)
            if any(pc.any(pc.starts_with(batch[name], ' "')).as_py() for name in names):
                return None
            kept.append(batch.select(names).filter(_is_filled(batch, names[0])))
        if kept and seen == lines:
            return pa.Table.from_batches(kept)
    return None


def _is_filled(batch: pa.RecordBatch, first: str) -> pa.Array:
    filled = pc.not_equal(pc.utf8_trim_whitespace(batch[first]), "")
    for column in batch.columns:
        if filled.false_count:
            filled = pc.or_(filled, pc.not_equal(pc.utf8_trim_whitespace(column), ""))
    return filled


def _records(path: Path, encoding: str, layout: _Layout, label: str) -> Iterator[list[str]]:
    """The rows below the header. A quote that is never closed would swallow rows, so it is refused."""
    current: list[str] = []

    def remembered(lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            current.append(line)
            yield line

    with path.open(encoding=encoding, newline="") as file:
        lines = remembered(islice(file, layout.lines_above, None))
        reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
        while True:
            try:
                for row in reader:
                    current.clear()
                    yield row
                return
            except csv.Error:
                if len(current) > 1:
                    line = layout.lines_above + reader.line_num - len(current) + 1
                    raise InputError(f"{label}: a quote on line {line} is never closed. Remove it") from None
                yield next(csv.reader([current.pop()], delimiter=layout.separator, skipinitialspace=True))


def _read_untidy(
    records: Iterator[list[str]], layout: _Layout, names: list[str], left_out: Counter[str]
) -> pa.Table:
    """The patient way. A row with cells past the header's may be shifted, so it is left out."""
    width, indices = len(layout.names), [layout.names.index(name) for name in names]

    def rows() -> Iterator[tuple[str, ...]]:
        for row in records:
            if len(row) > width and "".join(row[width:]).strip():
                left_out["too_many_cells"] += 1
            elif "".join(row).strip():
                row += [""] * (width - len(row))
                yield tuple([row[index] for index in indices])

    schema, remaining, kept = pa.schema(dict.fromkeys(names, pa.string())), rows(), []
    while batch := list(islice(remaining, BATCH_ROWS)):
        kept.append(pa.record_batch([[row[index] for row in batch] for index in range(len(names))], schema))
    return pa.Table.from_batches(kept, schema)
