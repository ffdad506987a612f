"""Measure every limit again, on the numbers that the files will hold and on the track that they are flown on."""

from collections.abc import Sequence

import numpy as np
import shapely

from trajopt.drone.airspace import Airspace
from trajopt.drone.fence import FENCE_POINTS, Fence
from trajopt.drone.flight import LONGEST_TICK_S
from trajopt.drone.frame import Frame
from trajopt.drone.missions import MOST_CUT_M, MOST_DRIFT_M, MOST_SHORTFALL, corner_cuts, distances_to
from trajopt.drone.pilot import Pilot
from trajopt.drone.settings import Settings
from trajopt.drone.sortie import Sortie
from trajopt.drone.write.mission import count_items
from trajopt.job.result import at_least, at_most
from trajopt.routes import length_of

MOST_OFF_BASE_M = 0.5
Limits = dict[str, dict[str, float]]
Figures = dict[str, tuple[float, float]]  # measured and asked


def verify_flight(sorties: Sequence[Sortie], pilot: Pilot, settings: Settings) -> Limits:
    """The report's limits, each at its worst over the sorties. A broken one raises."""
    parts = (_of_trajectory, _of_mission, _of_heights)
    measured = [{k: v for part in parts for k, v in part(s, pilot, settings).items()} for s in sorties]
    limits: Limits = {}
    for name, (_, asked) in measured[0].items():
        limits |= at_most(name, np.max([figures[name][0] for figures in measured]), asked)
    return limits


def verify_airspace(
    sorties: Sequence[Sortie], frame: Frame, airspace: Airspace, fence: Fence, margin: float
) -> Limits:
    """Trajectories, the missions' legs and the flown tracks keep the margin, and the fence is on the safe side."""
    lines = [shapely.LineString(line[:, :2]) for sortie in sorties for line in _lines(sortie, frame)]

    def clearance(shape: shapely.Geometry) -> float:
        """Negative, by the length outside, if a line leaves the shape."""
        if not shapely.covers(shape, lines).all():
            return -max(shapely.length(shapely.difference(lines, shape)).max(), 1e-9)
        shapely.prepare(boundary := shape.boundary)
        return float(shapely.distance(boundary, lines).min())

    return (
        at_least("clearance_m", clearance(airspace.allowed), margin)
        | at_least("fence_clearance_m", clearance(fence.shape), margin)
        | at_most("fence_points", sum(map(len, fence.rings)), FENCE_POINTS)
        | at_most("fence_outside_airspace_m2", fence.shape.difference(airspace.allowed).area, 0)
    )


def _lines(sortie: Sortie, frame: Frame) -> list[np.ndarray]:
    trajectory = np.column_stack([frame.meters(sortie.track), sortie.heights])
    return (
        [trajectory] if sortie.mission is None else [trajectory, sortie.mission.points, sortie.flown.points]
    )


def _of_trajectory(sortie: Sortie, pilot: Pilot, settings: Settings) -> Figures:
    lines, ticks = _lines(sortie, pilot.frame), np.diff(sortie.times).round(3)
    velocities = np.diff(lines[0][:, :2] @ [1, 1j]) / ticks
    turns = np.abs(np.angle(velocities[1:] * velocities[:-1].conj(), deg=True))
    seconds = max(sortie.times[-1] + pilot.aircraft.landing, sortie.flown.seconds)
    return {
        "speed_mps": (max(np.abs(velocities).max(), sortie.speed), settings.speed),
        "acceleration_mps2": (np.abs(np.diff(velocities)).max() / ticks.min(), settings.acceleration),
        "yaw_rate_degps": (turns.max() / ticks.min(), settings.yaw_rate),
        "sortie_minutes": (seconds / 60, settings.sortie_minutes),
        "time_step_s": (ticks.max(), LONGEST_TICK_S),
        "off_base_m": (max(np.hypot(*line[[0, -1], :2].T).max() for line in lines), MOST_OFF_BASE_M),
    }


def _of_mission(sortie: Sortie, pilot: Pilot, settings: Settings) -> Figures:
    if (mission := sortie.mission) is None:
        return {}
    path, legs = pilot.frame.meters(sortie.track), mission.points[:, :2]
    return {
        "mission_items": (count_items(mission, pilot.aircraft.autopilot), settings.max_waypoints),
        "mission_drift_m": (distances_to(legs, path).max(), MOST_DRIFT_M),
        "mission_length_error": (abs(length_of(legs) / length_of(path) - 1), MOST_SHORTFALL),
        "corner_cut_m": (corner_cuts(mission, sortie.flown).max(), MOST_CUT_M),
        "missed_waypoints": (len(sortie.flown.missed), 0),
    }


def _of_heights(sortie: Sortie, pilot: Pilot, settings: Settings) -> Figures:
    if (terrain := pilot.terrain) is None:
        return {}
    rates = np.diff(sortie.heights) / np.diff(sortie.times)
    if (mission := sortie.mission) is not None:
        east, north, up = np.diff(mission.points, axis=0).T
        rates = np.r_[rates, up / np.maximum(np.hypot(east, north), 1e-9) * mission.speeds]
    errors = np.concatenate([terrain.errors(line)[0] for line in _lines(sortie, pilot.frame)])
    return {
        "height_error_m": (np.abs(errors).max(), terrain.tolerance),
        "climb_rate_mps": (rates.max(), pilot.aircraft.climb_rate),
        "descent_rate_mps": (-rates.min(), pilot.aircraft.descent_rate),
    }
