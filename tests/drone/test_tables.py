"""Made-up rows in the layouts of real downloads, through the command."""

import json
import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import KDTree

from trajopt import InputError, drone
from trajopt.drone.given import read_given
from trajopt.drone.settings import Settings
from trajopt.job.options import validated

TABLES = Path(__file__).parent / "tables"
CLEAN = pd.read_csv(TABLES / "clean.csv")
OPTIONS = {"base": "41.9,12.5", "sorties": 1, "sortie_minutes": 15}


def read(name, **options):
    return read_given(validated(Settings, TABLES / name, **OPTIONS | options)).incidents


@pytest.mark.parametrize(
    ("name", "options", "left_out"),
    [
        *((name, {}, {}) for name in ("results.json", "ckan.json", "socrata-rows.json", "nested-point.json")),
        ("waypoints.gpx", {}, {}),
        ("dated.csv", {"since": "2025-01-01", "hours": "22-6"}, {"filtered_out": 120}),
    ],
)
def test_reads_as_the_clean_table(name, options, left_out):
    incidents = read(name, **options)
    assert (incidents.lon.tolist(), incidents.lat.tolist()) == (CLEAN.lon.tolist(), CLEAN.lat.tolist())
    assert (incidents.left_out, incidents.notes) == (left_out, [])


def test_projected_rows_get_the_systems_that_fit():
    with pytest.raises(InputError, match=r"EPSG:32633.*EPSG:25833|EPSG:25833.*EPSG:32633"):
        read("projected.csv")


def test_a_lost_decimal_mark_is_named():
    with pytest.raises(InputError, match=r"lost their decimal mark.*293078\.354, 4641975\.17"):
        read("lost-decimal-mark.csv", crs="EPSG:25833")


def test_japanese_names_and_packed_angles():
    incidents = read("shift-jis.csv", base="35.69,139.70")
    assert incidents.lat[0] == pytest.approx(35 + 41 / 60 + 33.486 / 3600, abs=1e-9)
    assert incidents.lon[0] == pytest.approx(139 + 42 / 60 + 17.705 / 3600, abs=1e-9)


@pytest.mark.slow
def test_counts_are_spread_over_their_polygons(city_at):
    city, tracts = city_at((41.9, 12.5)), geopandas.read_file(TABLES / "tracts.geojson")
    patrol = drone.plan(TABLES / "tracts.geojson", weight_column="calls", **OPTIONS)
    path, tracts = city.meters(patrol.trajectory.lon, patrol.trajectory.lat), tracts.to_crs(city.local.crs)
    distances = [
        KDTree(path).query(shapely.get_coordinates(p))[0].mean() for p in tracts.sample_points(2000, rng=0)
    ]
    assert patrol.report["quality"]["mean_distance_m"] == pytest.approx(
        np.average(distances, weights=tracts.calls), rel=0.05
    )
    times = [shapely.contains_xy(tract, path).mean() for tract in tracts.geometry]
    np.testing.assert_allclose(times, tracts.calls / tracts.calls.sum(), atol=0.08)
    assert patrol.report["incidents"]["used"] == 4


@pytest.mark.slow
def test_a_far_district_is_shown_and_priced():
    patrol = drone.plan(TABLES / "far-district.csv", **OPTIONS)
    titles = " ".join(axes.get_title() + axes.get_title("left") for axes in patrol.plot().axes)
    assert "60 of 120 incidents" in titles and "Out of reach" in titles
    assert (
        "60 of the 120" in patrol.report["warnings"][0]
        and "Used 120 of 120 incidents; 60" in patrol.summary()
    )
    minutes = int(re.search(r"--sortie-minutes (\d+)", patrol.summary())[1])
    longer = drone.plan(
        TABLES / "far-district.csv", **OPTIONS | {"sortie_minutes": minutes, "autopilot": "px4"}
    )
    assert longer.report["incidents"]["beyond_reach"] <= 6


def test_units_and_degrees_on_the_command_line(command, tmp_path):
    words = [
        "--base",
        "41°54'N 12°30'E",
        "--speed",
        "50km/h",
        "--altitude",
        "400ft",
        "--sortie-minutes",
        "0.1h",
    ]
    assert (
        command(
            "drone", TABLES / "clean.csv", *words, "--sorties", 1, "--autopilot", "offboard", "-o", tmp_path
        )[0]
        == 0
    )
    assert json.loads((tmp_path / "report.json").read_text())["limits"]["speed_mps"][
        "asked"
    ] == pytest.approx(50 / 3.6)
    assert pd.read_csv(tmp_path / "trajectory.csv").loc[0, ["lat", "lon", "alt_m"]].tolist() == [
        41.9,
        12.5,
        121.92,
    ]


@pytest.mark.slow
def test_a_drone_too_fast_for_its_map_slows_down():
    report = drone.plan(TABLES / "clean.csv", speed=50, autopilot="offboard", **OPTIONS).report
    assert report["cruise_speed_mps"] < 40 and "cruises at" in report["warnings"][0]
    assert report["quality"]["mean_distance_m"] < 40
