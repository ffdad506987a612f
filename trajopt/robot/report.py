"""Measure a round against its limits. With a profile, the figures are those of the driven track."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from trajopt._core.errors import ConvergenceError
from trajopt.job.result import at_least, at_most
from trajopt.robot.floor import as_pairs
from trajopt.robot.replay import Replay
from trajopt.robot.route import Ground
from trajopt.routes import evenly, length_of

NOTABLE = 0.05  # a share of the floor or of the time that is worth a warning
NEEDED = (
    "desired_linear_vel",
    "lookahead_dist",
    "regulated_linear_scaling_min_radius",
    "use_cost_regulated_linear_velocity_scaling",
)


def report_on(driven: Replay, table: pd.DataFrame, ground: Ground, notes: list[str]) -> dict[str, Any]:
    """Raises if the round breaks a limit."""
    floor, vehicle = ground.floor, ground.vehicle
    if vehicle.known and not driven.arrived:
        x, y = driven.track[-1] + floor.origin
        raise ConvergenceError(
            f"in the replay, the robot stalls at {x:.2f},{y:.2f}: it does not move its required_movement_radius "
            "within its movement_time_allowance. Allow more time there, or try another --seed"
        )
    report: dict[str, Any] = {
        "limits": _limits(driven, table, ground),
        "quality": _quality(driven.track if vehicle.known else as_pairs(driven.poses.path), ground),
        "replay": _replay(driven),
        "floor": {
            "reached_m2": round(ground.reached.sum() * floor.cell**2, 2),
            "cut_off_m2": round(floor.cut_off_m2, 2),
            "too_narrow_m2": round(ground.narrow_m2, 2),
        },
    }
    return report | {"warnings": [*vehicle.warnings, *notes, *_warnings(report, driven, ground)]}


def _limits(driven: Replay, table: pd.DataFrame, ground: Ground) -> dict[str, dict[str, float]]:
    vehicle, settings = ground.vehicle, ground.settings
    steps = np.diff(table.x_m.to_numpy() + 1j * table.y_m.to_numpy())
    speeds = np.abs(steps) / np.diff(table.t_s)
    steps = steps[steps != 0]
    if settings.loop:
        steps = np.r_[steps, steps[0]]
    lengths, turns = np.abs(steps), np.abs(np.angle(steps[1:] / steps[:-1]))
    curvatures = 4 * np.sin(turns / 2) / (lengths[1:] + lengths[:-1])
    clearance = driven.clearance if vehicle.known else ground.floor.clearance(as_pairs(driven.poses.path))
    return (
        at_most("duration_s", table.t_s.iloc[-1], 60 * settings.minutes)
        | at_most("speed_mps", speeds.max(), vehicle.speed)
        | at_most("step_m", lengths.max(), vehicle.step)
        | at_least("turn_radius_m", 1 / max(curvatures.max(initial=0), 1e-9), vehicle.turn_radius)
        | at_least("clearance_m", clearance, vehicle.clearance)
    )


def _quality(track: np.ndarray, ground: Ground) -> dict[str, float]:
    """`spread` is the mean distance over that of evenly spaced parallel lanes that are as long in all."""
    floor, length, wanted = ground.floor, max(length_of(track), 1e-6), ground.weights > 0
    fine = evenly(track, 2 + int(4 * length / ground.vehicle.step))
    distances = KDTree(fine).query(floor.centers(wanted))[0]
    mean = np.average(distances, weights=ground.weights[wanted])
    steps = np.diff(track @ [1, 1j])
    steps = steps[np.abs(steps) > 1e-9]
    figures = {
        "length_m": length,
        "mean_distance_m": mean,
        "max_distance_m": distances.max(),
        "spread": mean * 4 * length / (wanted.sum() * floor.cell**2),
        "turning_rad_per_m": np.abs(np.angle(steps[1:] / steps[:-1])).sum() / length,
    }
    return {name: round(float(value), 3) for name, value in figures.items()}


def _replay(driven: Replay) -> dict[str, Any]:
    profile = driven.vehicle.profile
    figures: dict[str, Any] = {
        "model": "Regulated Pure Pursuit" if profile.pursuit else "the path itself",
        "controller_id": profile.name,
        "pieces": len(driven.cuts) - 1,
        "minutes": round(float(driven.seconds) / 60, 3),
        "length_m": round(length_of(driven.track), 3),
        "clearance_m": round(float(driven.clearance), 3),
    }
    if not driven.vehicle.known:
        figures["assumed"] = {key: getattr(profile.pursuit, key) for key in NEEDED}
    return figures


def _warnings(report: dict[str, Any], driven: Replay, ground: Ground) -> list[str]:
    notes, floor, settings, vehicle = [], report["floor"], ground.settings, ground.vehicle
    if floor["too_narrow_m2"] > NOTABLE * floor["reached_m2"]:
        notes.append(
            f"{floor['too_narrow_m2']:g} m² of floor is too narrow to turn in or to get into."
            + " A smaller --turn-radius, down to 0, or --clearance reaches more."
            * bool(ground.vehicle.turn_radius)
        )
    if (minutes := report["limits"]["duration_s"]["measured"] / 60) < (1 - NOTABLE) * settings.minutes:
        notes.append(f"The round takes only {minutes:.3g} of the {settings.minutes:g} minutes.")
    if vehicle.known and not vehicle.profile.pursuit and not vehicle.turn_radius:
        notes.append(
            f"The round has turns tighter than {vehicle.easy_radius:.2f} m, in which the controller may stall. "
            f"--turn-radius {vehicle.easy_radius:.2f} avoids them, but reaches less."
        )
    if not driven.arrived:
        notes.append(
            "With the assumed settings, the replay does not get to the end. Pass the robot's --profile."
        )
    return notes
