"""Searches of SAREnv's maps, beside the best of its published planners and a lawnmower.

python -m benchmarks.search

SAREnv counts the probability in the cells whose centers a camera saw: five drones, 100 km in all.
"""

import time

import rasterio

from benchmarks.measure import real_data, table
from trajopt import drone

PUBLISHED = {1: 0.2001, 2: 0.1566, 7: 0.1623}
FLEET = {
    "sorties": 5,
    "sortie_minutes": 34.66,
    "speed": 10,
    "acceleration": 5,
    "yaw_rate": 57,
    "altitude": 80,
}
CAMERA_M = 33.137  # to each side, at 45° from 80 m


def main() -> None:
    row = table("Map", "Published", "Lawnmower", "trajopt", "Times published", "km", "Seconds")
    for number, published in PUBLISHED.items():
        path, start = real_data() / f"search/sarenv-{number}.tif", time.perf_counter()
        report = drone.plan(
            path, base=(45, -35), autopilot="offboard", goal="seen", sensor_radius=CAMERA_M, **FLEET
        ).report
        with rasterio.open(path) as raster:
            total = float(raster.read(1).sum())
        ours, lanes = (
            total * part["share_seen"] for part in (report["quality"], report["quality"]["lawnmower"])
        )
        figures = (f"{figure:.4f}" for figure in (published, lanes, ours, ours / published))
        row(number, *figures, report["length_m"] / 1000, time.perf_counter() - start)


if __name__ == "__main__":
    main()
