"""Curves that follow a density and keep their constraints."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from trajopt._core.checks import as_floats, as_masses
from trajopt._core.errors import InputError
from trajopt.density import Density, check_density
from trajopt.fit.curve import Curve, Pattern
from trajopt.fit.descent import Fit, as_steps, descend
from trajopt.fit.levels import Task, fit_levels, split
from trajopt.fit.starts import find_starts
from trajopt.projection import Constraint
from trajopt.projection.projector import Projector

STEPS = 60

Weights = Literal["equal", "free"]


@dataclass(frozen=True, eq=False)
class Fleet:
    """As a `Fit`, but `points` and `masses` have one array for each curve."""

    points: list[np.ndarray]
    masses: list[np.ndarray]
    cost: float
    history: np.ndarray


def fit_curve(
    density: Density,
    n: int,
    constraints: Iterable[Constraint] = (),
    closed: bool = False,
    start: ArrayLike | Pattern | None = None,
    seed: int = 0,
    steps: int | None = None,
    solver: str = "auto",
    *,
    weights: Weights | ArrayLike = "equal",
    radius: float | None = None,
    far_steps: int | None = None,
    exact: bool = True,
) -> Fit:
    """The curve of n points that is closest to the density among those that keep the constraints.

    This is `fit_curves` for one `Curve`, so `weights` may be one array.
    """
    curves, weights = (
        [Curve(n, constraints, closed, start)],
        weights if isinstance(weights, str) else [weights],
    )
    fleet = fit_curves(
        density, curves, weights, radius, seed, steps=steps, solver=solver, far_steps=far_steps, exact=exact
    )
    return Fit(fleet.points[0], fleet.masses[0], fleet.cost, fleet.history)


def fit_curves(
    density: Density,
    curves: Iterable[Curve],
    weights: Weights | Sequence[ArrayLike] = "equal",
    radius: float | None = None,
    seed: int = 0,
    *,
    steps: int | None = None,
    solver: str = "auto",
    far_steps: int | None = None,
    exact: bool = True,
) -> Fleet:
    """Fit curves that share one density. They stay on its rectangle if they can.

    With `"equal"` weights, or an array of masses for each curve, they spend their time like the density: the
    cost is W₂². With `"free"` ones the cost is the mean squared distance to the nearest point. With a `radius`
    the weights are free too, and the cost is the share of the mass that lies farther than that from the curves.

    `far_steps` says that the starts already follow the density at large. The fit then skips the coarse levels,
    and after so many steps moves mass only between neighbors, which is faster.

    The cost is `exact`, and no worse than that of given starts that keep their constraints. Otherwise it is the
    descent's last estimate, which saves a transport.
    """
    check_density(density)
    curves, steps = _as_curves(curves, solver), as_steps(steps, STEPS)
    far_steps = None if far_steps is None else as_steps(far_steps, 0, "far_steps")
    task = Task(density, curves, _as_masses(weights, curves), solver, far_steps)
    sizes, starts = [curve.n for curve in curves], find_starts(density, curves, seed)
    fit = fit_levels(task, starts, steps)
    history = fit.history
    if exact:
        fit = descend(task.goal(sizes, [1] * len(sizes)), fit.points, 0, exact=True)
        history = np.append(history, fit.cost)
    return Fleet(split(fit.points, sizes), split(fit.masses, sizes), fit.cost, history)


def _as_curves(curves: Iterable[Curve], solver: str) -> list[Curve]:
    found = list(curves) if isinstance(curves, Iterable) else []
    if not found or not all(isinstance(curve, Curve) for curve in found):
        raise InputError("curves must be a list of one or more Curve(n, constraints)")
    for curve in found:
        Projector(curve.n, curve.constraints, curve.closed, solver)  # refuses a wrong solver before any work
    return found


def _as_masses(weights: Weights | Sequence[ArrayLike], curves: list[Curve]) -> list[np.ndarray]:
    sizes = [curve.n for curve in curves]
    if isinstance(weights, str) and weights in ("equal", "free"):
        return split(as_masses(None, sum(sizes)), sizes)
    if isinstance(weights, str) or not isinstance(weights, Iterable):
        raise InputError(f"weights must be 'equal', 'free' or an array for each curve, not {weights!r}")
    arrays = [as_floats(own, "weights") for own in weights]
    if (shapes := [array.shape for array in arrays]) != [(n,) for n in sizes]:
        raise InputError(
            f"weights must have one number for each point, {sizes} by curve, not the shapes {shapes}"
        )
    return split(as_masses(np.concatenate(arrays), sum(sizes)), sizes)
