"""The replay against times from the autopilots' own trajectory code; docs/autopilots.md names the versions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from trajopt.drone.profile import VEHICLES, read_profile
from trajopt.drone.replay import Mission, Px4, Setting

FLIGHTS = Path(__file__).parent / "flights"


def mission(points, speed, radius=0):
    legs = len(points) - 1
    return Mission(np.asarray(points, float), np.full(legs, float(speed)), np.full(legs, float(radius)))


@pytest.mark.parametrize("row", list(pd.read_csv(FLIGHTS / "flights.csv").fillna("").itertuples()), ids=str)
def test_times_are_those_of_the_real_code(row):
    vehicle = read_profile(FLIGHTS / row.profile)[0] if row.profile else VEHICLES[row.autopilot]()
    if row.changed:
        name, value = row.changed.split("=")
        vehicle = type(vehicle)({name: Setting(float(value), name)})
    points = pd.read_csv(FLIGHTS / f"{row.mission}.csv").to_numpy()
    flown = vehicle.fly(mission(points, row.speed_mps, row.waypoint_radius_m))
    assert row.autopilot == vehicle.AUTOPILOT
    assert flown.seconds == pytest.approx(row.seconds, rel=0.02)


@pytest.mark.parametrize("autopilot", VEHICLES)
def test_the_track_follows_the_legs_at_the_commanded_speed(autopilot):
    points = [(0, 0, 50), (600, 0, 50), (600, 300, 70), (0, 0, 50)]
    flown = VEHICLES[autopilot]().fly(mission(points, 9))
    speeds = np.linalg.norm(np.diff(flown.points[:-1, :2], axis=0), axis=1) / np.diff(flown.times[:-1])
    assert speeds.max() == pytest.approx(9, rel=0.02)
    assert shapely.distance(shapely.points(flown.points[:, :2]), shapely.LineString(points)).max() < 3
    assert flown.points[:, 2].max() == pytest.approx(70, abs=1)
    np.testing.assert_allclose(flown.points[[0, -1]], [points[0], points[-1]], atol=1e-3)


def test_a_wide_radius_cuts_the_corner_and_saves_time():
    points = [(0, 0, 50), (500, 0, 50), (500, 500, 50)]
    tight, wide = (Px4().fly(mission(points, 12, radius)) for radius in (2, 30))
    cuts = [shapely.LineString(flown.points).distance(shapely.Point(500, 0)) for flown in (tight, wide)]
    assert cuts[0] < 2 < 8 < cuts[1]
    assert wide.seconds < tight.seconds - 5
