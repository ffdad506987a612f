"""Fit all sorties to the density together, so that they share it out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import shapely

from trajopt.density import Density
from trajopt.drone.flight import Flight
from trajopt.drone.goal import Goal, likeliest_first
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.targets import Spots
from trajopt.fit import Curve, fit_curves
from trajopt.projection import ConstantSpeed, Constraint, Inside, MaxTurn, PassThrough

FEWEST_STEPS, MOST_STEPS = 50, 120  # of the descent; a city's patrol has settled after the latter
WORK = 1_000_000  # points times steps, which keeps a large patrol to seconds
SKETCH_STEPS, REFIT_STEPS = 10, 15
BASE = (0.0, 0.0)
Paths = list[np.ndarray]


@dataclass(frozen=True)
class Fitter:
    """Paths are (points, 2) meters from the base, and each has its share of the flight's longest step.

    They are open curves with both ends on the base: the drone hovers there, so it may leave on any heading.
    """

    goal: Goal
    heatmap: Heatmap
    spots: Spots
    flight: Flight
    region: shapely.Polygon | None
    seed: int
    solver: str
    starts: Paths | None = None

    def fit(self, shares: np.ndarray) -> Paths:
        steps = int(np.clip(WORK / (self.flight.steps * len(shares)), FEWEST_STEPS, MOST_STEPS))
        return self._ordered(self._descend(shares, self.starts, steps if self.goal.name == "share" else None))

    def sketch(self, shares: np.ndarray) -> Paths:
        """Paths that are about as good as the fitted ones will be."""
        return self._descend(shares, self.starts, SKETCH_STEPS)

    def refit(self, paths: Paths, shares: np.ndarray) -> Paths:
        return self._descend(shares, paths, REFIT_STEPS, far_steps=REFIT_STEPS)

    def curve(self, share: float, start: np.ndarray | Literal["lanes"] | None) -> Curve:
        constraints: list[Constraint] = [
            ConstantSpeed(share * self.flight.step),
            MaxTurn(self.flight.turn_at(share)),
            PassThrough(0, BASE),
            PassThrough(-1, BASE),
        ]
        if self.region is not None:
            constraints.append(Inside(self.region))
        return Curve(self.flight.steps + 1, constraints, start=start)

    @cached_property
    def _density(self) -> Density:
        """Time that is due to barred ground is spent beside it. The other goals measure from where it is."""
        if self.goal.name != "share":
            return Density(self.heatmap.shares, "pixel", self.heatmap.density.bounds)
        return (self.heatmap if self.region is None else self.heatmap.moved_into(self.region)).density

    def _descend(
        self, shares: np.ndarray, starts: Paths | None, steps: int | None, far_steps: int | None = None
    ) -> Paths:
        curves = [self.curve(share, starts[index] if starts else None) for index, share in enumerate(shares)]
        effort: dict[str, Any] = {
            "steps": steps,
            "far_steps": far_steps,
            "exact": False,
            "solver": self.solver,
        }
        return fit_curves(self._density, curves, seed=self.seed, **effort | self.goal.fit_options).points

    def _ordered(self, paths: Paths) -> Paths:
        return likeliest_first(paths, self.spots, self.goal.radius) if self.goal.radius else paths
