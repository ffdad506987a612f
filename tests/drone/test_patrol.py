import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from trajopt import drone


def test_the_command_writes_a_patrol_that_other_parsers_read(city, command, tmp_path):
    city.table.to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / "out"
    status, printed = command(
        "drone",
        tmp_path / "in.csv",
        "--base",
        "39.99,-75.14",
        "--sorties",
        2,
        "--sortie-minutes",
        12,
        "-o",
        out,
    )
    assert status == 0
    assert "Used 1,000 of 1,000" in printed
    sorties = city.read_back(out, minutes=12)
    flown = np.vstack([sortie.path for sortie in sorties])
    assert len(sorties) == 2
    assert np.linalg.norm(flown.mean(axis=0) - city.points.mean(axis=0)) < 150
    quality = json.loads((out / "report.json").read_text())["quality"]
    assert quality["mean_distance_m"] == pytest.approx(KDTree(flown).query(city.points)[0].mean(), rel=0.02)
    assert quality["mean_distance_m"] < 0.8 * quality["lawnmower"]["mean_distance_m"]
    for name in ("patrol.geojson", "patrol.kml"):
        line = np.array(geopandas.read_file(out / name).geometry[1].coords)
        np.testing.assert_allclose(city.meters(*line.T[:2]), sorties[1].path, atol=0.01)
    east, north = np.diff(sorties[0].path, axis=0).T
    turned = sorties[0].rows.heading_deg[:-1] - np.degrees(np.arctan2(east, north))
    assert np.abs((turned + 180) % 360 - 180).max() < 0.1


@pytest.mark.slow
def test_a_whole_patrol_with_osqp(city, tmp_path):
    options = {"base": city.base, "sorties": 2, "sortie_minutes": 7}
    patrol = drone.plan(city.table, solver="osqp", autopilot="ardupilot", **options)
    patrol.save(tmp_path)
    assert city.read_back(tmp_path, minutes=7)[0].plan["mission"]["firmwareType"] == 3
    banded = drone.plan(city.table, **options).report["quality"]["wasserstein_m"]
    assert patrol.report["quality"]["wasserstein_m"] < 1.2 * banded


@pytest.mark.slow
def test_weights_draw_the_patrol(city):
    def east(**options):
        rows = drone.plan(city.table, base=city.base, sorties=1, sortie_minutes=15, **options).trajectory
        return city.meters(rows.lon, rows.lat)[:, 0].mean()

    assert (
        east(category="kind", weight={"noise": 0}) > 700 > 250 > east(category="kind", weight={"noise": 20})
    )


def test_bad_rows_and_a_stray_are_counted_and_change_nothing(city):
    extra = pd.DataFrame({"lat": [np.nan, 0, 44, 40.3], "lon": [np.nan, 0, -80, -75.14], "kind": "theft"})
    clean, dirty = (
        drone.plan(table, base=city.base, sorties=1, sortie_minutes=8)
        for table in (city.table, pd.concat([extra, city.table]))
    )
    pd.testing.assert_frame_equal(clean.trajectory, dirty.trajectory)
    counts = dirty.report["incidents"]
    assert (counts["read"], counts["used"]) == (1004, 1000)
    assert counts["left_out"] == {"no_position": 1, "zero_zero": 1, "far_from_base": 1, "stray": 1}
    assert counts["beyond_reach"] == (np.hypot(*city.points.T) > dirty.report["reach_m"]).sum()


@pytest.mark.parametrize(
    ("base", "radius", "minutes"),
    [
        ((-33.8, 151.2), 1500, 10),
        ((78.2, 15.6), 1500, 10),
        ((-16.8, 179.995), 1500, 10),
        ((48, 11), 150, 6),
        ((48, 11), 20_000, 60),
    ],
    ids=["south", "arctic", "antimeridian", "a field", "a region"],
)
@pytest.mark.slow
def test_anywhere_and_at_any_scale(base, radius, minutes, city_at, tmp_path):
    city = city_at(base, radius)
    drone.plan(city.table, base=base, sorties=1, sortie_minutes=minutes).save(tmp_path)
    path = city.read_back(tmp_path, minutes)[0].path
    assert KDTree(path).query(city.points)[0].mean() < 0.3 * radius
    assert (
        geopandas.read_file(tmp_path / "patrol.geojson").to_crs(city.local.crs).length[0] < 15 * 60 * minutes
    )


def test_few_waypoints_get_gentler_turns(city, tmp_path):
    drone.plan(city.table, base=city.base, sorties=1, sortie_minutes=15, max_waypoints=70).save(tmp_path)
    assert city.read_back(tmp_path, minutes=15, items=70)


def test_the_users_text_reaches_no_file(city, tmp_path):
    text = '=cmd|"<b>&amp;]]>'
    drone.plan(
        city.table.assign(kind=text),
        base=city.base,
        sorties=1,
        sortie_minutes=5,
        category="kind",
        weight={text: 2},
    ).save(tmp_path)
    assert not any(
        "cmd" in (tmp_path / name).read_text() for name in ("patrol.kml", "patrol.geojson", "trajectory.csv")
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        (["names.csv"], "position"),
        (["--base", "-33.8,151.2"], "too far"),
        (["--base", "-75.14,39.99"], "swapped"),
        (["--base", "151.2,-33.8"], "swapped"),
        (["--base", "39.99"], "two numbers"),
        (["--sortie-minutes", "1.5"], "climb"),
        (["--speed", "0"], "--speed"),
        (["--acceleration", "-3"], "--acceleration"),
        (["--yaw-rate", "nan"], "--yaw-rate"),
        (["--sorties", "100000"], "--sorties"),
        (["--max-waypoints", "6", "--sorties", "1"], "--max-waypoints"),
        (["--category", "kind", "--weight", "arson=2"], "theft"),
    ],
)
def test_refuses(words, cause, city, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    city.table.to_csv("in.csv", index=False)
    city.table[["kind"]].to_csv("names.csv", index=False)
    status, printed = command(
        "drone", "--base", "39.99,-75.14", "-o", "out", *["in.csv"] * words[0].startswith("-"), *words
    )
    assert (status, printed.count("\n")) == (2, 1)
    assert cause in printed
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("autopilot", "distance"), [("px4", 780), ("offboard", 535)])
def test_philadelphia(autopilot, distance, real_data, city, tmp_path):
    patrol = drone.plan(
        real_data / "incidents/philadelphia-2024.csv.gz",
        base=city.base,
        sortie_minutes=40,
        bandwidth=300,
        autopilot=autopilot,
    )
    patrol.save(tmp_path)
    assert len(city.read_back(tmp_path, minutes=40, missions=autopilot == "px4")) == 4
    assert patrol.report["quality"]["mean_distance_m"] <= distance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "base"),
    [
        ("berlin", "52.52,13.40"),
        ("chicago", "41.85,-87.68"),
        ("london", "51.515,-0.09"),
        ("philadelphia-portal-layout", "39.99,-75.14"),
    ],
)
def test_real_tables_need_only_a_base(name, base, real_data):
    report = drone.plan(real_data / f"incidents/{name}.csv", base=base).report
    assert report["incidents"]["used"] > 0.8 * report["incidents"]["read"]
