"""Tables whose columns have types already: data frames, Parquet, and the layers that GDAL reads."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from trajopt.inputs.tables.table import HEAD_ROWS, Table, Wanted, as_column, check_rows, column_names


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
    geometry = None if shapes is None else _binary(shapely.to_wkb(shapes))
    return Table(label, len(frame), names, columns, geometry, crs)


def _binary(values: np.ndarray) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(values, pa.large_binary())])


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

    tables = []
    with warnings.catch_warnings(action="ignore"):  # of heights and open rings, which do not matter here
        layers = pyogrio.list_layers(source)
        for name, kind in layers:
            if kind is None and len(layers) > 1:  # styles and the like
                continue
            part = label if len(layers) == 1 else f"{label}, layer {name!r}"
            check_rows(pyogrio.read_info(source, layer=name)["features"], part)
            about, _, _, values = pyogrio.raw.read(source, layer=name, max_features=HEAD_ROWS)
            head = dict(zip(about["fields"], map(as_column, values), strict=True))
            about, ids, shapes, values = pyogrio.raw.read(
                source,
                layer=name,
                columns=list(wanted(head)),
                force_2d=True,
                return_fids=True,
                datetime_as_string=True,
            )
            columns = dict(zip(about["fields"], map(as_column, values), strict=True))
            geometry = None if shapes is None else _binary(shapes)
            tables.append(Table(part, len(ids), list(head), columns, geometry, about["crs"]))
    return tables
