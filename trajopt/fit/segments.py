"""Dashes: segments of one length, free to move and to turn."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from trajopt._core.checks import as_count, as_floats, as_positive
from trajopt._core.errors import InputError
from trajopt.density import Density, check_density
from trajopt.fit.descent import Fit, as_steps, descend
from trajopt.fit.goals import Shares
from trajopt.fit.points import stippling

STEPS, FAR_STEPS = 20, 1
MAX_BEADS, CROWDED_BEADS = 16, 3  # a dash; where thousands lie deeper over each other, more only cost time


def fit_segments(
    density: Density,
    n: int,
    length: float = 0.01,
    seed: int = 0,
    steps: int | None = None,
    *,
    start: ArrayLike | None = None,
    far_steps: int | None = None,
    exact: bool = True,
) -> Fit:
    """Place n dashes of the given length inside the domain. The result's `points` are their ends, (n, 2, 2).

    `start` has their centers, (n, 2), or their ends. See `fit_curves` for `far_steps` and `exact`.
    """
    check_density(density)
    n, length = as_count(n, "n"), as_positive(length, "length")
    steps, far_steps = as_steps(steps, STEPS), as_steps(far_steps, FAR_STEPS, "far_steps")
    if length > density.size.min():
        raise InputError(f"length {length:g} exceeds the domain's shorter side, {density.size.min():g}")
    given = stippling(density, n, seed) if start is None else as_floats(start, "start")
    if given.shape not in ((n, 2), (n, 2, 2)):
        raise InputError(f"start must have the shape ({n}, 2) or ({n}, 2, 2), not {given.shape}")
    return _fit_dashes(density, given, length, steps, seed, far_steps, exact)


def _fit_dashes(
    density: Density, start: np.ndarray, length: float, steps: int, seed: int, far_steps: int, exact: bool
) -> Fit:
    """Move dashes from their (n, 2) centers, or from their (n, 2, 2) ends."""
    n, (low, high) = len(start), np.reshape(density.bounds, (2, 2))
    if start.ndim == 2:
        start = start[:, None] + np.array([[-1], [1]]) * np.random.default_rng(seed).normal(size=(n, 1, 2))
    centers = start.mean(axis=1)

    # A dash is transported as a row of beads, about as far apart as the dashes are. A speck fills only part of it.
    around = length / 3 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    heights = np.array([density((centers + offset).clip(low, high)) for offset in around])
    depth = length**2 * n * np.median(np.minimum(heights[0], 1.5 * heights.mean(axis=0)))
    beads = int(np.clip(np.ceil(depth), 2, np.clip(4000 // n, CROWDED_BEADS, MAX_BEADS)))
    places = length * ((np.arange(beads) + 0.5) / beads - 0.5)

    def dashes(target: np.ndarray, at: np.ndarray = places) -> np.ndarray:
        """The nearest dash to each row of beads, read at these places along it."""
        moment = np.einsum("k,nkd->nd", places, target)
        angle = np.arctan2(moment[:, 1], moment[:, 0])
        heading = np.column_stack([np.cos(angle), np.sin(angle)])
        reach = np.abs(heading) * length / 2
        center = np.clip(target.mean(axis=1), low + reach, high - reach)
        return center[:, None] + at[:, None] * heading[:, None]

    rows = dashes(centers[:, None] + places[:, None] * np.diff(start, axis=1))
    goal = Shares(density, np.full(n * beads, 1 / (n * beads)), far_steps)
    fit = descend(goal, rows, steps, project=dashes, exact=exact)
    ends = dashes(fit.points, np.array([-length, length]) / 2).clip(low, high)
    return replace(fit, points=ends, masses=np.full(n, 1 / n))
