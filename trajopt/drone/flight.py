"""From the drone's limits to the clock, the step and the turn of one cruise."""

import math
from dataclasses import dataclass

from trajopt._core.errors import InputError
from trajopt.drone.aircraft import Aircraft
from trajopt.drone.settings import Settings

LONGEST_TICK_S = 2.0
SHARPEST_STEP = 0.5  # radians between steps; beyond it a polyline no longer stands for a smooth turn
FASTEST_TURN = 1.0  # rad/s; waypoints cannot describe faster turns for the length of a sortie
SLOWEST_MPS = 0.1
FEWEST_STEPS = 32
LEAST_TURNING = 2.2 * math.pi  # a full circle brings the drone home; the rest is to spare
MOST_POINTS = 500_000
TERRAIN_EASING = 0.85  # of the turns, which leaves room to change speed on a slope
SPARE = 1.5e-3  # the engine meets an equality to a relative 1e-3
ROUNDING_M = 2e-4  # what nine decimals of a degree can add to a step


@dataclass(frozen=True)
class Flight:
    """So many cruises of `steps` steps of `tick` seconds, which start `climb` seconds after take-off."""

    sorties: int
    climb: float
    tick: float
    steps: int
    speed: float  # m/s
    turn_rate: float  # rad/s

    @classmethod
    def within(
        cls, settings: Settings, aircraft: Aircraft, radius: float = math.inf, turn_rate: float = math.inf
    ) -> "Flight":
        """The fastest and most agile cruise that the settings and the aircraft allow.

        The drone slows down until it can turn within `radius`, and turns no faster than `turn_rate`.
        """
        climb, descent = aircraft.take_off, aircraft.landing
        easing = TERRAIN_EASING if settings.terrain else 1
        acceleration = easing * aircraft.acceleration
        seconds = 60 * settings.sortie_minutes - climb - descent - 0.002  # times are written in milliseconds
        if seconds <= 0:
            raise InputError(
                f"a battery of {settings.sortie_minutes:g} minutes is too short: the climb to "
                f"{settings.altitude:g} m and the descent alone take {(climb + descent) / 60:.3g} minutes. "
                "Raise --sortie-minutes, or lower --altitude"
            )
        turn_rate = min(turn_rate, easing * math.radians(settings.yaw_rate), FASTEST_TURN)
        looping = acceleration * seconds / LEAST_TURNING  # any faster, and no loop would fit the time
        if turn_rate * seconds < LEAST_TURNING or looping < SLOWEST_MPS:
            raise InputError(
                f"a battery of {settings.sortie_minutes:g} minutes is too short: after climb and descent it "
                f"leaves {seconds:.3g} s, in which the drone cannot fly a loop back to the base. "
                "Raise --sortie-minutes, --yaw-rate or --acceleration"
            )
        fitting = min(looping, turn_rate * radius, math.sqrt(acceleration * radius))
        if fitting < SLOWEST_MPS:
            raise InputError(
                "the airspace round the base leaves no room to turn. Move --base, or lower --margin"
            )
        speed = aircraft.speed if aircraft.speed <= fitting else math.floor(10 * fitting) / 10
        turn_rate = min(turn_rate, acceleration / speed)
        steps = max(math.ceil(seconds / min(LONGEST_TICK_S, SHARPEST_STEP / turn_rate)), FEWEST_STEPS)
        if steps * settings.sorties > MOST_POINTS:
            raise InputError(
                f"the patrol would have {steps * settings.sorties:,} points, and the limit is "
                f"{MOST_POINTS:,}. Lower --sorties or --sortie-minutes"
            )
        tick = math.floor(1000 * seconds / steps) / 1000
        return cls(settings.sorties, math.ceil(1000 * climb) / 1000, tick, steps, speed, turn_rate)

    @property
    def step(self) -> float:
        """Meters from one point to the next: a little under the limit, which must hold after rounding."""
        return self.speed * self.tick * (1 - SPARE) - ROUNDING_M

    @property
    def turn(self) -> float:
        """Radians from one step to the next, likewise."""
        limit = self.turn_rate * self.tick
        return max(limit * (1 - SPARE) - 2 * ROUNDING_M / self.step, limit / 2)

    def turn_at(self, share: float) -> float:
        """The turn that keeps the radius at a share of the step, unless the drone then could not get home."""
        return min(self.turn, max(share * self.turn, LEAST_TURNING / self.steps))

    @property
    def seconds(self) -> float:
        return self.steps * self.tick

    @property
    def length(self) -> float:
        return self.steps * self.step

    @property
    def reach(self) -> float:
        """The farthest from the base that a sortie can be and still come home."""
        return self.length / 2

    @property
    def radius(self) -> float:
        """The radius of the tightest turn."""
        return self.speed / self.turn_rate
