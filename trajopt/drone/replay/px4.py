"""PX4 chases one waypoint at a time, at a speed from which it could still halt at the one after.

This follows what `PositionSmoothing` and `VelocitySmoothing` do, and the navigator's test for a reached waypoint.
"""

import math
from typing import ClassVar

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.drone.replay.vehicle import SAMPLE_S, Flown, Mission, Setting, Vehicle

TICK_S = 0.05  # the navigator's period
TICKS_A_SAMPLE = round(SAMPLE_S / TICK_S)
PATIENCE_S = 300  # at one waypoint, beyond what its leg should take; then the vehicle is lost
ALIGNED = 0.98  # the cosine from which on PX4 no longer holds its speed for a turn
SHORTEST_LOOK_M = 5.0


class Px4(Vehicle):
    AUTOPILOT, TITLE = "px4", "PX4"
    # NAV_ACC_RAD is 10 from June 2026 on. A mission that fits the battery with 2 also does with 10.
    STOCK: ClassVar = {
        "MPC_XY_VEL_MAX": 12, "MPC_ACC_HOR": 3, "MPC_JERK_AUTO": 4, "MPC_XY_TRAJ_P": 0.5,
        "NAV_ACC_RAD": 2, "NAV_MC_ALT_RAD": 0.8, "MPC_ACC_UP_MAX": 4, "MPC_ACC_DOWN_MAX": 3,
        "MPC_Z_V_AUTO_UP": 3, "MPC_Z_V_AUTO_DN": 1.5, "MPC_Z_VEL_MAX_DN": 1.5,
        "MPC_TKO_SPEED": 1.5, "MPC_LAND_SPEED": 0.7, "MPC_LAND_ALT1": 10, "MPC_LAND_ALT2": 5,
    }  # fmt: skip
    RADII = (4.0, 12.0, 22.0, 34.0)

    @property
    def top_speed(self) -> Setting:
        return self.setting("MPC_XY_VEL_MAX")

    @property
    def acceleration(self) -> Setting:
        return self.setting("MPC_ACC_HOR")

    @property
    def climb_rate(self) -> Setting:
        return self.setting("MPC_Z_V_AUTO_UP")

    @property
    def descent_rate(self) -> Setting:
        return self.setting("MPC_Z_V_AUTO_DN")

    def take_off(self, height: float) -> float:
        slow, rate = min(height, self["MPC_LAND_ALT1"]), self["MPC_Z_V_AUTO_UP"]
        easing = 2 * self["MPC_ACC_UP_MAX"] / self["MPC_JERK_AUTO"] + rate / self["MPC_ACC_UP_MAX"]
        return slow / min(self["MPC_TKO_SPEED"], rate) + (height - slow) / rate + easing

    def land(self, height: float) -> float:
        heights = height * (np.arange(1000) + 0.5) / 1000
        low, high = sorted([self["MPC_LAND_ALT2"], self["MPC_LAND_ALT1"]])
        rates = np.interp(heights, [low, high], [self["MPC_LAND_SPEED"], self["MPC_Z_VEL_MAX_DN"]])
        return float(height * np.mean(1 / rates)) + 1  # to gather speed

    def fly(self, mission: Mission) -> Flown:
        speeds = np.minimum(mission.speeds, self["MPC_XY_VEL_MAX"]).astype(float)
        radii = np.where(mission.radii > 0, mission.radii, float(self["NAV_ACC_RAD"]))
        names = ["MPC_ACC_HOR", "MPC_ACC_UP_MAX", "MPC_ACC_DOWN_MAX", "MPC_JERK_AUTO", "MPC_XY_TRAJ_P"]
        names += ["MPC_Z_V_AUTO_UP", "MPC_Z_V_AUTO_DN", "NAV_MC_ALT_RAD"]
        points = np.ascontiguousarray(mission.points, dtype=float)
        samples, missed, lost = _cruise(points, speeds, radii, *(float(self[name]) for name in names))
        times = self.take_off(points[0, 2]) + samples[:, 3]
        seconds = math.inf if lost else float(times[-1]) + self.land(points[-1, 2])
        return Flown(times, samples[:, :3], samples[:, 4].astype(int), seconds, tuple(np.flatnonzero(missed)))


