"""GeoJSON, and JSON that lists records.

GDAL drops a damaged part of a multipolygon without an error, follows a `crs` that links to a URL, and reads no records.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.tables.names import coordinate_pairs, listed
from trajopt.inputs.tables.position_cells import column_kind, geometry_of
from trajopt.inputs.tables.table import HEAD_ROWS, Table, check_rows, column_names
from trajopt.inputs.tables.typed_columns import from_frame

SEQUENCE_GAP = re.compile(r"[\s\x1e]*")
NAME_KEYS = ("name", "id", "fieldName", "label")
TOTAL_KEYS = ("total_count", "total", "nhits", "numberMatched")
MOST_PAGES = 10_000  # items of a list without positions that are searched for lists with them

Record = dict[str, Any]


def parse_json(text: str, label: str) -> Any:
    """One document, or a list of them where several follow each other."""
    decoder, documents, end = json.JSONDecoder(strict=False), [], 0
    while (gap := SEQUENCE_GAP.match(text, end)) and gap.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"{label} is not valid JSON: {error}") from None
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def from_json(document: Any, label: str) -> Table:
    found = {} if _is_geojson(document) else dict(_record_lists(document, ""))
    if len({frozenset(records[0]) for records in found.values()}) > 1 and not isinstance(document, list):
        raise InputError(
            f"{label} has several lists with positions: {listed(found)}. Save the one that is meant"
        )
    records = [record for records in found.values() for record in records] or list(_records(document))
    check_rows(len(records), label)
    if any(map(_is_feature, records)):
        shapes = np.array([geometry_of(record) for record in records], dtype=object)
        properties = pd.DataFrame([record.get("properties") or {} for record in records], range(len(records)))
        table = from_frame(properties, label, shapes, crs_of(document, shapes, label))
    else:
        table = _flat(records, label)
    if (total := _total(document)) > len(records):
        table.notes.append(f"{label} holds {len(records):,} of the {total:,} records that it speaks of.")
    return table


def _record_lists(node: Any, path: str) -> Iterator[tuple[str, list[Record]]]:
    """The outermost lists of records with positions, wherever a server has wrapped them."""
    if _is_geojson(node) and (isinstance(node, list) or "features" in node):
        yield from [(path, features)] if (features := list(_records(node))) else []
        return
    if records := _as_records(node):
        sample = _flat(records[:: len(records) // HEAD_ROWS + 1], "")
        if coordinate_pairs(sample.names) or any(map(column_kind, sample.columns.values())):
            yield path, records
            return
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node[:MOST_PAGES]):
            if isinstance(child, dict | list):
                yield from _record_lists(child, f"{path}.{key}".lstrip("."))


def _as_records(node: Any) -> list[Record]:
    """A list of records; records under their ids; or rows of values, with their columns' names above or beside."""
    rows = list(node.values()) if isinstance(node, dict) and len(node) > 2 else node
    if _all(rows, dict) and (rows is node or len({frozenset(row) for row in rows}) <= len(rows) / 3):
        return rows
    if _all(node, list) and _all(node[0], str):
        return [dict(zip(node[0], row, strict=False)) for row in node[1:]]
    for rows in node.values() if isinstance(node, dict) else ():
        if _all(rows, list):
            for names in _headers(node, len(rows[0])):
                return [dict(zip(names, row, strict=False)) for row in rows]
    return []


def _all(node: Any, kind: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, kind) for item in node)


def _headers(node: Record, width: int) -> Iterator[list[str]]:
    for key, child in node.items():
        if isinstance(child, dict):
            yield from _headers(child, width)
        elif re.search("(?i)col|field|head", key) and isinstance(child, list) and len(child) == width:
            cells = (
                next(filter(None, map(c.get, NAME_KEYS)), "") if isinstance(c, dict) else c for c in child
            )
            yield column_names(cells)


def _flat(records: list[Record], label: str) -> Table:
    """Nested values become columns of their own, but a geometry stays one cell, which `pd.json_normalize` splits."""

    def cells(record: Record, prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in record.items():
            if isinstance(value, dict) and not _is_feature(value):
                yield from cells(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", json.dumps(value) if isinstance(value, dict) else value

    return from_frame(pd.DataFrame([dict(cells(record, "")) for record in records]), label)


def _total(document: Any) -> int:
    """How many records the server says that there are."""
    parts = [document, *list(document.values())[:20]] if isinstance(document, dict) else []
    totals = (part.get(key) for part in parts if isinstance(part, dict) for key in TOTAL_KEYS)
    return max((total for total in totals if isinstance(total, int)), default=0)


def _is_geojson(node: Any) -> bool:
    first = node[0] if isinstance(node, list | tuple) and node else node
    return isinstance(first, dict) and ("features" in first or _is_feature(first))


def _is_feature(record: dict[str, Any]) -> bool:
    kind = record.get("type")
    return kind in ("Feature", "GeometryCollection") or (kind is not None and "coordinates" in record)


def _records(document: Any) -> Iterator[dict[str, Any]]:
    if isinstance(document, list | tuple):
        for item in document:
            yield from _records(item)
    elif not isinstance(document, dict):
        raise ValueError(f"it holds {str(document)[:40]!r} where a feature or a record should be")
    elif "features" in document:
        yield from _records(document["features"])
    else:
        yield document


def crs_of(document: Any, shapes: np.ndarray, label: str) -> str | None:
    """What the file names; else degrees, as the standard says, unless the numbers cannot be."""
    parts = document if isinstance(document, list) else [document]
    named = {json.dumps(part["crs"]) for part in parts if isinstance(part, dict) and part.get("crs")}
    if not named:
        reach = np.abs(shapely.bounds(shapes)).max(axis=1)
        return None if np.sum(reach > 360) > np.sum(reach <= 360) else "OGC:CRS84"
    if len(named) > 1 or (crs := json.loads(named.pop())).get("type", "").lower() not in ("name", "epsg"):
        raise InputError(f"{label} does not name one CRS. Save it in longitude and latitude")
    return crs["properties"].get("name") or f"EPSG:{crs['properties']['code']}"
