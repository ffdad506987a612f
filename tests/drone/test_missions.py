"""The written missions, read back and flown."""

import zipfile
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xmltodict
from djikmz.model.mission_config import MissionConfig
from djikmz.model.waypoint import Waypoint

from trajopt import InputError, drone
from trajopt.drone.profile import VEHICLES
from trajopt.drone.replay import Mission


def mission_of(plan, city):
    rows, speed = [], None
    for item in plan["mission"]["items"][:-1]:
        _, second, _, _, lat, lon, height = item["params"]
        if item["command"] == 178:
            speed = second
        else:
            assert item["frame"] == 3
            rows.append([*city.meters([lon], [lat])[0], height, speed or 0, second])
    rows = np.array([rows[0], *rows[1 + (rows[1][:2] == rows[0][:2]) :]])
    return Mission(rows[:, :3], rows[1:, 3], rows[1:, 4])


@pytest.mark.parametrize("autopilot", ["px4", pytest.param("ardupilot", marks=pytest.mark.slow)])
def test_every_sortie_uses_its_battery_and_keeps_the_margin_as_flown(autopilot, city, tmp_path):
    zone = shapely.Point(1000, 450).buffer(120)
    options = {"sorties": 2, "sortie_minutes": 14, "no_fly": city.degrees(zone), "autopilot": autopilot}
    patrol = drone.plan(city.table, base=city.base, **options)
    patrol.save(tmp_path)
    assert "stock values" in patrol.summary()
    for sortie, told in zip(city.read_back(tmp_path, 14), patrol.report["replay"]["minutes"], strict=True):
        flown = VEHICLES[autopilot]().fly(mission_of(sortie.plan, city))
        assert 0.93 * 14 < flown.seconds / 60 == pytest.approx(told, abs=0.01) and told <= 14
        assert zone.distance(shapely.LineString(flown.points)) >= 20
        commands = [item["command"] for item in sortie.plan["mission"]["items"]]
        assert (commands[:4] == [22, 178, 16, 178]) == (autopilot == "ardupilot")


def test_offboard_has_the_whole_speed_and_no_missions(city, tmp_path):
    patrol = drone.plan(city.table, base=city.base, sorties=1, sortie_minutes=8, autopilot="offboard")
    patrol.save(tmp_path)
    assert city.read_back(tmp_path, 8, missions=False)[0].rows.speed_mps.min() > 14.9
    assert 7.95 < patrol.report["replay"]["minutes"][0] <= 8


def test_a_dji_route_reads_back(city, tmp_path):
    patrol = drone.plan(
        city.table, base=city.base, sorties=1, sortie_minutes=14, autopilot="dji", dji_model="m30t"
    )
    patrol.save(tmp_path)
    assert "not calibrated" in patrol.summary() and "no fence" in patrol.summary()
    assert 0.93 * 14 < patrol.report["replay"]["minutes"][0] <= 14
    path = city.read_back(tmp_path, 14, missions=False)[0].path
    with zipfile.ZipFile(tmp_path / "sortie-01.kmz") as archive:
        assert archive.namelist() == ["wpmz/template.kml", "wpmz/waylines.wpml"]
        template, wayline = map(archive.read, archive.namelist())
    for document in (template, wayline):
        stops = pyogrio.read_dataframe(document).geometry
        legs = shapely.LineString(city.meters(stops.x, stops.y))
        assert shapely.distance(legs, shapely.points(path)).max() <= 25
    parts = xmltodict.parse(template)["kml"]["Document"]
    assert MissionConfig.from_dict(parts["wpml:missionConfig"]).drone_info.drone_model.value == "M30T"
    theirs = map(Waypoint.from_dict, parts["Folder"]["Placemark"])
    assert [(w.longitude, w.height, w.speed) for w in theirs] == [(lon, 100, 15) for lon in stops.x]
    root = ElementTree.fromstring(wayline)

    def values(tag):
        return [element.text for element in root.iter("{http://www.dji.com/wpmz/1.0.2}" + tag)]

    assert values("droneEnumValue") + values("droneSubEnumValue") == ["67", "1"]
    assert values("index") == [str(index) for index in range(len(stops))]
    assert (set(values("executeHeight")), values("executeHeightMode")) == (
        {"100.0"},
        ["relativeToStartPoint"],
    )
    assert set(values("waypointSpeed")) == {"15.0"}


