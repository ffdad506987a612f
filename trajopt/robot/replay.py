"""Drive a round's pieces as the robot would, and measure the track."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from trajopt.robot.floor import Floor, as_pairs
from trajopt.robot.pieces import find_cuts
from trajopt.robot.poses import DECIMALS, Poses
from trajopt.robot.profile import Base, Pursuit
from trajopt.robot.pursuit import TICK, pursue
from trajopt.robot.vehicle import Vehicle

SLOWEST = 10  # a piece that takes this many times as long as at top speed has stalled
ARC_SAMPLES = 8
RIPPLE = 0.15  # meters; MPPI does not steer for shorter bends
HOMING_DELAY = 0.4  # what it loses on its way in to a goal, as a share of the time at top speed


@dataclass(frozen=True, eq=False)
class Replay:
    """`log` has a row for each command of the controller, in the grid's frame. It ends early if the robot stalls."""

    poses: Poses
    cuts: list[int]  # the poses at which the pieces begin and end
    goal_yaws: np.ndarray  # the heading in which each piece ends
    log: np.ndarray
    seconds: float
    arrived: bool
    vehicle: Vehicle
    floor: Floor

    @property
    def track(self) -> np.ndarray:
        return as_pairs(np.r_[self.poses.path[0], self.log["place"]])

    @property
    def duration(self) -> float:
        """The seconds that count against the budget. The path must fit in them too, with no corner cut."""
        return max(
            self.poses.seconds(self.vehicle), self.seconds if self.vehicle.known and self.arrived else 0
        )

    @cached_property
    def clearance(self) -> float:
        """The least distance to a blocked cell's center, on the track and on the arcs that the controller tests."""
        return min(self.floor.clearance(self.track), self.close_calls(0.0)[2].min(initial=np.inf))

    def close_calls(self, within: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places that are this near a wall, or the nearest one: how far along the path, the way out, the distance.

        Pure pursuit gives up if the arc of its command meets an obstacle, so the arcs count like the track.
        """
        log, pursuit = self.log, self.vehicle.profile.pursuit
        distances = self.floor.walls.query(as_pairs(log["place"]))[0]
        within, ahead = max(within, distances.min()), np.zeros(len(log))
        if pursuit and pursuit.use_collision_detection:
            ahead = log["forward"] * pursuit.max_allowed_time_to_collision_up_to_carrot
            ahead = np.minimum(np.maximum(ahead, pursuit.min_distance_to_obstacle), log["carrot"]) * (
                ahead > 0
            )
        near = distances - ahead <= within
        log, ahead = log[near, None], ahead[near, None] * np.linspace(0, 1, ARC_SAMPLES + 1)
        half = ahead * log["turn"] / np.maximum(log["forward"], 1e-9) / 2
        places = as_pairs(log["place"] + ahead * np.sinc(half / np.pi) * np.exp(1j * (log["yaw"] + half)))
        distances, walls = self.floor.walls.query(places, distance_upper_bound=within + 1e-9)
        close = np.isfinite(distances)
        along = np.r_[0, np.abs(np.diff(self.poses.path)).cumsum()][log["nearest"]] + ahead
        ways = (places[close] - self.floor.walls.data[walls[close]]) / (distances[close, None] + 1e-12)
        return along[close], ways, distances[close]


def replay(poses: Poses, vehicle: Vehicle, floor: Floor) -> Replay:
    """Cut the path into pieces and drive them. Where pure pursuit stalls or misses a bend, it gets another cut."""
    cuts, base, pursuit = (
        find_cuts(poses.path, vehicle.profile),
        vehicle.profile.base,
        vehicle.profile.pursuit,
    )
    if pursuit is None:
        return _exactly(poses, cuts, vehicle, floor)
    logs: list[np.ndarray] = []
    goal_yaws, pose, arrived = [], (poses.path[0], poses.leaving[0]), True
    while arrived and len(logs) < len(cuts) - 1:
        first, last = cuts[len(logs) : len(logs) + 2]
        path, goal_yaw = poses.path[first : last + 1], poses.leaving[last]
        if not pursuit.use_rotate_to_heading:  # it would circle a goal that faces another way than it comes
            log, _ = _drive(path, goal_yaw, pose, base._replace(yaw_goal_tolerance=4.0), pursuit, floor)
            askew = np.angle(np.exp(1j * (goal_yaw - log[log["forward"].argmin()]["yaw"])))
            excess = askew - np.clip(askew, -base.yaw_goal_tolerance / 2, base.yaw_goal_tolerance / 2)
            goal_yaw = np.angle(np.exp(1j * (goal_yaw - excess))).round(DECIMALS)
        log, arrived = _drive(path, goal_yaw, pose, base, pursuit, floor)
        if more := _more_cuts(path, log, arrived, vehicle):
            cuts, arrived = sorted([*cuts, *(first + cut for cut in more)]), True
            continue
        log["nearest"] += first
        logs.append(log)
        goal_yaws.append(goal_yaw)
        pose = log[-1]["place"], log[-1]["yaw"]
    log, yaws = np.concatenate(logs), np.r_[goal_yaws, poses.leaving[cuts[len(logs) + 1 :]]]
    return Replay(poses, cuts, yaws, log, len(log) * base.tick, arrived, vehicle, floor)


def _drive(
    path: np.ndarray, goal_yaw: float, pose: tuple[complex, float], base: Base, pursuit: Pursuit, floor: Floor
) -> tuple[np.ndarray, bool]:
    seconds = 60 + SLOWEST * np.abs(np.diff(path)).sum() / base.speed
    log = np.zeros(int(seconds / base.tick), TICK)
    log[0]["place"], log[0]["yaw"] = pose
    ticks, arrived = pursue(path, goal_yaw, *pose, base, pursuit, floor.obstacles, log)
    return log[: max(ticks, 1)].copy(), arrived


def _more_cuts(path: np.ndarray, log: np.ndarray, arrived: bool, vehicle: Vehicle) -> list[int]:
    """The tips of the bends that the robot missed, and of the one in which it stalled."""
    profile = vehicle.profile
    if not profile.pursuit or not profile.pursuit.use_rotate_to_heading:
        return []  # it could not take up the heading of a goal in a bend
    reached = len(path) if arrived else log[-1]["nearest"]
    gaps = KDTree(as_pairs(log["place"])).query(as_pairs(path[:reached]))[0]
    missed = gaps > max(profile.base.xy_goal_tolerance, profile.lookahead / 2) + 0.03
    runs = np.flatnonzero(np.diff(missed, prepend=False, append=False)).reshape(-1, 2)
    tips = [first + gaps[first:end].argmax() for first, end in runs]
    if not arrived:
        away = np.abs(path[reached:] - log[-1]["place"])
        turned_back = (np.diff(away, append=0) < 0) & (np.arange(len(away)) > 0)
        tips.append(reached + (turned_back | (away > profile.lookahead)).argmax())
    return sorted({int(tip) for tip in tips if 0 < tip < len(path) - 1})


def _exactly(poses: Poses, cuts: list[int], vehicle: Vehicle, floor: Floor) -> Replay:
    """The path itself, as fast as the robot can drive and turn, with a stop after each piece."""
    profile, base, steps = vehicle.profile, vehicle.profile.base, np.diff(poses.path)
    log = np.zeros(len(steps), TICK)
    log["place"], log["yaw"], log["nearest"] = poses.path[1:], poses.leaving[1:], 1 + np.arange(len(log))
    headings = gaussian_filter1d(np.unwrap(np.angle(steps)), RIPPLE / np.abs(steps).mean(), mode="nearest")
    moving = np.maximum(
        np.abs(steps) / base.speed, np.abs(np.diff(headings, prepend=headings[0])) / base.spin
    )
    stop = (
        base.speed / 2 * (1 / base.acceleration + 1 / base.braking)
        + HOMING_DELAY * profile.homing / base.speed
    )
    return Replay(
        poses, cuts, poses.leaving[cuts[1:]], log, moving.sum() + stop * (len(cuts) - 1), True, vehicle, floor
    )
