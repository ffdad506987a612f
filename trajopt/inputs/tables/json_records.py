"""GeoJSON, and JSON that lists records.

GDAL would follow a `crs` that links to a URL, and reads neither UTF-16 nor plain records.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from trajopt._core.errors import InputError
from trajopt.inputs.tables.table import Table, check_rows
from trajopt.inputs.tables.typed_columns import from_frame

SEQUENCE_GAP = re.compile(r"[\s\x1e]*")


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
    records = list(_records(document))
    check_rows(len(records), label)
    if not any(map(_is_feature, records)):
        return from_frame(pd.json_normalize(records), label)
    shapes = np.array([geometry_of(record) for record in records], dtype=object)
    properties = pd.DataFrame([record.get("properties") or {} for record in records], range(len(records)))
    return from_frame(properties, label, shapes, crs_of(document, shapes, label))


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


def geometry_of(record: dict[str, Any]) -> shapely.Geometry | None:
    try:
        return shape(record.get("geometry", record))
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        return None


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
