"""Fit all sorties to the density together, so that they share it out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from trajopt.density import Density
from trajopt.drone.flight import Flight
from trajopt.drone.heatmap import Heatmap
from trajopt.fit import Curve, fit_curves
from trajopt.projection import ConstantSpeed, Constraint, Inside, MaxTurn, PassThrough

FEWEST_STEPS, MOST_STEPS = 50, 120  # of the descent; a city's patrol has settled after the latter
WORK = 1_000_000  # points times steps, which keeps a large patrol to seconds
SKETCH_STEPS, REFIT_STEPS = 10, 15
BASE = (0.0, 0.0)


@dataclass(frozen=True)
class Fitter:
    """Paths are (points, 2) meters from the base, and each has its share of the flight's longest step.

    They are open curves with both ends on the base: the drone hovers there, so it may leave on any heading.
    """

    heatmap: Heatmap
    flight: Flight
    region: shapely.Polygon | None
    seed: int
    solver: str

    def fit(self, shares: np.ndarray) -> list[np.ndarray]:
        steps = int(np.clip(WORK / (self.flight.steps * len(shares)), FEWEST_STEPS, MOST_STEPS))
        return self._descend([self._curve(share) for share in shares], steps)

    def sketch(self, shares: np.ndarray) -> list[np.ndarray]:
        """Paths that bend about as the fitted ones will, which tells how fast they can be flown."""
        return self._descend([self._curve(share) for share in shares], SKETCH_STEPS)

    def refit(self, paths: list[np.ndarray], shares: np.ndarray) -> list[np.ndarray]:
        return self._descend(list(map(self._curve, shares, paths)), REFIT_STEPS, far_steps=REFIT_STEPS)

    @cached_property
    def _density(self) -> Density:
        return (self.heatmap if self.region is None else self.heatmap.moved_into(self.region)).density

    def _curve(self, share: float, start: np.ndarray | None = None) -> Curve:
        constraints: list[Constraint] = [
            ConstantSpeed(share * self.flight.step),
            MaxTurn(self.flight.turn_at(share)),
            PassThrough(0, BASE),
            PassThrough(-1, BASE),
        ]
        if self.region is not None:
            constraints.append(Inside(self.region))
        return Curve(self.flight.steps + 1, constraints, start=start)

    def _descend(self, curves: list[Curve], steps: int, far_steps: int | None = None) -> list[np.ndarray]:
        return fit_curves(
            self._density,
            curves,
            seed=self.seed,
            steps=steps,
            solver=self.solver,
            far_steps=far_steps,
            exact=False,
        ).points
