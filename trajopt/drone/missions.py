"""Turn a curve into the mission that flies it fastest, and mend that wherever the replay finds a fault."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import shapely

from trajopt._core.errors import ConvergenceError
from trajopt.drone.aircraft import Aircraft
from trajopt.drone.frame import Frame, leg_lengths
from trajopt.drone.replay import Flown, Mission, Vehicle
from trajopt.drone.settings import Settings
from trajopt.drone.sortie import MISSION_DECIMALS
from trajopt.drone.terrain import Terrain
from trajopt.drone.waypoints import centered, thinned
from trajopt.drone.write.mission import count_items
from trajopt.routes import distances_along, length_of

MOST_DRIFT_M, MOST_SHORTFALL = 25.0, 0.03  # what a mission may lose of its trajectory
MOST_CUT_M = 25.0  # by which the vehicle may miss a waypoint
HEADROOM = 0.9  # of those allowances, which is all that is used
TOLERANCES = (0.03, 0.08, 0.16, 0.3, 0.5, 0.8, 1.2)  # of the drift; centered legs lose less than their chords
LOOSENESS = 0.006  # the share of its time that a mission must save to be worth the whole drift
WAYPOINT_S = 0.03  # what a waypoint counts for beyond its time, since a short mission is easier to look over
TIGHTEST_RADIUS_M = 2.0
SPEED_STEP = 0.5  # m/s; every change of speed takes an item
MENDINGS = 10


class TooManyWaypoints(Exception):
    def __init__(self, needed: int) -> None:
        self.needed = needed


@dataclass(frozen=True)
class Style:
    tolerance: float  # of the legs, in meters
    radius: float  # of the waypoints


@dataclass(frozen=True, eq=False)
class Draft:
    """A mission as it will be written, and as it is flown. `places` are its waypoints' indices on the curve."""

    mission: Mission
    degrees: np.ndarray
    places: np.ndarray
    flown: Flown


