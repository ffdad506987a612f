import numpy as np
import pytest
import rasterio
import shapely
from scipy.spatial import KDTree

from trajopt import Density, InputError, drone


def test_each_goal_is_best_by_its_own_measure(city):
    options = {
        "base": city.base,
        "sorties": 1,
        "sortie_minutes": 12,
        "autopilot": "offboard",
        "sensor_radius": 60,
    }
    patrols = {goal: drone.plan(city.table, goal=goal, **options) for goal in ("share", "near", "seen")}
    share, near, seen = (patrol.report["quality"] for patrol in patrols.values())
    assert share["wasserstein_m"] < min(
        near["wasserstein_m"], seen["wasserstein_m"], share["lawnmower"]["wasserstein_m"]
    )
    assert near["mean_distance_m"] < min(
        share["mean_distance_m"], seen["mean_distance_m"], near["lawnmower"]["mean_distance_m"]
    )
    assert seen["share_seen"] > max(share["share_seen"], near["share_seen"], seen["lawnmower"]["share_seen"])
    rows = patrols["seen"].trajectory
    distances = shapely.distance(
        shapely.LineString(city.meters(rows.lon, rows.lat)), shapely.points(city.points)
    )
    assert seen["share_seen"] == pytest.approx(np.mean(distances <= 60), abs=0.01)
    assert "Seen within 60 m" in patrols["seen"].summary() and seen["lawnmower"]["flown"]


@pytest.mark.slow
def test_a_search_of_a_density_flies_the_likeliest_ground_first_and_runs_again(city, command, tmp_path):
    lat, lon = city.base
    north, east = np.mgrid[-1:1:60j, -1:1:80j]
    values = 3 * np.exp(-((east - 0.5) ** 2 + north**2) / 0.05) + np.exp(
        -((east + 0.5) ** 2 + north**2) / 0.05
    )
    field = Density(values, bounds=(lon - 0.012, lat - 0.009, lon + 0.012, lat + 0.009))
    patrol = drone.plan(field, base=city.base, sorties=2, sortie_minutes=8, goal="seen", sensor_radius=40)
    patrol.save(tmp_path)
    first, second = (sortie.path for sortie in city.read_back(tmp_path, 8))
    cells = city.meters(*field.centers().reshape(-1, 2).T)
    gains = [values.ravel()[KDTree(path).query(cells)[0] < 40].sum() for path in (first, second)]
    assert gains[0] > gains[1] and first[:, 0].mean() > 200
    assert command("run", tmp_path / "scenario.toml", "-o", tmp_path / "again")[0] == 0


def test_seen_needs_a_radius(city):
    with pytest.raises(InputError, match="--sensor-radius"):
        drone.plan(city.table, base=city.base, goal="seen")


@pytest.mark.slow
def test_a_sarenv_map(real_data):
    path = real_data / "search/sarenv-2.tif"
    limits = {"speed": 10, "acceleration": 5, "yaw_rate": 57, "altitude": 80, "autopilot": "offboard"}
    patrol = drone.plan(
        path, base=(45, -35), sorties=5, sortie_minutes=34.66, goal="seen", sensor_radius=33.137, **limits
    )
    with rasterio.open(path) as raster:
        assert patrol.report["quality"]["share_seen"] * raster.read(1).sum() > 1.05 * 0.1566
