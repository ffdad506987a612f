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
HOOK, HOOK_LENGTH = (
    1.6,
    0.55,
)  # radians, within this share of its homing distance; MPPI stalls before such a bend
CUSP = 2.0  # radians in one corner; pure pursuit would turn round a whole look-ahead before it


def find_cuts(path: np.ndarray, profile: Profile) -> list[int]:
    """The indices at which the pieces begin and end, for distinct successive points x + iy."""
    base, steps = profile.base, np.diff(path)
    along = np.r_[0, np.abs(steps).cumsum()]
    # A robot strays, and it begins a piece as far from the first pose as the goal's tolerance let it stop.
    off = max(base.xy_goal_tolerance, STRAY)
    if profile.pursuit:
        earliest = _earliest_starts(
            path, along, base.xy_goal_tolerance + off, 0.0, SPARE, base.search, np.inf
        )
    else:
        homing, search = max(profile.homing, base.xy_goal_tolerance + off), max(base.search, base.prune)
        spare = max(SPARE, 0.15 * profile.homing)
        earliest = _earliest_starts(path, along, 1.02 * homing, 1.2 * off, spare, search, DOUBLING_BACK)
    turns = np.r_[0, np.abs(np.angle(steps[1:] / steps[:-1])), 0]
    corners = turns > CUSP
    if not profile.pursuit:
        corners[_hooks(np.unwrap(np.angle(steps)), along[1:], HOOK_LENGTH * profile.homing)] = True
    for cusp in np.flatnonzero(corners):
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
        choices = corners[ends], roomy & straight[ends] & (lengths > 0.7 * lengths[-1]), roomy, ends > 0
        cuts.append(int(next(ends[choice][-1] for choice in choices if choice.any())))
    return [*cuts, last]


def _hooks(headings: np.ndarray, along: np.ndarray, length: float) -> list[int]:
    """The middle of each bend that turns by more than `HOOK` within this length."""
    turned = np.abs(
        np.interp(along + length / 2, along, headings) - np.interp(along - length / 2, along, headings)
    )
    runs = np.flatnonzero(np.diff(turned > HOOK, prepend=False, append=False)).reshape(-1, 2)
    return [int(middle) for middle in runs.sum(axis=1) // 2]


@kernel
def _earliest_starts(
    path: np.ndarray,
    along: np.ndarray,
    homing: float,
    fringe: float,
    spare: float,
    search: float,
    doubling_back: float,
) -> np.ndarray:
    """For each pose, the first one with which a piece that ends there may begin.

    Within `homing` of its end, a piece has at most `spare` to cut short. In the `fringe` beyond, it may have more.
    """
    earliest = np.zeros(len(path), dtype=np.int64)
    for k in range(len(path)):  # no piece holds both a pose and a later one that tempts from there
        farthest = 0.0
        for later in range(k + 1, len(path)):
            if along[later - 1] - along[k] > search or earliest[later] > k:
                break
            gap = abs(path[later] - path[k])
            farthest = max(farthest, gap)
            if farthest - gap > doubling_back or (gap < STRAY and along[later] - along[k] - gap > 2 * STRAY):
                earliest[later] = k + 1
                break
    floor = 0
    for end in range(len(path)):
        floor = earliest[end] = max(floor, earliest[end])
        k = end - 1
        while k >= floor:
            gap = abs(path[end] - path[k])
            if gap < homing + fringe and along[end] - along[k] - gap > spare + 2 * max(gap - homing, 0):
                earliest[end] = k + 1
                break
            k = min(
                k - 1, np.searchsorted(along, along[k] - (gap - homing - fringe))
            )  # none in between can be near
    return earliest
