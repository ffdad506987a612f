"""Straight legs that are each flown from rest to rest, along an S-curve of speed."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from trajopt.drone.replay.vehicle import SAMPLE_S, Flown

SHORTEST_S = 1e-3  # of a phase, so that it can be divided by


@dataclass(frozen=True, eq=False)
class Legs:
    """A leg's run-up is a step to its speed, averaged over each of its three `phases` in turn."""

    points: np.ndarray
    units: np.ndarray
    lengths: np.ndarray
    speeds: np.ndarray
    phases: np.ndarray  # (3, legs) seconds: to gain the speed, to gain the acceleration, and to gain the jerk

    @classmethod
    def through(
        cls,
        points: np.ndarray,
        speeds: np.ndarray,
        *,
        rates: tuple[float, float],
        pushes: tuple[float, float],
        jerk: float,
        ease: float,
    ) -> "Legs":
        """`rates` are the speeds up and down; `pushes` the accelerations along the ground and upright."""
        steps = np.diff(points, axis=0)
        lengths = np.maximum(np.linalg.norm(steps, axis=1), 1e-9)
        units = steps / lengths[:, None]
        level, steep = np.maximum([np.hypot(*units.T[:2]), np.abs(units[:, 2])], 1e-9)
        push = np.minimum(pushes[0] / level, pushes[1] / steep)

        def phases(speed: np.ndarray) -> np.ndarray:
            peak = np.minimum(push, (np.sqrt((jerk * ease) ** 2 + 4 * jerk * speed) - jerk * ease) / 2)
            return np.maximum([speed / peak, peak / jerk, np.full_like(peak, ease)], SHORTEST_S)

        high = np.minimum(speeds / level, np.where(units[:, 2] > 0, *rates) / steep)
        low = np.zeros_like(high)
        for _ in range(30):  # a short leg never gets up to speed
            middle = (low + high) / 2
            fits = middle * phases(middle).sum(axis=0) <= lengths
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        return cls(points, units, lengths, high, phases(high))

    @property
    def run_ups(self) -> np.ndarray:
        return self.phases.sum(axis=0)

    @property
    def seconds(self) -> np.ndarray:
        return self.lengths / self.speeds + self.run_ups

    def run_up(self, legs: np.ndarray, times: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The distance from rest, or a derivative of it, as (…, 3) vectors."""
        phases, speeds, power = self.phases[:, legs], self.speeds[legs], 4 - derivative
        early = np.minimum(times, phases.sum(axis=0))
        total = sum(
            (-1) ** sum(chosen) * np.maximum(early - np.tensordot(chosen, phases, 1), 0) ** power
            for chosen in product((0, 1), repeat=3)
        )
        along = total / phases.prod(axis=0) / (24, 6, 2)[derivative] + (times - early) * (derivative == 0)
        return (speeds * along)[..., None] * self.units[legs]

    def flown(self, overlaps: np.ndarray, take_off: float, landing: float) -> Flown:
        """Each leg begins so many seconds before the last one ends; a negative overlap is a pause."""
        starts = np.r_[0, np.cumsum(self.seconds[:-1] - overlaps)]
        end = starts[-1] + self.seconds[-1]
        times: np.ndarray = np.r_[np.arange(0, end, SAMPLE_S), end]
        legs = np.digitize(times, starts) - 1

        def progress(legs: np.ndarray) -> np.ndarray:
            since = times - starts[legs]
            return self.run_up(legs, since) - self.run_up(legs, since - (self.lengths / self.speeds)[legs])

        before = np.maximum(legs - 1, 0)
        points = self.points[before] + progress(before) + progress(legs) * (legs > 0)[:, None]
        return Flown(take_off + times, points, legs, float(take_off + end + landing))
