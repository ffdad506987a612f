"""The reference patrol beside spectral multiscale coverage (Mathew and Mezić, 2011) and a lawnmower survey.

python -m benchmarks.patrol
"""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.measure import real_data, table
from trajopt import drone
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.quality import MODES, measure_quality

BASE, SORTIES = (39.99, -75.14), 4


def spectral_coverage(heatmap: Heatmap, flights: int, steps: int, step: float) -> np.ndarray:
    """(flights, steps, 2): each in turn leaves the base down the ergodic metric's gradient, and never comes home."""
    waves = np.pi * np.arange(MODES) / heatmap.density.size.max()
    norms = np.where(waves, 2**0.5, 1)
    weights = (1 + np.add.outer(np.arange(MODES) ** 2, np.arange(MODES) ** 2)) ** -1.5

    def phases(points: np.ndarray) -> np.ndarray:
        return (points - heatmap.corner).T[..., None] * waves

    across, up = np.cos(phases(heatmap.centers.reshape(-1, 2))) * norms
    wanted, excess = across.T @ (up * heatmap.shares.reshape(-1, 1)), np.zeros((MODES, MODES))
    paths = np.zeros((flights, steps, 2))
    for path in paths:
        for i in range(steps - 1):
            across, up = np.cos(phases(path[i])) * norms
            slope_x, slope_y = -np.sin(phases(path[i])) * waves * norms
            excess += np.outer(across, up) - wanted
            gradient = np.array([slope_x @ (weights * excess) @ up, across @ (weights * excess) @ slope_y])
            path[i + 1] = path[i] - step * gradient / np.linalg.norm(gradient)
    return paths


def main() -> None:
    source = real_data() / "incidents/philadelphia-2024.csv.gz"
    plan = partial(drone.plan, source, base=BASE, sorties=SORTIES, sortie_minutes=40, sensor_radius=150)
    patrol = plan(bandwidth=300, autopilot="offboard")
    report, heatmap, points = patrol.report, patrol._outcome.heatmap, len(patrol.trajectory)
    measured = {name: limit["measured"] for name, limit in report["limits"].items()}
    row = table(
        "Planner",
        "Mean distance, m",
        "W₂, m",
        "Ergodic metric",
        "Within 150 m",
        "Fastest turn, °/s",
        "Ends from base, m",
    )

    def show(name: str, quality: dict[str, float], *more: object) -> None:
        row(
            name,
            quality["mean_distance_m"],
            quality["wasserstein_m"],
            quality["ergodic"],
            quality["share_seen"],
            *more,
        )

    show("trajopt", report["quality"], measured["yaw_rate_degps"], round(measured["off_base_m"]))
    for name, flights in ((f"{SORTIES} sorties", SORTIES), ("one flight as long", 1)):
        paths = spectral_coverage(
            heatmap, flights, points // flights, report["length_m"] / (points - SORTIES)
        )
        ways = np.diff(paths @ [1, 1j])
        turn = np.abs(np.angle(ways[:, 1:] / ways[:, :-1], deg=True)).max() / measured["time_step_s"]
        quality = measure_quality(list(paths), patrol._outcome.targets.spots, heatmap, 150)
        show(f"spectral coverage, {name}", quality, turn, round(np.hypot(*paths[:, -1].T).max()))
    show("lawnmower", report["quality"]["lawnmower"], "within the limit", 0)
    for goal, autopilot in product(("share", "near", "seen"), ("offboard", "px4")):
        report = plan(goal=goal, autopilot=autopilot, bandwidth=300 if goal == "share" else None).report
        show(f"{goal}, {autopilot}", report["quality"], report["limits"]["yaw_rate_degps"]["measured"], 0)


if __name__ == "__main__":
    main()
