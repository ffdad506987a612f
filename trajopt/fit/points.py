"""Stippling: points with no constraint between them."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from trajopt._core.checks import as_count, as_points
from trajopt._core.errors import InputError
from trajopt.density import Density, check_density
from trajopt.fit.descent import Fit, as_steps, descend
from trajopt.fit.goals import Nearness, Shares

STEPS = 30
MOMENTUM = 0.8
FAR_STEPS = 4  # after these, the points follow the density at large


def fit_points(
    density: Density,
    n: int,
    weights: Literal["equal", "free"] = "equal",
    steps: int | None = None,
    start: ArrayLike | None = None,
    seed: int = 0,
    *,
    far_steps: int | None = None,
    exact: bool = True,
) -> Fit:
    """Place n points as close to the density as they can be, in W₂.

    With `equal` weights they are blue noise that follows the density. With `free` weights each takes the mass of
    its Voronoi cell, which is Lloyd's algorithm. `start` is (n, 2); by default it is drawn from the density.
    See `fit_curves` for `far_steps` and `exact`.
    """
    check_density(density)
    n, steps = as_count(n, "n"), as_steps(steps, STEPS)
    far_steps = as_steps(far_steps, FAR_STEPS, "far_steps")
    if weights not in ("equal", "free"):
        raise InputError(f"weights must be 'equal' or 'free', not {weights!r}")
    points = density.sample(n, seed) if start is None else as_points(start, "start")
    if len(points) != n:
        raise InputError(f"start has {len(points)} points, but n is {n}")
    free = weights == "free"
    goal = Nearness(density, n, loose=True) if free else Shares(density, np.full(n, 1 / n), far_steps)
    return descend(goal, points, steps, momentum=MOMENTUM, exact=exact)


def stippling(density: Density, n: int, seed: int, steps: int = 4) -> np.ndarray:
    """Points that follow the density, and whose cost nobody asks for. A few steps part the draw's clumps."""
    return fit_points(density, n, steps=steps, seed=seed, far_steps=0, exact=False).points
