"""What every autopilot is given, what it does with that, and what a planner must know of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

SAMPLE_S = 0.25  # between the points of a flown track


@dataclass(frozen=True, eq=False)
class Mission:
    """`points` are meters east, north and up from the base: the top of the climb, and then the waypoints.

    The last is above the landing. A leg has a speed, and a radius within which its end counts as reached.
    """

    points: np.ndarray
    speeds: np.ndarray
    radii: np.ndarray  # 0 is the vehicle's own


@dataclass(frozen=True, eq=False)
class Flown:
    """The cruise, at seconds from lift-off. `legs` says which leg each of the (n, 3) `points` belongs to."""

    times: np.ndarray
    points: np.ndarray
    legs: np.ndarray
    seconds: float  # until touchdown
    missed: tuple[int, ...] = ()  # legs whose end was passed too high or too low to count


class Setting(NamedTuple):
    """A value in meters and seconds, and what the vehicle's owner knows it by."""

    value: float
    name: str


@dataclass(frozen=True)
class Vehicle(ABC):
    """`saved` holds what a profile says, under the names of `STOCK`, in meters and seconds."""

    AUTOPILOT: ClassVar[str]  # as --autopilot has it
    TITLE: ClassVar[str]
    STOCK: ClassVar[Mapping[str, float]]
    RADII: ClassVar[tuple[float, ...]] = (0.0,)  # that are worth trying on waypoints

    saved: Mapping[str, Setting] = field(default_factory=dict)

    def setting(self, name: str) -> Setting:
        return self.saved.get(name, Setting(self.STOCK[name], name))

    def __getitem__(self, name: str) -> float:
        return self.setting(name).value

    @property
    def top_speed(self) -> Setting:
        """What caps a commanded speed."""
        return Setting(math.inf, "")

    @property
    @abstractmethod
    def acceleration(self) -> Setting: ...

    @property
    @abstractmethod
    def climb_rate(self) -> Setting: ...

    @property
    @abstractmethod
    def descent_rate(self) -> Setting: ...

    @abstractmethod
    def take_off(self, height: float) -> float:
        """Seconds from lift-off to the top of the climb."""

    @abstractmethod
    def land(self, height: float) -> float:
        """Seconds from above the base to touchdown."""

    @abstractmethod
    def fly(self, mission: Mission) -> Flown: ...
