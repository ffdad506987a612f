"""A course's points as the rows of `trajectory.csv`, rounded as they are written."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajopt.robot.floor import Floor
from trajopt.robot.vehicle import Vehicle

DECIMALS = 6
SHORTEST_STEP = 0.2  # of the longest; shorter ones have no heading to speak of
CORNER = 0.4  # radians; a robot that can turn on the spot stops for a sharper change of heading


@dataclass(frozen=True, eq=False)
class Poses:
    """Distinct successive points x + iy in the grid's frame, and the headings before and after each."""

    path: np.ndarray
    arriving: np.ndarray
    leaving: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, vehicle: Vehicle, floor: Floor, loop: bool) -> "Poses":
        """From points in the grid's frame that begin at the floor's entry, and for a `loop` end there."""
        lead = np.linspace(
            floor.start,
            floor.entry,
            1 + math.ceil(math.dist(floor.start, floor.entry) / (0.75 * vehicle.step)),
        )
        points = np.vstack([lead[:-1], points, lead[-2::-1] if loop else lead[:0]])
        path = ((points + floor.origin).round(DECIMALS) - floor.origin) @ [1, 1j]
        if not vehicle.turn_radius:
            path = _thinned(path, SHORTEST_STEP * vehicle.step)
        ways = np.diff(path) / np.abs(np.diff(path))
        first = ways[-1] if loop and vehicle.turn_radius else ways[0]
        before, after = np.r_[first, ways], np.r_[ways, ways[0] if loop else ways[-1]]
        corners = (np.abs(np.angle(after / before)) > CORNER) & (not vehicle.turn_radius)
        corners[-1] |= loop and not vehicle.turn_radius and before[-1] != after[-1]
        arriving, leaving = (np.angle(np.where(corners, way, before + after)) for way in (before, after))
        return cls(path, arriving.round(DECIMALS), leaving.round(DECIMALS))

    @property
    def turns(self) -> np.ndarray:
        """How far the robot turns on the spot at each point."""
        return np.abs(np.angle(np.exp(1j * (self.leaving - self.arriving))))

    def seconds(self, vehicle: Vehicle) -> float:
        """The time at top speed."""
        steps = np.abs(np.diff(self.path))
        length = steps.max() * len(steps) if vehicle.turn_radius else steps.sum()
        return float(length / vehicle.speed + self.turns.sum() / vehicle.spin)

    def table(self, vehicle: Vehicle, floor: Floor, seconds: float = 0.0) -> pd.DataFrame:
        """A point has a second row where the robot turns on the spot. The pace is slowed to take `seconds`."""
        rows = np.arange(len(self.path)).repeat(1 + (self.turns > 0))
        path, rests = (self.path[rows] + complex(*floor.origin)).round(DECIMALS) + 0j, np.diff(rows) == 0
        lengths = np.abs(np.diff(path))
        times = np.where(rests, self.turns[rows[1:]] / vehicle.spin, lengths / vehicle.speed)
        if vehicle.turn_radius:  # its steps are alike but for the fit's tolerance, so the clock is even
            times[:] = times.max()
        times = np.ceil(times * max(seconds / times.sum(), 1) * 10**DECIMALS + 0.01) / 10**DECIMALS
        speeds = np.floor(lengths / times * 10**DECIMALS) / 10**DECIMALS
        columns = {
            "t_s": np.r_[0, times.cumsum()],
            "x_m": path.real,
            "y_m": path.imag,
            "yaw_rad": np.where(np.r_[rests, False], self.arriving[rows], self.leaving[rows]),
            "speed_mps": np.r_[speeds, speeds[-1]],
        }
        return pd.DataFrame(columns).round(DECIMALS)


def _thinned(path: np.ndarray, shortest: float) -> np.ndarray:
    kept = [path[0]]
    for point in path[1:-1].tolist():
        if abs(point - kept[-1]) >= shortest:
            kept.append(point)
    return np.array([*(kept[:-1] if len(kept) > 1 and kept[-1] == path[-1] else kept), path[-1]])
