"""Cut a path into pieces that Nav2 can neither end early nor cut short.

Two poses tempt a controller if they lie close together, but far apart along the path. That matters if the later
one is the goal, or if both are within the stretch in which the controller looks for its place. A later start
never adds a temptation, so taking each piece as long as it can be gives the fewest.
"""

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.robot.profile import Profile

STRAY = 0.25  # meters by which a robot may be off its path, or wrong about its place
SPARE = 0.09  # meters of path that a shortcut may save
DOUBLING_BACK = 0.04  # meters by which a path for MPPI may come back toward a pose that it has left
CUSP = 2.0  # radians in one corner; pure pursuit would turn round a whole look-ahead before it


def find_cuts(path: np.ndarray, profile: Profile) -> list[int]:
    """The indices at which the pieces begin and end, for distinct successive points x + iy."""
    base, steps = profile.base, np.diff(path)
    along = np.r_[0, np.abs(steps).cumsum()]
    homing = max(base.xy_goal_tolerance + max(base.xy_goal_tolerance, STRAY), 1.02 * profile.homing)
    spare = max(SPARE, 0.15 * profile.homing)
    if profile.pursuit:
        earliest = _earliest_starts(path, along, homing, spare, base.search, STRAY, np.inf)
    else:
        earliest = _earliest_starts(
            path, along, homing, spare, max(base.search, base.prune), STRAY, DOUBLING_BACK
        )
    turns = np.r_[0, np.abs(np.angle(steps[1:] / steps[:-1])), 0]
    for cusp in np.flatnonzero(turns > CUSP):
        earliest[cusp + 1 :] = earliest[cusp + 1 :].clip(min=cusp)

    # A robot arrives in the goal's heading only on a straight, and a piece within the tolerance is not driven.
    run_up = 2 * base.xy_goal_tolerance
    turned = turns.cumsum()
    straight = turned - np.interp(along - run_up, along, turned) < base.yaw_goal_tolerance
    cuts, last = [0], len(path) - 1
    while earliest[last] > cuts[-1]:
        ends = np.flatnonzero(earliest <= cuts[-1])
        ends = ends[ends > cuts[-1]]
        lengths = along[ends] - along[cuts[-1]]
        roomy = (along[last] - along[ends] > 2 * run_up) & (lengths > run_up)
        choices = turns[ends] > CUSP, roomy & straight[ends] & (lengths > 0.7 * lengths[-1]), roomy, ends > 0
        cuts.append(int(next(ends[choice][-1] for choice in choices if choice.any())))
    return [*cuts, last]


@kernel
def _earliest_starts(
    path: np.ndarray,
    along: np.ndarray,
    homing: float,
    spare: float,
    search: float,
    near: float,
    doubling_back: float,
) -> np.ndarray:
    """For each pose, the first one with which a piece that ends there may begin."""
    earliest = np.zeros(len(path), dtype=np.int64)
    for k in range(len(path)):  # no piece holds both a pose and a later one that tempts from there
        farthest = 0.0
        for later in range(k + 1, len(path)):
            if along[later - 1] - along[k] > search or earliest[later] > k:
                break
            gap = abs(path[later] - path[k])
            farthest = max(farthest, gap)
            if farthest - gap > doubling_back or (gap < near and along[later] - along[k] - gap > 2 * near):
                earliest[later] = k + 1
                break
    floor = 0
    for end in range(len(path)):
        floor = earliest[end] = max(floor, earliest[end])
        k = end - 1
        while k >= floor:
            gap = abs(path[end] - path[k])
            if gap < homing and along[end] - along[k] - gap > spare:
                earliest[end] = k + 1
                break
            k = min(k - 1, np.searchsorted(along, along[k] - (gap - homing)))  # none in between can be near
    return earliest
