"""Open a file by what it holds, not by its name; unpack archives; take objects in memory.

GDAL also opens formats that point to other files and to servers, so it only gets those known here.
"""

import bz2
import gzip
import json
import lzma
import re
import shutil
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.failures import explained
from trajopt.inputs.tables.delimited import read_delimited
from trajopt.inputs.tables.json_records import from_json, parse_json
from trajopt.inputs.tables.kml import from_kml
from trajopt.inputs.tables.openair import from_openair, is_openair
from trajopt.inputs.tables.table import Table, Wanted, check_rows
from trajopt.inputs.tables.typed_columns import from_frame, read_layers, read_parquet
from trajopt.inputs.tables.workbooks import check_sheets, read_workbook
from trajopt.inputs.tables.zone_json import from_zone_json
from trajopt.inputs.text import decoded, encoding_of

MAX_UNPACKED_BYTES = 8 << 30
MAX_DOCUMENT_BYTES = 1 << 30  # JSON, XML and workbooks are parsed whole, in memory
MAX_PACKING = 500  # tables pack about tenfold; only filler packs this well
MAX_NESTING = 3
SNIFFED_BYTES = 1 << 17  # an OpenAir file may open with pages of comments

UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
FOR_GDAL = re.compile(rb"(?s)\0\0\x27\x0a|fgb\x03|SQLite format 3\0.{52}GP")  # .shp, .fgb and .gpkg
DATA_IN_ARCHIVES = re.compile(
    r"\.(csv|tsv|txt|xls[xmb]?|ods|(geo|topo|nd)?json[ls]?|gpkg|shp|km[lz]|gml|fgb|gpx|parquet|gdb|zip|gz"
    r"|plan|air|openair"
    r"|mif|dxf|tab|sqlite)$",  # these are refused, which is better than losing them
    re.IGNORECASE,
)
GML_NUMBERS = re.compile(r"opengis\.net/gml.*\}(pos|posList|coordinates)$")
AROUND_JSON = re.compile(r"\A(\s*(```|//).*\n)+\s*|\n```\s*\Z")  # a comment, or the fence of a pasted block


def read_tables(source: Any, wanted: Wanted) -> list[Table]:
    """The tables of one source: one for each sheet, layer, or file in an archive."""
    if not isinstance(source, Path):
        return [_from_memory(source)]
    if re.search(r"(^|/)(https?|s?ftp|s3|gs):/", source.as_posix()) and not source.exists():
        raise InputError("only local files are read. Download the file first")
    with explained(source):
        return _read(source.absolute(), source.name, wanted, depth=0)


def _from_memory(source: Any) -> Table:
    label = f"the {type(source).__name__}"
    if hasattr(source, "crs") and isinstance(source, pd.Series):
        return from_frame(pd.DataFrame(index=range(len(source))), label, source.to_numpy(), source.crs)
    if isinstance(source, pd.DataFrame):
        return from_frame(source, label)
    if hasattr(source, "__geo_interface__") or (isinstance(source, Mapping) and "type" in source):
        document = getattr(source, "__geo_interface__", source)
        return from_zone_json(document, label) or from_json(document, label)
    try:
        array = np.asarray(source)
        if array.ndim == 1 and array.size and shapely.is_geometry(array).all():
            return from_frame(pd.DataFrame(index=range(len(array))), label, array, "OGC:CRS84")
        return _from_array(array, label)
    except (TypeError, ValueError):
        raise InputError(
            f"{label} is neither a path, a data frame, a geometry, nor an (n, 2) array of x and y"
        ) from None


def _from_array(array: np.ndarray, label: str) -> Table:
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"its shape is {array.shape}, not (n, 2)")
    check_rows(len(array), label)
    return from_frame(pd.DataFrame(array.astype(float), columns=["x", "y"]), label)


def _read(path: Path, label: str, wanted: Wanted, depth: int) -> list[Table]:
    if path.is_dir() and path.suffix.lower() == ".gdb":
        return _read_by_gdal(path, label, wanted)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Name the files that are to be read")
    with path.open("rb") as file:
        start = file.read(SNIFFED_BYTES)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06", *UNPACKERS)):
        return _read_packed(path, label, wanted, depth, start)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(path, label)
    if start.startswith(b"PAR1"):
        return [read_parquet(path, label, wanted)]
    if start.startswith(b"\x93NUMPY"):
        return [_from_array(np.load(path, mmap_mode="r", allow_pickle=False), label)]
    if FOR_GDAL.match(start):
        return _read_by_gdal(path, label, wanted)
    encoding = encoding_of(start[:4096])
    opening = start.decode(encoding, "replace").lstrip(" \t\r\n\x1e")
    if not opening and len(start) < SNIFFED_BYTES:
        raise InputError(f"{label} is empty")
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', AROUND_JSON.sub("", opening)):
        return _read_json(AROUND_JSON.sub("", _document(path, label)), label, wanted)
    if re.match(r"<[?!]|<[\w:]+(\s+[\w:]+=|>\s*<)", opening):
        return _read_xml(path, label, wanted)
    if is_openair(opening.replace("\r", "\n")):
        return [from_openair(_document(path, label, "cp1252"), label)]
    return [read_delimited(path, label, encoding, wanted)]


