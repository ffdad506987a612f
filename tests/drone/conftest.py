import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely


class City:
    """Made-up incidents round a base, with the densest district to the northeast."""

    def __init__(self, base=(39.99, -75.14), radius=1500):
        self.base, self.radius = base, radius
        self.local = pyproj.Proj(proj="aeqd", lat_0=base[0], lon_0=base[1], ellps="WGS84")
        random = np.random.default_rng(0)
        self.points = radius * np.vstack(
            [random.normal([0.7, 0.3], 0.15, (600, 2)), random.normal(0, 0.4, (400, 2))]
        )
        lon, lat = self.local(*self.points.T, inverse=True)
        self.table = pd.DataFrame({"lat": lat, "lon": lon, "kind": ["theft"] * 600 + ["noise"] * 400})

    def meters(self, lon, lat):
        return np.column_stack(self.local(np.asarray(lon), np.asarray(lat)))

    def degrees(self, shape):
        return shapely.transform(shape, lambda points: np.column_stack(self.local(*points.T, inverse=True)))

    def read_back(self, folder, minutes, speed=15, acceleration=3, yaw_rate=30, items=500, missions=True):
        """Each sortie's path, mission and fence in meters, after checking its limits from the files alone."""
        from pymavlink import mavwp

        sorties = []
        for number, rows in pd.read_csv(folder / "trajectory.csv").groupby("sortie"):
            path, ticks = self.meters(rows.lon, rows.lat), np.diff(rows.t_s)
            velocity = np.diff(path @ [1, 1j]) / ticks
            assert np.ptp(ticks) < 1e-9 < ticks[0] <= 2
            assert np.abs(velocity).max() <= speed
            assert np.abs(np.diff(velocity)).max() / ticks[0] <= acceleration
            assert np.abs(np.angle(velocity[1:] / velocity[:-1], deg=True)).max() / ticks[0] <= yaw_rate
            assert rows.t_s.iloc[0] >= 100 / 3
            assert rows.t_s.iloc[-1] + 100 / 1.5 <= 60 * minutes
            assert np.abs(path[[0, -1]]).max() < 0.01

            if not missions:
                assert not any(folder.glob("sortie-*.plan"))
                sorties.append(SimpleNamespace(path=path, lines=[shapely.LineString(path)], rows=rows))
                continue
            plan = json.loads((folder / f"sortie-{number:02d}.plan").read_text())
            loader = mavwp.MAVWPLoader()
            assert loader.load(str(folder / f"sortie-{number:02d}.waypoints")) <= items
            commands = [item["command"] for item in plan["mission"]["items"]]
            assert commands == [item.command for item in loader.wpoints[1:]]
            assert (commands[:2], set(commands[2:-1]) - {178}, commands[-1]) == ([22, 178], {16}, 21)
            stops = np.array(
                [item["params"][4:6] for item in plan["mission"]["items"] if item["command"] != 178]
            )
            np.testing.assert_allclose(
                [(w.x, w.y) for w in loader.wpoints[1:] if w.command != 178], stops, atol=1e-7
            )
            flown, planned = shapely.LineString(self.meters(*stops.T[::-1])), shapely.LineString(path)
            assert shapely.distance(shapely.points(path), flown).max() <= 25
            assert flown.length == pytest.approx(planned.length, rel=0.03)
            rings = [self.meters(*np.array(ring["polygon"]).T[::-1]) for ring in plan["geoFence"]["polygons"]]
            assert sum(map(len, rings)) <= 64
            fence = shapely.Polygon(rings[0], rings[1:]) if rings else None
            sorties.append(
                SimpleNamespace(path=path, lines=[planned, flown], fence=fence, plan=plan, rows=rows)
            )
        return sorties


@pytest.fixture
def city():
    return City()


@pytest.fixture
def city_at():
    return City