@kernel
def _cruise(
    points: np.ndarray,
    speeds: np.ndarray,
    radii: np.ndarray,
    push: float,
    push_up: float,
    push_down: float,
    jerk: float,
    gain: float,
    rate_up: float,
    rate_down: float,
    height_radius: float,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Rows of x, y, z, seconds and leg; the legs whose end was missed; and whether the vehicle got lost."""
    place, height = complex(points[0, 0], points[0, 1]), points[0, 2]
    velocity, acceleration, lack, most = np.zeros(3), np.zeros(3), np.zeros(3), np.full(3, push)
    rows, missed = [(place.real, place.imag, height, 0.0, 0.0)], np.zeros(len(speeds), np.bool_)
    ticks, speed, lost = 0, 0.0, False
    for leg in range(len(speeds)):
        after = min(leg + 2, len(points) - 1)
        start, end = complex(points[leg, 0], points[leg, 1]), complex(points[leg + 1, 0], points[leg + 1, 1])
        onward, radius, top = complex(points[after, 0], points[after, 1]) - end, radii[leg], speeds[leg]
        level, climb = abs(end - start), points[leg + 1, 2] - points[leg, 2]
        leaving = min(top, _stopping(abs(onward), 0.0, push, jerk)) if abs(onward) >= radius else 0.0
        climb_after, arrival = points[after, 2] - points[leg + 1, 2], 0.0
        if abs(climb_after) > 1e-3:  # a change of slope is a corner too
            kink = abs(math.atan2(climb_after, abs(onward)) - math.atan2(climb, level))
            arrival = math.sqrt(min(push_up, push_down) * height_radius / max(math.tan(kink / 2), 1e-9))
        deadline = ticks + (PATIENCE_S + 3 * level / top + 3 * abs(climb) / min(rate_up, rate_down)) / TICK_S
        entered = False
        while not lost:
            gap, rise = end - place, points[leg + 1, 2] - height
            if abs(gap) <= radius and abs(rise) <= height_radius:
                break
            missed[leg] |= entered and abs(gap) > radius
            entered |= abs(gap) <= radius

            turn = abs(np.angle(onward * gap.conjugate()))
            corner = math.sqrt(gain * push * radius / max(math.tan(turn / 2), 1e-9))
            allowed = min(top, _stopping(abs(gap), min(corner, leaving), push, jerk))
            motion = complex(velocity[0], velocity[1])
            astray = (gap * motion.conjugate()).real < ALIGNED * abs(gap) * abs(motion)
            aim, aim_up = gap, rise
            if astray and abs(motion) > 0.2 and abs(gap) > radius and level > 0:
                # In a turn it gains no speed, and makes for a point on the leg.
                allowed, along = min(allowed, speed), (end - start) / level
                offset = (place - start) / along
                ahead = offset.real + math.sqrt(max(max(radius, SHORTEST_LOOK_M) ** 2 - offset.imag**2, 0.0))
                share = min(max(ahead / level, 0.0), 1.0)
                aim, aim_up = start + share * (end - start) - place, rise - (1 - share) * climb
            speed = allowed

            rate, most[2] = (rate_up, push_up) if aim_up > 0 else (rate_down, push_down)
            rate = min(rate, _stopping(abs(rise), arrival, most[2], jerk))
            scale = math.hypot(allowed, rate) / max(math.hypot(abs(aim), aim_up), 1e-9)
            scale = min(scale, allowed / max(abs(aim), 1e-9))
            if abs(aim_up) > 0.1:
                scale = min(scale, rate / abs(aim_up))
            lack[0], lack[1], lack[2] = scale * aim.real, scale * aim.imag, scale * aim_up
            for axis in range(3):
                lack[axis] -= velocity[axis]
            _accelerate(velocity, acceleration, lack, most, jerk)
            place += (motion + complex(velocity[0], velocity[1])) * TICK_S / 2
            height += velocity[2] * TICK_S

            ticks += 1
            lost = ticks > deadline
            if ticks % TICKS_A_SAMPLE == 0:
                rows.append((place.real, place.imag, height, ticks * TICK_S, float(leg)))
        missed[leg] |= lost
    rows.append((points[-1, 0], points[-1, 1], points[-1, 2], (ticks + 1) * TICK_S, len(speeds) - 1.0))
    return np.array(rows), missed, lost


@kernel
def _stopping(distance: float, final: float, push: float, jerk: float) -> float:
    """The speed from which `distance` suffices to slow to `final`, with time to turn the acceleration round."""
    lag = 2 * push * push / jerk
    return max(final, math.sqrt(lag * lag + 2 * push * distance + final * final) - lag)


@kernel
def _accelerate(
    velocity: np.ndarray, acceleration: np.ndarray, lack: np.ndarray, most: np.ndarray, jerk: float
) -> None:
    """One tick toward making up the `lack` of velocity. All axes take as long as the slowest must.

    An axis ramps its acceleration from a to a peak p, holds it, and ramps it to zero. In a time T that gains
    p T − (p − a)² / 2j − p² / 2j.
    """
    longest = 0.0
    for axis in range(3):
        _, now, need = _mirrored(acceleration[axis], lack[axis], jerk)
        peak = max(min(math.sqrt(need), most[axis]), now, 1e-9)
        longest = max(longest, (need / peak + peak - now) / jerk)
    for axis in range(3):
        sign, now, need = _mirrored(acceleration[axis], lack[axis], jerk)
        half = (jerk * longest + now) / 2
        peak = max(min(half - math.sqrt(max(half * half - need, 0.0)), most[axis]), now)
        then = max(min(now + jerk * TICK_S, peak, max(jerk * (longest - TICK_S), 0.0)), now - jerk * TICK_S)
        velocity[axis] += sign * (now + then) * TICK_S / 2 if longest > TICK_S else lack[axis]
        acceleration[axis] = sign * then


@kernel
def _mirrored(acceleration: float, lack: float, jerk: float) -> tuple[float, float, float]:
    """The sign that makes the peak positive, the acceleration with that sign, and the fastest peak, squared."""
    sign = 1.0 if lack >= acceleration * abs(acceleration) / (2 * jerk) else -1.0
    return sign, sign * acceleration, max(jerk * sign * lack + acceleration * acceleration / 2, 0.0)
