"""Curves that follow a density and keep their constraints."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from trajopt._core.checks import as_floats, as_masses, as_positive
from trajopt._core.errors import ConvergenceError, InputError
from trajopt.density import Density, check_density
from trajopt.fit.curve import Curve, Pattern
from trajopt.fit.descent import Fit, Goal, as_steps, descend
from trajopt.fit.distances import Loss
from trajopt.fit.free import FreeFit
from trajopt.fit.levels import Task, fit_levels, shares_of, split
from trajopt.fit.starts import find_starts
from trajopt.projection import Constraint
from trajopt.projection.projector import Projector

STEPS, FREE_STEPS = 60, 200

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
    power: float = 2.0,
    far_steps: int | None = None,
    exact: bool = True,
) -> Fit:
    """The curve of n points that is closest to the density among those that keep the constraints.

    This is `fit_curves` for one `Curve`, so `weights` may be one array.
    """
    curves = [Curve(n, constraints, closed, start)]
    each: Any = weights if isinstance(weights, str) else [weights]
    fleet = fit_curves(
        density,
        curves,
        each,
        radius,
        seed,
        power=power,
        steps=steps,
        solver=solver,
        far_steps=far_steps,
        exact=exact,
    )
    return Fit(fleet.points[0], fleet.masses[0], fleet.cost, fleet.history)


def fit_curves(
    density: Density,
    curves: Iterable[Curve],
    weights: Weights | Sequence[ArrayLike] = "equal",
    radius: float | None = None,
    seed: int = 0,
    *,
    power: float = 2.0,
    steps: int | None = None,
    solver: str = "auto",
    far_steps: int | None = None,
    exact: bool = True,
) -> Fleet:
    """Fit curves that share one density. They stay on its rectangle if they can.

    With `"equal"` weights, or an array of masses for each curve, they spend their time like the density: the
    cost is W₂². With `"free"` ones the cost is the mean of the distance to the curves, raised to `power`. With a
    `radius` the weights are free too, and the cost is the share of the mass that lies farther than that from them.

    `far_steps` says that the starts already follow the density at large. The fit then skips the coarse levels,
    and after so many steps moves mass only between neighbors, which is faster.

    The cost is `exact`, and no worse than that of lanes, or of given starts that keep their constraints.
    Otherwise it is the descent's last estimate, which saves a transport.
    """
    check_density(density)
    curves = _as_curves(curves, solver)
    masses, sizes = _as_masses(weights, curves), [curve.n for curve in curves]
    loss = _as_loss(weights, radius, power)
    far_steps = None if far_steps is None else as_steps(far_steps, 0, "far_steps")
    if loss is None:
        steps, starts = as_steps(steps, STEPS), find_starts(density, curves, seed)
        smooth = any(curve.in_lanes for curve in curves)
        task = Task(
            density,
            density.bounds,
            curves,
            shares_of(density, curves, masses, far_steps),
            solver,
            far_steps,
            smooth,
        )
        fits = [fit_levels(task, starts, steps)]
        if exact and steps and smooth:
            with suppress(ConvergenceError):
                fits.append(fit_levels(task, starts, 0))
        judge: Callable[[], Goal] = partial(task.goal, sizes, [1] * len(sizes))
    else:
        free = FreeFit(density, curves, loss, solver, far_steps)
        fits, judge = [free.best(as_steps(steps, FREE_STEPS), seed)], free.judge
    fit, history = fits[0], fits[0].history
    if exact:
        rivals = [fit.points for fit in fits] + _feasible_start(curves)
        fit = min((descend(judge(), points, 0, exact=True) for points in rivals), key=lambda fit: fit.cost)
        history = np.append(history, fit.cost)
    return Fleet(split(fit.points, sizes), split(fit.masses, sizes), fit.cost, history)


def _feasible_start(curves: list[Curve]) -> list[np.ndarray]:
    """The given starts, end to end, if all curves have one that keeps their constraints."""
    for curve in curves:
        if curve.given is None or not Projector(curve.n, curve.constraints, curve.closed).keeps(curve.given):
            return []
    return [np.vstack([np.array(curve.given) for curve in curves])]


def _as_loss(weights: Weights | Sequence[ArrayLike], radius: float | None, power: float) -> Loss | None:
    """What distance costs, if the weights are free."""
    free, power = isinstance(weights, str) and weights == "free", as_positive(power, "power")
    if radius is not None and not isinstance(weights, str):
        raise InputError("with a radius the weights are free, and cannot be given")
    if power != 2 and (radius is not None or not free):
        raise InputError("power needs weights='free' and no radius")
    if not 1 <= power <= 2:
        raise InputError(f"power must be between 1 and 2, not {power:g}")
    if radius is not None:
        return Loss(power, as_positive(radius, "radius"))
    return Loss(power, None) if free else None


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
    masses = np.concatenate(arrays)
    if masses.min() < 0 or masses.max() == 0:
        raise InputError("weights cannot be negative, or all zero")
    masses[masses > 0] = as_masses(masses[masses > 0], int(np.count_nonzero(masses)))
    return split(masses, sizes)
