"""Made-up zones in the formats that they are published in."""

import json
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from aerofiles import openair

import trajopt
from trajopt import InputError, drone
from trajopt.drone.airspace import read_airspace
from trajopt.drone.frame import Frame
from trajopt.drone.settings import Settings
from trajopt.inputs.zones import SKY, parse_limit, read_zones

FILES, FRAME = Path(__file__).parent / "airspace", Frame((45, -35))
INCIDENTS = Path(trajopt.__file__).parent / "drone/demo/synthetic-incidents.csv"


def meters(*lon_lat):
    return FRAME.meters(np.array([lon_lat]))[0]


def airspace(**options):
    return read_airspace(Settings(INCIDENTS, base=(45, -35), **options), FRAME, 9000, None)


def statuses(found):
    return {zone["name"]: zone["status"] for zone in found.listing}


def changed(name, tmp_path, old, new):
    text = (FILES / name).read_text()
    text = text if name.endswith("txt") else json.dumps(json.loads(text))
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


CIRCLE = shapely.Point(meters(-35.01141, 44.9928)).buffer(700, 64)
HELIPORT = shapely.box(*meters(-34.98732, 44.9739), *meters(-34.97338, 44.9838))
CELLS = geopandas.read_file(FILES / "facility-map.geojson").to_crs(FRAME.crs)
SOUTH, WEST = meters(-34.980278, 44.981944), meters(-35.033056, 45.015278)
HALF_DISKS = [
    shapely.Point(SOUTH).buffer(0.45 * 1852, 64) & shapely.box(-9e3, -9e3, 9e3, SOUTH[1]),
    shapely.Point(WEST).buffer(617.4, 64) & shapely.box(-9e3, -9e3, WEST[0], 9e3),
]
BARRED = {
    "ed318.json": CIRCLE,
    "ed269.json": CIRCLE | HELIPORT,
    "openair.txt": shapely.union_all(
        [shapely.Point(meters(-35.011389, 44.992778)).buffer(740.8, 64), *HALF_DISKS]
    ),
    "fence.plan": CIRCLE | HELIPORT,
    "facility-map.geojson": CELLS[CELLS.CEILING < 328].union_all(),
}


@pytest.mark.parametrize("name", BARRED)
def test_just_the_zones_at_the_flights_height_are_barred(name):
    found = airspace(no_fly=FILES / name)
    assert found.zones.hausdorff_distance(BARRED[name]) < 1
    assert all(zone["reason"] for zone in found.listing)
    assert (found.area is not None) == (name == "fence.plan")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flag"), [*((name, "no_fly") for name in BARRED), ("facility-map.geojson", "area")]
)
def test_a_patrol_stays_out(name, flag, city_at, tmp_path):
    drone.plan(INCIDENTS, base=(45, -35), sorties=2, **{flag: FILES / name}).save(tmp_path)
    lines = [line for sortie in city_at((45, -35)).read_back(tmp_path, 25) for line in sortie.lines]
    assert shapely.distance(BARRED[name], lines).min() > 19
    if name == "fence.plan":
        assert shapely.box(*meters(-35.02789, 44.9712), *meters(-34.95939, 45.02879)).covers(lines).all()
    if flag == "area":
        assert CELLS[CELLS.CEILING == 400].union_all().covers(lines).all()


def test_a_grid_as_the_area_is_its_high_cells():
    high = CELLS[CELLS.CEILING == 400].union_all()
    assert (airspace(area=FILES / "facility-map.geojson").allowed ^ high).area < 1e-3 * high.area


def test_a_ceiling_of_an_ordinary_zone_is_no_permission():
    zone = geopandas.GeoDataFrame({"ceiling": [400]}, geometry=[CIRCLE], crs=FRAME.crs)
    assert airspace(no_fly=zone).zones.area == pytest.approx(CIRCLE.area, rel=1e-3)