def hills(x, y):
    return 400 + 130 * np.exp(-((x - 900) ** 2 + (y - 500) ** 2) / 450**2) + 25 * np.sin(x / 260) + 0.02 * y


@pytest.fixture
def terrain(city, tmp_path):
    """Save a ground in UTM, which is turned against the base's own north."""

    def save(ground=hills, half=3000):
        to_local = pyproj.Transformer.from_crs(32617, city.local.crs, always_xy=True)
        east, north = to_local.transform(0, 0, direction="INVERSE")
        offsets = np.arange(-half, half, 20) + 10
        heights = ground(*to_local.transform(*np.meshgrid(east + offsets, north - offsets)))
        transform = rasterio.Affine(20, 0, east - half, 0, -20, north + half)
        size = heights.shape
        with rasterio.open(
            tmp_path / "dem.tif", "w", "GTiff", *size, 1, "EPSG:32617", transform, "float32", -9999
        ) as file:
            file.write(heights, 1)
        return tmp_path / "dem.tif"

    return save


@pytest.mark.parametrize(
    "autopilot", ["px4", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ardupilot", "offboard"))]
)
def test_follows_the_ground_in_climbs_that_it_can_make(autopilot, city, terrain, tmp_path):
    patrol = drone.plan(
        city.table, base=city.base, sorties=1, sortie_minutes=16, terrain=terrain(), autopilot=autopilot
    )
    patrol.save(tmp_path / "out")
    (sortie,) = city.read_back(tmp_path / "out", 16, missions=autopilot != "offboard")
    lines, rates = (
        [np.column_stack([sortie.path, sortie.rows.alt_m])],
        np.diff(sortie.rows.alt_m) / np.diff(sortie.rows.t_s),
    )
    if autopilot != "offboard":
        mission = mission_of(sortie.plan, city)
        flown = VEHICLES[autopilot]().fly(mission)
        lines += [mission.points, flown.points]
        assert flown.seconds <= 16 * 60 and not flown.missed
    for line in lines:
        x, y, z = np.linspace(line[:-1], line[1:], 30).reshape(-1, 3).T
        assert np.abs(z + hills(0, 0) - hills(x, y) - 100).max() <= 15
        assert np.ptp(z) > 100
    assert -1.5 <= rates.min() < rates.max() <= 3
    assert 0.93 * 16 < patrol.report["replay"]["minutes"][0] <= 16


@pytest.mark.parametrize(
    ("ground", "half", "cause"),
    [
        (hills, 500, "does not cover the route"),
        (lambda x, y: np.where(np.abs(x - 500) < 40, -9999, hills(x, y)), 3000, "has a hole"),
        (lambda x, y: 300.0 * (x > 500), 3000, "cannot make the (climb|descent)"),
    ],
)
def test_refuses_ground_that_is_unknown_or_too_steep(ground, half, cause, city, terrain):
    with pytest.raises(InputError, match=cause):
        drone.plan(city.table, base=city.base, sorties=1, sortie_minutes=10, terrain=terrain(ground, half))


@pytest.mark.slow
def test_the_terrain_places_limits_above_the_sea(city, terrain, tmp_path):
    lat, lon = (f"{abs(angle):.4f}" for angle in city.base)
    zone = "AC R\nAN {}\nAL {}ft AMSL\nAH FL95\nV X=" + f"{lat} N {lon} W\nDC 1\n"
    options = {"base": city.base, "sorties": 1, "sortie_minutes": 6, "no_fly": tmp_path / "air.txt"}
    (tmp_path / "air.txt").write_text(zone.format("HIGH", 2500))
    assert drone.plan(city.table, terrain=terrain(), **options).report["zones"][0]["status"] == "passed over"
    with pytest.raises(InputError, match=r"HIGH.*without --terrain"):
        drone.plan(city.table, **options)
    (tmp_path / "air.txt").write_text(zone.format("LOW", 1500))
    with pytest.raises(InputError, match="inside a no-fly zone, 'LOW'"):
        drone.plan(city.table, terrain=terrain(), **options)
