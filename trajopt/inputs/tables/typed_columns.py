"""Tables whose columns have types already: data frames, Parquet, and the layers that GDAL reads."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from trajopt.inputs.tables.table import HEAD_ROWS, Columns, Table, Wanted, as_column, check_rows, column_names


def from_frame(frame: pd.DataFrame, label: str, shapes: Any = None, crs: Any = None) -> Table:
    """A data frame, with the active geometry of a GeoDataFrame or with `shapes`."""
    check_rows(len(frame), label)
    if getattr(frame, "active_geometry_name", None) in frame.columns.tolist():
        shapes, crs = frame.geometry.to_numpy(), frame.crs
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = column_names(frame.columns)
    columns = {name: as_column(frame.iloc[:, index]) for index, name in enumerate(names)}
    return Table(label, len(frame), names, columns, _binary(shapely.to_wkb(shapes)), crs)


def _binary(values: np.ndarray | None) -> pa.ChunkedArray | None:
    return None if values is None else pa.chunked_array([pa.array(values, pa.large_binary())])


def read_parquet(path: Path, label: str, wanted: Wanted) -> Table:
    import pyarrow.parquet

    with path.open("rb") as file:
        parquet = pyarrow.parquet.ParquetFile(file)
        check_rows(parquet.metadata.num_rows, label)
        geo = json.loads((parquet.schema_arrow.metadata or {}).get(b"geo", "{}"))
        primary = geo.get("primary_column")
        about = geo.get("columns", {}).get(primary, {})
        if primary and about["encoding"] != "WKB":
            import geopandas

            return from_frame(geopandas.read_parquet(file), label)
        first = next(parquet.iter_batches(HEAD_ROWS), None)
        top = pa.Table.from_batches([first] if first else [], parquet.schema_arrow).flatten()
        head = {name: as_column(top[name]) for name in top.column_names if name != primary}
        names = list(dict.fromkeys(wanted(head)))
        rows = parquet.read([*names, primary] if primary else names).flatten()
    columns = {name: as_column(rows[name]) for name in names}
    geometry = rows[primary].cast(pa.large_binary()) if primary else None
    crs = about.get("crs", "OGC:CRS84") if primary else None
    return Table(label, parquet.metadata.num_rows, list(head), columns, geometry, crs)


def read_layers(source: str | bytes, label: str, wanted: Wanted) -> list[Table]:
    """Every layer that GDAL finds. The caller has made sure that the format refers to no other place."""
    import pyogrio

    def read(layer: str, **options: Any) -> tuple[Columns, Any, int, Any]:
        about, ids, shapes, values = pyogrio.raw.read(
            source, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True, **options
        )
        return dict(zip(about["fields"], map(as_column, values), strict=True)), shapes, len(ids), about["crs"]

    tables, layers = [], pyogrio.list_layers(source)
    for name, kind in layers:
        if kind is not None or len(layers) == 1:  # the others are styles and the like
            part = label if len(layers) == 1 else f"{label}, layer {name!r}"
            check_rows(pyogrio.read_info(source, layer=name)["features"], part)
            head, *_ = read(name, max_features=HEAD_ROWS)
            columns, shapes, rows, crs = read(name, columns=list(wanted(head)))
            tables.append(Table(part, rows, list(head), columns, _binary(shapes), crs))
    return tables
