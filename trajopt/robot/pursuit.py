"""Nav2's Regulated Pure Pursuit behind a velocity smoother, on a robot that knows its place and does as it is told."""

import cmath
import math

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.robot.profile import Base, Pursuit

TICK = np.dtype(
    [
        ("place", complex),
        ("yaw", float),
        ("forward", float),  # the command, in m/s
        ("turn", float),  # and in rad/s
        ("carrot", float),  # how far ahead it steers
        ("nearest", np.int64),  # the pose of the path that it takes for its own
    ]
)
Obstacles = tuple[np.ndarray, complex, float]
"""The distance from each cell to the nearest obstacle, the grid's lower left corner, and its cell size."""


@kernel
def pursue(
    path: np.ndarray,
    goal_yaw: float,
    place: complex,
    yaw: float,
    base: Base,
    pursuit: Pursuit,
    obstacles: Obstacles,
    log: np.ndarray,
) -> tuple[int, bool]:
    """Drive one FollowPath goal from rest to rest, into the log. Return its length, and whether it arrived."""
    along = np.zeros(len(path))
    along[1:] = np.abs(path[1:] - path[:-1]).cumsum()
    nearest, speed, spin, near_goal, done, progress, progressed = 0, 0.0, 0.0, False, False, place, 0
    for tick in range(len(log)):
        nearest, last = _stretch_in_view(path, along, nearest, place, base)
        if abs(place - progress) > base.required_movement_radius:
            progress, progressed = place, tick
        if last < nearest or (tick - progressed) * base.tick > base.movement_time_allowance:
            return tick, False

        view, to_robot = path[nearest : last + 1], cmath.rect(1.0, -yaw)
        reach = pursuit.lookahead_dist
        if pursuit.use_velocity_scaled_lookahead_dist:
            reach = min(
                max(speed * pursuit.lookahead_time, pursuit.min_lookahead_dist), pursuit.max_lookahead_dist
            )
        aim = carrot = _carrot(view, place, reach) * to_robot
        if pursuit.use_fixed_curvature_lookahead:
            aim = _carrot(view, place, pursuit.curvature_lookahead_dist) * to_robot
        near_goal = near_goal or abs(path[-1] - place) <= base.xy_goal_tolerance
        askew = cmath.phase(cmath.rect(1.0, goal_yaw - yaw) if near_goal else aim)
        done = done or (near_goal and abs(askew) <= base.yaw_goal_tolerance)

        forward = turn = 0.0
        if done:
            pass
        elif pursuit.use_rotate_to_heading and (
            near_goal or abs(askew) > pursuit.rotate_to_heading_min_angle
        ):
            change = pursuit.max_angular_accel * base.tick
            turn = _clip(math.copysign(pursuit.rotate_to_heading_angular_vel, askew), spin, change)
            turn = _clip(turn, 0.0, math.sqrt(2 * pursuit.max_angular_accel * abs(askew)))
        else:
            curvature = 2 * aim.imag / abs(aim) ** 2 if abs(aim) ** 2 > 1e-3 else 0.0
            forward = _regulated(curvature, _sensed_distance(place, obstacles, base, pursuit), pursuit)
            if along[last] - along[nearest] < pursuit.approach_velocity_scaling_dist:
                share = abs(path[last] - place) / pursuit.approach_velocity_scaling_dist
                forward = min(forward, max(forward * share, pursuit.min_approach_linear_velocity))
            turn = forward * curvature

        wanted = min(forward, base.speed)
        speed = _clip(wanted, speed, (base.acceleration if wanted > speed else base.braking) * base.tick)
        spin = _clip(_clip(turn, 0.0, base.spin), spin, base.spin_acceleration * base.tick)
        place += cmath.rect(speed * base.tick, yaw + spin * base.tick / 2)
        yaw += spin * base.tick
        row = log[tick]
        row.place, row.yaw, row.forward, row.turn = place, yaw, forward, turn
        row.carrot, row.nearest = abs(carrot), nearest
        if done and speed == 0 and spin == 0:
            return tick + 1, True
    return len(log), False


@kernel
def _stretch_in_view(
    path: np.ndarray, along: np.ndarray, first: int, place: complex, base: Base
) -> tuple[int, int]:
    """The pose nearest to the robot, a short way on from the last such, and the last pose in the local costmap."""
    nearest = first
    for k in range(first + 1, len(path)):
        if along[k] - along[first] > base.search:
            break
        if abs(path[k] - place) <= abs(path[nearest] - place):
            nearest = k
    for k in range(nearest, len(path)):
        if abs(path[k] - place) > base.sight or along[k] - along[nearest] > base.prune:
            return nearest, k - 1
    return nearest, len(path) - 1


@kernel
def _carrot(view: np.ndarray, place: complex, reach: float) -> complex:
    """From the robot to where the path first leaves the circle of this radius, or else to its end."""
    for k in range(len(view)):
        if abs(view[k] - place) >= reach:
            if k == 0:
                return view[0] - place
            inside, way = view[k - 1] - place, (view[k] - view[k - 1]) / abs(view[k] - view[k - 1])
            seen = inside / way
            return inside + way * (math.sqrt(reach**2 - seen.imag**2) - seen.real)
    return view[-1] - place


@kernel
def _regulated(curvature: float, distance: float, pursuit: Pursuit) -> float:
    share = 1.0
    if pursuit.use_regulated_linear_velocity_scaling:
        share = 1 / max(abs(curvature) * pursuit.regulated_linear_scaling_min_radius, 1.0)
    if distance < pursuit.cost_scaling_dist:
        share = min(share, pursuit.cost_scaling_gain * distance / pursuit.cost_scaling_dist)
    top = pursuit.desired_linear_vel
    return min(max(share * top, pursuit.regulated_linear_scaling_min_speed), top)


@kernel
def _sensed_distance(place: complex, obstacles: Obstacles, base: Base, pursuit: Pursuit) -> float:
    """The controller works the distance back from the inflation layer's cost, with its own idea of the decay."""
    if not pursuit.use_cost_regulated_linear_velocity_scaling or pursuit.inflation_cost_scaling_factor <= 0:
        return math.inf
    distances, corner, cell = obstacles
    row, column = math.floor((place - corner).imag / cell), math.floor((place - corner).real / cell)
    if not (0 <= row < distances.shape[0] and 0 <= column < distances.shape[1]):
        return math.inf
    beyond = distances[row, column] - base.inscribed_radius
    cost = 253 if beyond <= 0 else int(252 * math.exp(-base.cost_scaling_factor * beyond))
    if cost == 0 or distances[row, column] > base.inflation_radius:
        return math.inf
    return base.inscribed_radius + math.log(253 / cost) / pursuit.inflation_cost_scaling_factor


@kernel
def _clip(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)
