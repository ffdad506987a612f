"""A zone is read whole, or the file is refused."""

import json
import zipfile

import geopandas
import pandas as pd
import pytest
import shapely

from trajopt import InputError
from trajopt.inputs.zones import read_zones

HOLED = shapely.box(-75.2, 39.9, -75.1, 39.95) - shapely.box(-75.18, 39.91, -75.17, 39.92)
WEDGE = shapely.Polygon([(-75.05, 40), (-75, 40), (-75, 40.1)])
ZONES = geopandas.GeoDataFrame({"name": ["holed", "wedge"]}, geometry=[HOLED, WEDGE], crs=4326)


def assert_covers_just(zones, *expected):
    shapes = zones.polygons
    assert shapes.is_valid.all() and set(shapes.geom_type) == {"Polygon"}
    assert (shapes.to_crs(4326).union_all() ^ shapely.union_all(expected)).area < 1e-8


def layers(path):
    ZONES[:1].to_crs(2272).to_file(path, layer="parks")
    ZONES[1:].to_crs(32618).to_file(path, layer="airports")


def coordinates(line):
    return "<coordinates>" + "\n".join(f"{x}, {y},0" for x, y in line.coords) + "</coordinates>"


def kml_polygon(polygon):
    rings = [("outer", polygon.exterior), *(("inner", hole) for hole in polygon.interiors)]
    sides = (f"<{n}BoundaryIs><LinearRing>{coordinates(r)}</LinearRing></{n}BoundaryIs>" for n, r in rings)
    return f"<Polygon>{''.join(sides)}</Polygon>"


