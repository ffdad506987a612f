"""Where curves start. The descent does not untangle a bad order, so this decides much of the result."""

from collections.abc import Sequence

import numpy as np

from trajopt.density import Density
from trajopt.fit.curve import Curve
from trajopt.fit.stretches import Stretch, reachable, share_out, stretches_of
from trajopt.fit.tours import tour_start

HURRY = 1.3  # a curve that brakes for its turns is this much longer than one that takes them all at speed
LONGEST_STEP = 10  # times the density's longer side, for a curve without limits


def find_starts(density: Density, curves: Sequence[Curve], seed: int) -> list[np.ndarray]:
    """Points for each curve that share out the density, pass their pins on time, and go round obstacles."""
    if not any(isinstance(curve.start, str) for curve in curves):
        return [np.array(curve.start) for curve in curves]
    by_curve = stretches_of(density, curves)
    stretches = [stretch for own in by_curve for stretch in own]
    density = reachable(density, {stretch.router for stretch in stretches})
    parts = share_out(density, stretches, np.array([stretch.steps for stretch in stretches]))

    starts = []
    for curve, own in zip(curves, by_curve, strict=True):
        if not isinstance(curve.start, str):
            starts.append(curve.start)
            continue
        pieces = [
            tour_start(parts[stretch], stretch, _cruise(parts[stretch], stretch), seed) for stretch in own
        ]
        line = np.vstack([*(piece[:-1] for piece in pieces), pieces[-1][-1]])[: curve.n]
        starts.append(np.roll(line, own[0].first, axis=0))
    return starts


def crowding(density: Density) -> float:
    """∫ρ², which is one over the area that the density fills."""
    return float((density.values * density.pixel.prod() * density.values).sum())


def _cruise(density: Density, stretch: Stretch) -> float:
    """The step that a good curve takes: the longest allowed, unless its turns or its points are too few."""
    limits = stretch.curve.limits
    if limits.constant:
        return limits.step
    # Lanes lie area / (steps · step) apart, and a turn of that radius takes a bend of step² over it.
    turning = HURRY * (limits.bend / crowding(density) / stretch.steps) ** (1 / 3)
    return min(limits.step, turning, LONGEST_STEP * density.size.max())