def test_the_height_decides():
    low, high = (statuses(airspace(no_fly=FILES / "ed269.json", altitude=height)) for height in (40, 160))
    assert low == {"Round the prison": "kept", "Heliport": "passed over", "Approach": "passed over"}
    assert high == {"Round the prison": "passed over", "Heliport": "passed over", "Approach": "kept"}


def test_the_climb_at_the_base_counts(tmp_path):
    over_base = changed("ed269.json", tmp_path, "[-35.01141, 44.9928]", "[-35, 45]")
    with pytest.raises(InputError, match="climb at the base"):
        airspace(no_fly=over_base, altitude=140)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ed269.json", '"permanent": "YES"', '"permanent": "NO"', "schedule"),
        ("ed318.json", '"lowerReference": "AGL"', '"lowerReference": "AMSL"', "--terrain"),
        ("ed269.json", '"uomDimensions": "FT"', '"uomDimensions": "YD"', "cannot be read"),
        ("openair.txt", "AL 1000ft AGL", "AL by NOTAM", "cannot be read"),
    ],
)
def test_a_doubtful_zone_counts_with_a_warning(name, old, new, cause, tmp_path):
    found = airspace(no_fly=changed(name, tmp_path, old, new))
    assert found.zones.buffer(1).covers(BARRED[name])
    assert cause in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ed318.json", '"radius": 700', '"radios": 700', "lacks 'radius'"),
        (
            "ed318.json",
            '"extent": {"subType": "Circle", "radius": 700}, ',
            "",
            "neither an outline nor a radius",
        ),
        ("ed269.json", '"radius": 700', '"radius": 0', "makes no circle"),
        ("ed269.json", '"type": "Polygon"', '"type": "Blob"', "no outline"),
        ("fence.plan", '"inclusion": false', '"inclusion": "no"', "not true or false"),
        ("openair.txt", "DC 0.4", "", "no whole outline"),
        ("openair.txt", "DP 45:01:08 N 034:58:42 W", "DP 45:01:08 N", "line 3[0-9]"),
        ("openair.txt", "AC R\nAN STADIUM\n", "", "AC line seems to be missing"),
    ],
)
def test_no_shape_is_dropped_in_silence(name, old, new, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        airspace(no_fly=changed(name, tmp_path, old, new))


def test_zones_in_an_archive_under_another_wrapper(tmp_path):
    zones = json.loads((FILES / "ed269.json").read_text())["features"]
    with zipfile.ZipFile(tmp_path / "zones.zip", "w") as archive:
        archive.writestr("zones.json", json.dumps({"UASZoneList": zones}).encode("utf-16"))
    assert airspace(no_fly=tmp_path / "zones.zip").zones.hausdorff_distance(BARRED["ed269.json"]) < 1


def test_openair_reads_as_aerofiles_does():
    with (FILES / "openair.txt").open() as file:
        theirs = [record for record, _ in openair.Reader(file)]
    ours = read_zones(FILES / "openair.txt")
    assert [(z.name, z.upper.text) for z in ours.zones] == [(r["name"], r["ceiling"]) for r in theirs]
    corners = [element["location"][::-1] for element in theirs[3]["elements"]]
    assert ours.polygons[3].hausdorff_distance(shapely.Polygon(corners)) < 1e-9


@pytest.mark.parametrize(
    ("text", "height", "reference"),
    [
        ("2000ft AMSL", 609.6, "sea"),
        ("2,000 MSL", 609.6, "sea"),
        ("2000MSL", 609.6, "sea"),
        ("2000", 609.6, "sea"),
        ("150m AGL", 150, "ground"),
        ("150MAGL", 150, "ground"),
        ("300 m MSL", 300, "sea"),
        ("500F GND", 152.4, "ground"),
        ("500 FT SFC", 152.4, "ground"),
        ("FL 65", 1981.2, "pressure"),
        ("120 m WGS84", 120, "ellipsoid"),
    ],
)
def test_limits_as_charts_write_them(text, height, reference):
    assert parse_limit(text, SKY)[1:] == (pytest.approx(height), reference)