LABEL = f"<Point>{coordinates(WEDGE.centroid)}</Point>"
KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark>{kml_polygon(HOLED)}</Placemark>
<Folder><Folder><Placemark><MultiGeometry>{LABEL}{kml_polygon(WEDGE)}</MultiGeometry></Placemark></Folder></Folder>
</Document></kml>"""


def kmz(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("doc.kml", KML)
        archive.writestr("files/icon.png", b"\x89PNG")


def esri(path):
    rings = [shapely.get_rings(zone) for zone in shapely.orient_polygons([HOLED, WEDGE], exterior_cw=True)]
    features = [{"attributes": {}, "geometry": {"rings": [list(r.coords) for r in zone]}} for zone in rings]
    document = {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 4326},
        "features": features,
    }
    path.write_text(json.dumps(document))


def topology(path):
    arcs = [list(ring.coords) for ring in shapely.get_rings([HOLED, WEDGE])]
    zones = [{"type": "Polygon", "arcs": [[0], [1]]}, {"type": "Polygon", "arcs": [[2]]}]
    objects = {"zones": {"type": "GeometryCollection", "geometries": zones}}
    path.write_text(json.dumps({"type": "Topology", "arcs": arcs, "objects": objects}))


WRITERS = {
    "a.geojson": ZONES.to_file,
    "feet.geojson": ZONES.to_crs(2272).to_file,
    "a.shp": ZONES.to_crs(2272).to_file,
    "a.gml": ZONES.to_file,
    "a.parquet": ZONES.to_crs(3857).to_parquet,
    "wkt.csv": ZONES.to_csv,
    "layers.gpkg": layers,
    "folders.kml": lambda path: path.write_text(KML),
    "a.kmz": kmz,
    "esri.json": esri,
    "a.topojson": topology,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_every_zone(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_covers_just(read_zones(tmp_path / name), HOLED, WEDGE)


def test_objects_in_memory():
    both = shapely.MultiPolygon([HOLED, WEDGE])
    for source in (ZONES.to_crs(2272), ZONES.geometry, both, both.__geo_interface__, [HOLED, WEDGE]):
        assert_covers_just(read_zones(source), HOLED, WEDGE)


def test_invalid_polygons_keep_all_that_they_enclose():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    lobes = shapely.polygons([[(0, 0), (1, 1), (0, 2)], [(2, 0), (1, 1), (2, 2)]])
    assert_covers_just(read_zones(bow_tie), *lobes)
    overlapping = [shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)]
    assert_covers_just(read_zones(shapely.MultiPolygon(overlapping)), *overlapping)
    twice_round = shapely.Polygon(list(WEDGE.exterior.coords) * 2)
    assert_covers_just(read_zones(twice_round), WEDGE)
    spiked = shapely.Polygon([(0, 0), (1, 0), (3, 0), (1, 0), (1, 1)])
    assert_covers_just(read_zones(spiked), shapely.Polygon([(0, 0), (1, 0), (1, 1)]))


def test_open_rings_and_closed_lines_are_polygons():
    corners = list(WEDGE.exterior.coords)
    assert_covers_just(read_zones({"type": "Polygon", "coordinates": [corners[:-1]]}), WEDGE)
    assert_covers_just(read_zones(shapely.LineString(corners)), WEDGE)


def test_a_zone_across_the_antimeridian_stays_small():
    zone = shapely.Polygon([(179.9, -17), (-179.9, -17), (-179.9, -16.9), (179.9, -16.9)])
    assert shapely.area(read_zones(zone).polygons[0]) == pytest.approx(0.02)


@pytest.mark.parametrize(
    "shape, message",
    [
        (shapely.Point(-75, 39), r"feature 3 \('odd'\).* is a point"),
        (shapely.LineString([(-75, 39), (-74, 39)]), "is a line"),
        (shapely.Polygon([(-75, 39), (-74, 39), (-73, 39)]), "is a line"),
        (shapely.GeometryCollection([WEDGE, shapely.Point(-75, 39)]), "is a point"),
        (None, "no outline"),
        (shapely.box(-33, 151, -32, 152), "longitude comes before latitude"),
    ],
)
def test_what_is_no_polygon_is_refused(shape, message, tmp_path):
    odd = geopandas.GeoDataFrame({"name": ["odd"]}, geometry=[shape], crs=4326)
    pd.concat([ZONES, odd]).to_file(tmp_path / "a.geojson")
    with pytest.raises(InputError, match=message):
        read_zones(tmp_path / "a.geojson")


@pytest.mark.parametrize(
    "text, message",
    [
        ('{"type": "FeatureCollection", "features": []}', "no polygon"),
        ('{"type": "Polygon", "coordinates": [[[1, 2], [3, 4]]]}', "no outline"),
        ('{"type": "FeatureCollection", "exceededTransferLimit": true, "features": []}', "cut it short"),
        (ZONES.to_crs(2272).geometry[0].__geo_interface__, "which CRS"),
        (
            {"type": "MultiPolygon", "coordinates": [[list(WEDGE.exterior.coords)], [[[1, None]] * 4]]},
            "no outline",
        ),
        (KML.replace("39.95", "39.9x"), "no outline"),
        (KML.replace("<Folder>", "<Folder><NetworkLink/>"), "links to other files"),
        ("lat,lon\n39.9,-75.1\n", "no polygons"),
    ],
    ids=range(8),
)
def test_a_file_that_may_hide_a_zone_is_refused(text, message, tmp_path):
    (tmp_path / "zones").write_text(text if isinstance(text, str) else json.dumps(text))
    with pytest.raises(InputError, match=message):
        read_zones(tmp_path / "zones")


def test_a_mistyped_coordinate_in_gml_does_not_move_a_zone(tmp_path):
    ZONES.assign(pos="by the river").to_file(path := tmp_path / "a.gml")
    text = path.read_text()
    path.write_text(text.replace("39.92", "3.992E+1"))
    assert_covers_just(read_zones(path), HOLED, WEDGE)
    path.write_text(text.replace("39.92", "39.9x"))
    with pytest.raises(InputError, match=r"'39\.9x', which is no number"):
        read_zones(path)


def test_a_shapefile_needs_its_prj(tmp_path):
    ZONES.to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match=r"\.prj"):
        read_zones(tmp_path / "a.shp")
