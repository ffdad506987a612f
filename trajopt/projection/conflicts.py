"""Find the few constraints that contradict each other."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.projection.constraints import Constraint, lengths
from trajopt.projection.form import BEND
from trajopt.projection.problem import Problem
from trajopt.routes.paths import Roadmap

LENIENCY = 1 + 1e-6
MOST_NAMED = 8


def contradiction(
    constraints: list[Constraint], impossible: Callable[[list[Constraint]], bool]
) -> InputError:
    """The error for constraints that are `impossible`. It names only those that are needed for that."""
    size = len(constraints)
    while size > 1:
        size = (size + 1) // 2
        for start in reversed(range(0, len(constraints), size)):
            if impossible(rest := constraints[:start] + constraints[start + size :]):
                constraints = rest
    names = [*map(repr, constraints[:MOST_NAMED]), *["others"] * (len(constraints) > MOST_NAMED)]
    return InputError(f"These constraints contradict each other: {' and '.join(names)}. Loosen or drop one")


def plainly_impossible(problem: Problem) -> bool:
    """Whether arithmetic alone shows that no curve keeps the constraints."""
    curve, (shortest, longest) = problem.curve, problem.step_range
    if (problem.low > problem.high).any() or (curve.n > 1 and shortest > longest * LENIENCY):
        return True
    pins = np.flatnonzero(problem.pinned)
    if curve.closed and len(pins):
        pins = np.append(pins, pins[0] + curve.n)
    places, steps = problem.low[pins % curve.n], np.diff(pins)
    gaps = lengths(np.diff(places, axis=0))
    if (gaps > steps * longest * LENIENCY).any() or (
        curve.n > 1 and (gaps[steps == 1] * LENIENCY < shortest).any()
    ):
        return True

    # A loop turns by a full circle. A curve that comes back to a point may have a corner of half a one there.
    turn = _sharpest_turn(problem) * LENIENCY
    if shortest > 0 and curve.n > 1 and ((steps[gaps == 0] - 1) * turn < np.pi).any():
        return True
    if shortest > 0 and curve.n > 1 and curve.closed and curve.n * turn < 2 * np.pi:
        return True
    return problem.region is not None and _walled_off(problem.region, places, steps * longest * LENIENCY)


def _sharpest_turn(problem: Problem) -> float:
    angles = [band.high for band in problem.bands if band.angular]
    if (step := problem.step_range[0]) > 0:
        bends = [band.radius for band in problem.bands if band.stencil == BEND]
        angles += [2 * np.arcsin(min(bend / step / 2, 1)) for bend in bends]
    return min(angles, default=np.pi)


def _walled_off(region: shapely.Geometry, places: np.ndarray, longest: np.ndarray) -> bool:
    """Whether the region is empty, or has no path that is short enough from each of the places to the next."""
    if region.is_empty or not shapely.intersects_xy(region, places).all():
        return True
    legs = [
        (*ends, bound)
        for ends, bound in zip(pairwise(places), longest, strict=True)
        if np.ptp(ends, axis=0).any()
    ]
    roadmap = Roadmap(region) if legs else None
    return roadmap is not None and any(roadmap.path(*leg) is None for leg in legs)
