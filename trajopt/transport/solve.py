"""Optimal transport from a density to points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trajopt._core.checks import as_masses, as_points, as_positive
from trajopt._core.errors import ConvergenceError
from trajopt.density import Density, UnitFrame, check_density
from trajopt.transport.coincident import coincident_groups
from trajopt.transport.diagram import Sites
from trajopt.transport.start import solve_cold
from trajopt.transport.table import tabulate

# Points this close, for their extent, share a cell. The edge between two points is placed to about 1e-16 over
# their distance, so a crowd on many scales at once may defeat the first resolution.
RESOLUTIONS = (1e-9, 1e-7, 1e-5)


@dataclass(frozen=True, eq=False)
class Transport:
    """Point i receives its Laguerre cell, the places x where |x − xᵢ|² − `potential`[i] is least.

    `masses` and `barycenters` are the cells' own, as measured. `cost` is W₂².
    """

    potential: np.ndarray
    masses: np.ndarray
    barycenters: np.ndarray
    cost: float


def solve_transport(
    density: Density, points: ArrayLike, masses: ArrayLike | None = None, tol: float = 1e-3
) -> Transport:
    """Share out a density among (n, 2) points at the least squared distance.

    `masses` are equal by default, and are scaled to add up to 1. `tol` bounds every cell's relative mass
    error. Coincident points share one cell. A `ConvergenceError` carries the last iterate.
    """
    check_density(density)
    frame = UnitFrame(density)
    points, tol = frame.inward(as_points(points)), as_positive(tol, "tol")
    wanted, table = as_masses(masses, len(points)), tabulate(frame.density)

    # Moving and scaling all points changes no cell, only the potential. So put them on the domain, where
    # the potential keeps the most digits.
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    scale = float(np.ptp(points, axis=0).max()) or 1.0
    near = (points - middle) / scale
    for resolution in RESOLUTIONS:
        members, groups = coincident_groups(near, resolution)
        sites = Sites(table, near[members] + table.center, np.bincount(groups, wanted))
        diagram = solve_cold(sites, lambda diagram: diagram.worst_error <= tol)
        if diagram.worst_error <= tol or len(coincident_groups(near, RESOLUTIONS[-1])[0]) == len(members):
            break

    cells, offsets = sites.places[groups], points - table.center
    squares, near_squares = (offsets**2).sum(axis=1), (sites.offsets**2).sum(axis=1)
    potential = scale * (diagram.potential - near_squares)[cells] + squares
    coupling = (table.spread + sites.targets @ near_squares - diagram.dual) / 2  # ∫(x − center) · y
    plan = Transport(
        potential=frame.scale**2 * (potential - potential.mean()),
        masses=diagram.shares[cells] * wanted,
        barycenters=frame.outward(diagram.barycenters[cells]),
        cost=frame.scale**2 * float(table.spread + wanted @ squares - 2 * scale * coupling),
    )
    if not diagram.worst_error <= tol:
        raise ConvergenceError(
            f"the transport stopped at a mass error of {diagram.worst_error:.3g}, above tol = {tol:g}", plan
        )
    return plan
