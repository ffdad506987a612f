# mypy: ignore-errors
"""Inner names that the jobs use until they have moved to the door."""

import numpy as np

from trajopt.fit import curves, descent
from trajopt.fit.curve import Curve
from trajopt.fit.goals import Lumped, Runs, Shares
from trajopt.fit.starts import find_starts


def tour_starts(density, n, constraints, closed=False, seed=0, curves=1):
    return np.array(find_starts(density, [Curve(n, constraints, closed) for _ in range(curves)], seed))


def fit_curves(density, starts, constraints, closed=False, steps=None, solver="auto", far_steps=None):
    fleet = [Curve(len(start), constraints, closed, start) for start in starts]
    fit = curves.fit_curves(density, fleet, steps=steps, solver=solver, far_steps=far_steps, exact=False)
    return descent.Fit(np.array(fit.points), np.array(fit.masses), fit.cost, fit.history)


def fit_level(density, points, projectors, steps, far_steps):
    first = projectors[0]
    return fit_curves(density, points, first.constraints, False, steps, first.solver, far_steps)


def descend(density, points, *, steps, far_steps, stride=1, **options):
    runs = Runs([len(points)], [stride], np.full(len(points), 1 / len(points)))
    return descent.descend(Lumped(Shares(density, runs.masses, far_steps), runs), points, steps, **options)
