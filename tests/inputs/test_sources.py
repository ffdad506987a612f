"""Every format gives the same incidents, and none makes the reader look anywhere else."""

import gzip
import json
import shutil
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

from trajopt import InputError
from trajopt.inputs.zones import read_zones


def located(table, crs=4326):
    points = geopandas.points_from_xy(table.lon, table.lat)
    return geopandas.GeoDataFrame(table[["type"]], geometry=points, crs=4326).to_crs(crs)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def zipped_folder(table, path, name, driver=None):
    (folder := path.with_name("unpacked")).mkdir()
    located(table, 2272).to_file(folder / name, driver=driver)
    shutil.make_archive(path.with_suffix(""), "zip", folder)


def workbook(table, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"About": ["Synthetic incidents"]}).to_excel(book, sheet_name="About", index=False)
        table[:25].to_excel(book, sheet_name="2023", index=False, startrow=3, startcol=1)
        table[25:].astype(str).to_excel(book, sheet_name="2024", index=False)
        table.to_excel(book, sheet_name="Backup", index=False)
        book.sheets["2023"]["A1"] = "Incidents"
        book.sheets["Backup"].sheet_state = "hidden"


def with_outline(table, path):
    located(table).dissolve().convex_hull.to_file(path, layer="city")
    located(table, 32618).to_file(path, layer="incidents")


def nested(table):
    rows = table.to_dict("records")
    return [{"type": row["type"], "place": {"latitude": row["lat"], "longitude": row["lon"]}} for row in rows]


WRITERS = {
    "a.csv.gz": lambda t, path: t.to_csv(path),
    "a.csv.bz2": lambda t, path: t.to_csv(path),
    "a.csv.xz": lambda t, path: t.to_csv(path),
    "a.tsv.zip": lambda t, path: t.to_csv(path, sep="\t"),
    "gzipped.csv": lambda t, path: t.to_csv(path, compression="gzip"),
    "text.xls": lambda t, path: t.to_csv(path, sep="\t"),
    "months.zip": lambda t, path: zipped(
        path,
        {"1/a.csv": t[:9].to_csv(), "2/a.CSV": t[9:].to_csv(), "README.txt": "", "__MACOSX/._a.csv": "\0"},
    ),
    "a.xlsx": workbook,
    "a.ods": lambda t, path: pyogrio.write_dataframe(t, path, driver="ODS"),
    "a.parquet": lambda t, path: t.astype({"type": "category"}).set_index(["lat", "lon"]).to_parquet(path),
    "nested.parquet": lambda t, path: pd.DataFrame(nested(t)).to_parquet(path),
    "geo.parquet": lambda t, path: located(t, 2272).to_parquet(path),
    "geoarrow.parquet": lambda t, path: located(t).to_parquet(path, geometry_encoding="geoarrow"),
    "a.geojson": lambda t, path: located(t).to_file(path),
    "feet.geojson": lambda t, path: located(t, 2272).to_file(path),
    "notepad.geojson": lambda t, path: path.write_text(located(t).to_json(), "utf-16"),
    "no-geometry.geojson": lambda t, path: path.write_text(
        geopandas.GeoDataFrame(t, geometry=[None] * len(t)).to_json()
    ),
    "a.geojsonl": lambda t, path: located(t).to_file(path),
    "records.json": lambda t, path: path.write_text(json.dumps(nested(t))),
    "a.gpkg": with_outline,
    "a.shp": lambda t, path: located(t, 2272).to_file(path),
    "shapefile.zip": lambda t, path: zipped_folder(t, path, "a.shp"),
    "geodatabase.zip": lambda t, path: zipped_folder(t, path, "a.gdb", "OpenFileGDB"),
    "a.fgb": lambda t, path: located(t).to_file(path, spatial_index=False),
    "a.gml": lambda t, path: located(t).to_file(path),
    "a.kml": lambda t, path: located(t).to_file(path, driver="KML"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_incidents(name, city, read, same, tmp_path):
    (folder := tmp_path / "written").mkdir()
    WRITERS[name](city(), folder / name)
    folder = folder.rename(tmp_path / "Café files! (2)")
    before = sorted(folder.iterdir())
    incidents = read(folder / name, category="type", weights={"Arson": 3})
    same(incidents, city(), 1e-8)
    assert incidents.weight.tolist() == [1, 3, 1, 1] * 10
    assert sorted(folder.iterdir()) == before


def test_objects_in_memory(city, read, same, tmp_path):
    array = city()[["lon", "lat"]].to_numpy()
    np.save(tmp_path / "a.npy", array)
    frames = [city(), city().set_index("lat"), located(city(), 2272), located(city()).geometry]
    for source in (*frames, array, tmp_path / "a.npy", shapely.points(array)):
        same(read(source), city(), 1e-9)
    with pytest.raises(InputError, match=r"\(n, 2\) array"):
        read(np.zeros((4, 3)))


def test_a_layer_without_a_crs_takes_the_option(city, read, same):
    points = located(city(), 2272).set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="--crs"):
        read(points)
    same(read(points, crs="EPSG:2272"), city(), 1e-9)


def test_areas_are_spread_and_missing_geometry_is_left_out(city, read):
    points = located(city()).geometry.tolist()
    incidents = read(geopandas.GeoSeries([*shapely.buffer(points, 1e-4), None, shapely.Point()], crs=4326))
    assert np.average(incidents.lon, weights=incidents.weight) == pytest.approx(city().lon.mean(), abs=1e-6)
    assert (incidents.read, sum(incidents.left_out.values())) == (42, 2)


def test_unlike_tables_in_one_file_are_not_mixed(city, read, tmp_path):
    members = {
        "crimes.csv": city().to_csv(),
        "stations.csv": city().rename(columns={"type": "chief"}).to_csv(),
    }
    with pytest.raises(InputError, match=r"different kinds.*crimes.csv.*stations.csv"):
        read(zipped(tmp_path / "a.zip", members))


def test_a_file_named_twice_counts_once(city, read, same, tmp_path):
    city().to_csv(path := tmp_path / "a.csv")
    same(read(path, path), city())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["a.csv.gz", "a.tsv.zip", "a.xlsx", "a.parquet", "a.geojson", "a.gpkg", "a.shp", "a.kml", "a.gml"]
)
def test_a_download_that_broke_off_is_refused(name, city, read, tmp_path):
    WRITERS[name](city(), path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=name):
        read(path)


