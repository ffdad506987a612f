"""Where curves start. The descent does not untangle a bad order, so this decides much of the result."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from trajopt.density import Density
from trajopt.fit.curve import Curve
from trajopt.fit.lanes import contour_lanes, straight_lanes
from trajopt.fit.stretches import Stretch, crowding, reachable, share_out, stretches_of
from trajopt.fit.tours import timed, tour_start
from trajopt.routes.polylines import length_of

HURRY = 1.3  # a curve that brakes for its turns is this much longer than one that takes them all at speed
LONGEST_STEP = 10  # times the density's longer side, for a curve without limits

Style = Literal["tour", "straight", "contour"]


def find_starts(
    density: Density,
    curves: Sequence[Curve],
    seed: int,
    style: Style = "tour",
    turn: float = 0.0,
    free: bool = False,
) -> list[np.ndarray]:
    """Points for each curve that share out the density, pass their pins on time, and go round obstacles.

    The `style` is for the curves that leave the choice open. See `share_out` for `turn`. Shares go by
    the number of points, or if the weights are `free`, by length.
    """
    if all(curve.given is not None for curve in curves):
        return [np.array(curve.given) for curve in curves]
    by_curve = stretches_of(density, curves)
    stretches = [stretch for own in by_curve for stretch in own]
    density = reachable(density, {stretch.router for stretch in stretches})
    paces = [planned_length(density, stretch.curve) / stretch.curve.n if free else 1 for stretch in stretches]
    parts = share_out(density, stretches, np.multiply([stretch.steps for stretch in stretches], paces), turn)

    starts = []
    for curve, own in zip(curves, by_curve, strict=True):
        if curve.given is not None:
            starts.append(curve.given)
            continue
        chosen = (
            "tour" if curve.start == "tour" else "straight" if curve.in_lanes and style == "tour" else style
        )
        pieces = [_piece(parts[stretch], stretch, chosen, seed) for stretch in own]
        line = np.vstack([*(piece[:-1] for piece in pieces), pieces[-1][-1]])[: curve.n]
        starts.append(np.roll(line, own[0].first, axis=0))
    return starts


def planned_length(density: Density, curve: Curve) -> float:
    """About how long the curve will be."""
    if curve.given is not None and not curve.limits.constant and curve.limits.step == np.inf:
        return length_of(curve.given) or float(density.size.max())
    return curve.n * _cruise(density, curve, curve.n, steady=True)


def _piece(density: Density, stretch: Stretch, style: Style, seed: int) -> np.ndarray:
    step = _cruise(density, stretch.curve, stretch.steps, steady=style != "tour")
    if style == "tour":
        return tour_start(density, stretch, step, seed)
    lanes = straight_lanes if style == "straight" else contour_lanes
    return timed(lanes(density, step * stretch.steps, stretch.leg), stretch, step, steady=True)


def _cruise(density: Density, curve: Curve, steps: int, steady: bool) -> float:
    """The step that a good curve takes: the longest allowed, unless its turns or its points are too few."""
    limits = curve.limits
    if limits.constant:
        return limits.step
    # Lanes lie area / (steps · step) apart, and a turn of that radius takes a bend of step² over it.
    area = 1 / crowding(density)
    turning = HURRY * (limits.bend * area / steps) ** (1 / 3)
    return min(limits.step, turning, (area / steps) ** 0.5 if steady else LONGEST_STEP * density.size.max())
