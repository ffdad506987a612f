"""Fly a fitted curve: give it heights and times, make its mission, and see how long all that takes."""

from dataclasses import dataclass

import numpy as np

from trajopt.drone.aircraft import Aircraft
from trajopt.drone.flight import Flight
from trajopt.drone.frame import Frame
from trajopt.drone.missions import MissionMaker
from trajopt.drone.replay import Flown
from trajopt.drone.sortie import TRAJECTORY_DECIMALS, Sortie
from trajopt.drone.terrain import Terrain

BRAKING = 0.25  # of the acceleration, for slowing to a slope; the turns have the rest
PIECES = 16  # of a step, when its speed varies


@dataclass(frozen=True)
class Pilot:
    """Without a `maker` of missions, the vehicle tracks the trajectory."""

    aircraft: Aircraft
    flight: Flight
    frame: Frame
    altitude: float
    terrain: Terrain | None
    maker: MissionMaker | None

    def fly(self, number: int, path: np.ndarray) -> Sortie:
        flight = self.flight
        times = (flight.climb + flight.tick * np.arange(len(path))).round(3)
        points, cruise = np.column_stack([path, np.full(len(path), self.altitude)]), 0.0
        if self.terrain is not None:
            points, cruise = self._over(self.terrain, path)
        track, heights = self.frame.degrees(points[:, :2]).round(TRAJECTORY_DECIMALS), points[:, 2].round(3)
        if self.maker is None:
            points = np.column_stack([self.frame.meters(track), heights])
            flown = Flown(times, points, np.arange(len(path)), float(times[-1] + self.aircraft.landing))
            return Sortie(number, times, track, heights, flight.speed, flown, cruise or flight.seconds)
        draft = self.maker.make(path)
        cruise = max(cruise, float(np.ptp(draft.flown.times)))
        return Sortie(
            number, times, track, heights, flight.speed, draft.flown, cruise, draft.mission, draft.degrees
        )

    def _over(self, terrain: Terrain, path: np.ndarray) -> tuple[np.ndarray, float]:
        """As many (n, 3) points at even times, slower on the slopes, and the least seconds that they take."""
        profile = terrain.follow(path)
        most = np.minimum(terrain.speeds(profile, self.aircraft), self.flight.step / self.flight.tick)
        pieces = np.arange(PIECES * len(most) + 1) / PIECES
        along = np.interp(pieces, np.arange(len(profile.along)), profile.along)
        squares = np.minimum(np.r_[np.inf, most.repeat(PIECES)], np.r_[most.repeat(PIECES), np.inf]) ** 2
        gain = 2 * BRAKING * self.aircraft.acceleration * along  # of the squared speed, from rest
        squares = np.minimum.accumulate(squares - gain) + gain
        speeds = np.sqrt(np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain)
        times = np.r_[0, np.cumsum(2 * np.diff(along) / (speeds[:-1] + speeds[1:]))]
        marks = np.interp(np.linspace(0, times[-1], len(path)), times, along)
        return np.column_stack([np.interp(marks, profile.along, axis) for axis in profile.points.T]), times[
            -1
        ]