@dataclass
class MissionMaker:
    """The first curve ranks the styles, and the others, which are much like it, keep to that order."""

    vehicle: Vehicle
    aircraft: Aircraft
    frame: Frame
    settings: Settings
    speed: float
    drift: float  # that the goal can afford
    region: shapely.Polygon | None
    terrain: Terrain | None
    _styles: list[Style] = field(default_factory=list)

    def make(self, path: np.ndarray) -> Draft:
        self._styles = self._styles or self._ranked(path)
        needed = []
        for style in self._styles:
            if (draft := self._mended(path, style)) and self._as_long(draft, path):
                needed.append(count_items(draft.mission, self.aircraft.autopilot))
                if needed[-1] <= self.settings.max_waypoints:
                    return draft
        if needed:
            raise TooManyWaypoints(min(needed))
        raise ConvergenceError(
            f"no mission keeps {self.vehicle.TITLE} to the route, the margin and the height. "
            "Try another --seed, or a lower --speed"
        )

    def _ranked(self, path: np.ndarray) -> list[Style]:
        whole, least = np.ones(len(path)), length_of(path) / self.speed

        def cost(style: Style) -> float:
            draft = self._draft(path, style, whole, whole)
            cruise = max(np.ptp(draft.flown.times), least)  # the trajectory cannot keep up with a shortcut
            cruise += WAYPOINT_S * len(draft.places)
            return cruise * (1 + LOOSENESS * (style.tolerance + style.radius / 8) / self.drift)

        scale = self.drift / MOST_DRIFT_M
        styles = product(self.drift * np.array(TOLERANCES), np.sqrt(scale) * np.array(self.vehicle.RADII))
        return sorted((Style(*style) for style in styles), key=cost)

    def _mended(self, path: np.ndarray, style: Style) -> Draft | None:
        """Where the flight goes wrong, follow the curve more closely; where its height does, more slowly too."""
        slack, pace = np.ones(len(path)), np.ones(len(path))
        for _ in range(MENDINGS):
            draft = self._draft(path, style, slack, pace)
            off_height = self._off_height(draft)
            if not len(faults := np.union1d(self._off_track(draft, path), off_height).astype(int)):
                return draft
            slack[_points_of(draft, faults, len(path))] *= 0.6
            pace[_points_of(draft, off_height, len(path))] *= 0.8
        return None

    def _draft(self, path: np.ndarray, style: Style, slack: np.ndarray, pace: np.ndarray) -> Draft:
        places = thinned(path, style.tolerance * slack)
        line = path[places] + slack[places, None] * (centered(path, places) - path[places])
        if self.terrain is None:
            heights, speeds = np.full(len(line), self.settings.altitude), np.full(len(line) - 1, self.speed)
        else:
            profile = self.terrain.follow(line)
            places = np.interp(profile.along, distances_along(line), places).round().astype(int)
            line, heights = profile.points[:, :2], profile.points[:, 2].round(1)
            speeds = np.minimum(self.terrain.speeds(profile, self.aircraft), self.speed)
        speeds = speeds * pace[places[1:]]
        slowed = np.maximum(speeds // SPEED_STEP * SPEED_STEP, min(SPEED_STEP, self.speed))
        speeds = np.where(speeds < self.speed, slowed, self.speed)

        degrees = self.frame.degrees(line).round(MISSION_DECIMALS)
        line = self.frame.meters(degrees)
        radii = np.zeros(len(speeds))
        if style.radius:  # PX4 halts before a leg that is shorter than the radius
            onward = np.r_[0.9 * leg_lengths(line)[1:], 0]
            radii = np.minimum(style.radius * slack[places[1:]], onward).clip(min=TIGHTEST_RADIUS_M).round(1)
        mission = Mission(np.column_stack([line, heights]), speeds, radii)
        return Draft(mission, degrees, places, self.vehicle.fly(mission))

    def _off_track(self, draft: Draft, path: np.ndarray) -> np.ndarray:
        """The legs that stray from the curve, whose end is cut too much, or that leave the region."""
        line, flown = draft.mission.points[:, :2], draft.flown
        own = np.searchsorted(draft.places[1:-1], np.arange(len(path)))
        faults = [
            own[shapely.distance(shapely.points(path), _segments(line)[own]) > HEADROOM * self.drift],
            np.flatnonzero(corner_cuts(draft.mission, flown) > HEADROOM * MOST_CUT_M),
        ]
        if self.region is not None:
            faults.append(np.flatnonzero(~shapely.covers(self.region, _segments(line))))
            faults.append(flown.legs[1:][~shapely.covers(self.region, _segments(flown.points[:, :2]))])
        return np.concatenate(faults)

    def _off_height(self, draft: Draft) -> np.ndarray:
        faults = [np.array(draft.flown.missed, dtype=int)]
        if self.terrain is not None:
            errors, segments = self.terrain.errors(draft.flown.points)
            faults.append(draft.flown.legs[segments[np.abs(errors) > HEADROOM * self.terrain.tolerance]])
        return np.concatenate(faults)

    @staticmethod
    def _as_long(draft: Draft, path: np.ndarray) -> bool:
        return abs(length_of(draft.mission.points[:, :2]) / length_of(path) - 1) <= HEADROOM * MOST_SHORTFALL


def distances_to(line: np.ndarray, points: np.ndarray) -> np.ndarray:
    tree = shapely.STRtree(_segments(line))
    return tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]


def corner_cuts(mission: Mission, flown: Flown) -> np.ndarray:
    """How near the vehicle comes to the end of each leg, on that leg and the two after it."""
    track, cuts = flown.points[:, :2] @ [1, 1j], np.full(len(mission.speeds), np.inf)
    ends, steps = mission.points[1:, :2] @ [1, 1j], np.diff(track)
    for shift in (-1, 0, 1, 2):
        legs = np.clip(flown.legs[1:] - shift, 0, len(ends) - 1)
        offsets = ends[legs] - track[:-1]
        shares = ((offsets * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-12)).clip(0, 1)
        np.minimum.at(cuts, legs, np.abs(offsets - shares * steps))
    return cuts


def _segments(line: np.ndarray) -> np.ndarray:
    return shapely.linestrings(np.stack([line[:-1], line[1:]], axis=1))


def _points_of(draft: Draft, legs: np.ndarray, n: int) -> np.ndarray:
    """Which of the curve's points belong to these legs."""
    chosen = np.zeros(n, dtype=bool)
    for leg in np.unique(legs):
        chosen[draft.places[leg] : draft.places[leg + 1] + 1] = True
    return chosen