def _read_by_gdal(path: Path, label: str, wanted: Wanted) -> list[Table]:
    if not re.search("[!;?]", str(path)):
        return read_layers(str(path), label, wanted)
    with TemporaryDirectory() as scratch:  # pyogrio takes such a path for a URL
        for part in path.parent.iterdir():
            if part.stem == path.stem:
                copy = shutil.copytree if part.is_dir() else shutil.copyfile
                copy(part, Path(scratch, "x" + part.suffix))
        return read_layers(str(Path(scratch, "x" + path.suffix)), label, wanted)


def _check_bytes(size: int, limit: int, label: str) -> None:
    if size > limit:
        raise InputError(f"{label} holds over {limit:,} bytes, the limit for such a file. Save it as Parquet")


def _document(path: Path, label: str, code_page: str = "latin-1") -> str:
    """All of a file's text. Latin-1 keeps the bytes of any code page, for `names.spellings`."""
    _check_bytes(path.stat().st_size, MAX_DOCUMENT_BYTES, label)
    return decoded(path.read_bytes(), label, code_page)


def _read_json(text: str, label: str, wanted: Wanted) -> list[Table]:
    document = parse_json(text, label)
    keys = document if isinstance(document, dict) else {}
    if keys.get("exceededTransferLimit") or (keys.get("properties") or {}).get("exceededTransferLimit"):
        raise InputError(f"{label} says that the server cut it short. Download all of it")
    if keys.get("type") == "Topology" and "crs" not in keys:
        driver = "TopoJSON"
    elif "geometryType" in keys and "features" in keys:
        driver = "ESRIJSON"
    else:
        return [from_zone_json(document, label) or from_json(document, label)]
    with TemporaryDirectory() as scratch:
        (copy := Path(scratch, "layer.json")).write_text(json.dumps(document))
        tables = read_layers(f"{driver}:{copy}", label, wanted)
    return [replace(table, crs="OGC:CRS84") if driver == "TopoJSON" else table for table in tables]


def _read_xml(path: Path, label: str, wanted: Wanted) -> list[Table]:
    text = _document(path, label).lstrip()
    if re.search(r"<(!doctype )?html", text[:1000], re.IGNORECASE):
        raise InputError(f"{label} is a web page, not data. Download the file that it links to")
    root = ElementTree.fromstring(text)
    kind = root.tag.rpartition("}")[2]
    if kind in ("kml", "Document", "Folder"):
        return [from_kml(root, label)]
    if kind.endswith("FeatureCollection"):  # GML; as bytes, so that GDAL writes nothing beside the file
        texts = " ".join(element.text or "" for element in root.iter() if GML_NUMBERS.search(element.tag))
        _check_coordinates(re.findall(r"[\w.+-]+", texts), label)
        schema = rb"""schemaLocation\s*=\s*("[^"]*"|'[^']*')"""  # GDAL would download it
        return read_layers(re.sub(schema, b'schemaLocation=""', path.read_bytes()), label, wanted)
    if kind == "gpx":  # its other two layers repeat the vertices of these
        _check_coordinates((point.get(axis, "") for point in root.iter() for axis in ("lat", "lon")), label)
        layers = read_layers(re.sub(r"^<\?xml.*?\?>", '<?xml version="1.0"?>', text).encode(), label, wanted)
        return [table for table in layers if not table.label.endswith("_points'")]
    raise InputError(f"{label} is XML, but neither KML, GML nor GPX. Save it as CSV, GeoJSON or GeoPackage")


def _check_coordinates(words: Iterable[str], label: str) -> None:
    """GDAL would read `41.x9` and `41,9` as 41."""
    for word in filter(None, words):
        try:
            float(word)
        except ValueError:
            raise InputError(
                f"{label} has the coordinate {word[:40]!r}, which is no number. Correct it"
            ) from None


def _read_packed(path: Path, label: str, wanted: Wanted, depth: int, start: bytes) -> list[Table]:
    if depth == MAX_NESTING:
        raise InputError(f"{label} is packed many times over. Unpack it first")
    limit = min(MAX_UNPACKED_BYTES, max(MAX_PACKING * path.stat().st_size, 1 << 26))
    with TemporaryDirectory() as scratch:
        if not start.startswith(b"PK"):
            unpack = next(unpack for magic, unpack in UNPACKERS.items() if start.startswith(magic))
            with unpack(path) as packed, Path(scratch, path.stem).open("wb") as file:
                while file.write(packed.read(1 << 22)):
                    _check_bytes(file.tell(), limit, label)
            return _read(Path(scratch, path.stem), label, wanted, depth + 1)
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                _check_bytes(size, MAX_DOCUMENT_BYTES, label)
                check_sheets(archive, label)
                return read_workbook(path, label)
            _check_bytes(size, limit, label)
            archive.extractall(scratch)
        return _read_members(Path(scratch), label, wanted, depth + 1)


def _read_members(folder: Path, label: str, wanted: Wanted, depth: int) -> list[Table]:
    names = [path.relative_to(folder) for path in sorted(folder.rglob("*"))]
    names = [name for name in names if not any(part.startswith((".", "__MACOSX")) for part in name.parts)]
    data = [name for name in names if DATA_IN_ARCHIVES.search(name.name)]
    data = [name for name in data if name.suffix.lower() != ".txt"] or data  # beside data, it is a read-me
    data = data or [name for name in names if (folder / name).is_file()][:1]
    if not data:
        raise InputError(f"{label} is an empty archive")
    tables = []
    for name in data:
        with explained(part := f"{name.as_posix()!r} in {label}"):
            tables += _read(folder / name, part, wanted, depth)
    return tables
