"""The survey that a patrol is compared with: even lanes, from the same base, in the same airspace and battery."""

from functools import cached_property

import numpy as np
import shapely

from trajopt.density import Density
from trajopt.drone.routes import Fitter, Paths
from trajopt.fit import fit_curves

SURVEYED = 0.99  # share of the density that the field takes in


class Lawnmower(Fitter):
    """Its field is the convex hull of the incidents. To see, it is the likeliest ground that lanes can sweep."""

    def fit(self, shares: np.ndarray) -> Paths:
        curves = [self.curve(share, "lanes") for share in shares]
        return fit_curves(
            self._field, curves, seed=self.seed, steps=0, solver=self.solver, exact=False
        ).points

    def refit(self, paths: Paths, shares: np.ndarray) -> Paths:
        return self.fit(shares)

    @cached_property
    def _field(self) -> Density:
        heatmap = self.heatmap if self.region is None else self.heatmap.moved_into(self.region)
        order = np.argsort(-heatmap.shares, axis=None, kind="stable")
        count = int(np.searchsorted(heatmap.shares.ravel()[order].cumsum(), SURVEYED)) + 1
        if self.goal.radius:
            swept = 2 * self.goal.radius * self.flight.length * self.flight.sorties
            count = min(count, int(swept / heatmap.cell**2) + 1)
        centers = heatmap.centers.reshape(-1, 2)
        field = np.isin(np.arange(len(centers)), order[:count])
        if not self.goal.radius:
            hull = shapely.multipoints(centers[field]).convex_hull.buffer(heatmap.cell, quad_segs=1)
            field = shapely.intersects_xy(hull, centers)
        return Density(field.reshape(heatmap.shares.shape), "pixel", heatmap.density.bounds)