@pytest.mark.parametrize("typo", ["39,99", "39.x9"])
def test_a_mistyped_waypoint_is_not_moved(typo, read):
    gpx = '<gpx version="1.1"><wpt lat="{}" lon="-75.14"/></gpx>'
    assert read(gpx.format("39.99")).lat.tolist() == [39.99]
    with pytest.raises(InputError, match=f"{typo}', which is no number"):
        read(gpx.format(typo))


def test_what_is_no_file_is_refused(read, tmp_path):
    for path, message in (
        ("a.csv", "No such file"),
        (".", "not a file"),
        ("http://127.0.0.1/a.csv", "local"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path / path)


def test_files_that_unpack_to_too_much_are_refused(read, tmp_path):
    filler = b"0" * (70 << 20)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    for source in (gzip.compress(filler), zipped(tmp_path / "a.zip", {"a.csv": filler}), tmp_path / "a.xlsx"):
        with pytest.raises(InputError, match="limit"):
            read(source)


def test_pickles_are_not_loaded(read, tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(InputError, match="cannot read"):
        read(tmp_path / "a.npy")


@pytest.fixture
def server():
    """A URL on this machine, and the requests that it gets."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/a", requests
        running.shutdown()


REFERRING = {
    "a.vrt": "<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>LINK</SrcDataSource></OGRVRTLayer>"
    "</OGRVRTDataSource>",
    "wfs.shp": "<OGRWFSDataSource><URL>LINK</URL></OGRWFSDataSource>",
    "a.geojson": '{"type": "Point", "coordinates": [1, 2], '
    '"crs": {"type": "link", "properties": {"href": "LINK"}}}',
    "a.kml": "<kml><NetworkLink><Link><href>LINK</href></Link></NetworkLink></kml>",
    "a.gml": '<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" '
    'xmlns:gml="http://www.opengis.net/gml" '
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
    'xsi:schemaLocation="a LINK?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a">'
    "</wfs:FeatureCollection>",
}


@pytest.mark.parametrize("name", REFERRING)
def test_a_file_that_refers_elsewhere_is_not_followed(name, server, tmp_path):
    url, requests = server
    (tmp_path / name).write_text(REFERRING[name].replace("LINK", url))
    with pytest.raises(InputError):
        read_zones(tmp_path / name)
    assert requests == []
