"""The ADMM for limits that hold for each coordinate on its own, as one problem an axis.

x and y are taut in different places. With one penalty a row for both, the ADMM takes ten times the iterations.
"""

from dataclasses import replace

import numpy as np

from trajopt.projection.admm import DECAY, Admm
from trajopt.projection.form import Shape
from trajopt.projection.interior import InteriorPoint
from trajopt.projection.problem import Problem

AXES = [0], [1]
FEW_POINTS = 200  # below this, the ADMM is usually done before the interior-point method
PATIENCE = 20  # checks; a warm or short problem that takes the ADMM longer is a hard one


def separable(problem: Problem) -> bool:
    shapes = {band.shape for band in problem.bands}
    return shapes == {Shape.SQUARE} and problem.rows is None and problem.region is None


class AxesAdmm:
    """Stands in for one `Admm`."""

    def __init__(self, problem: Problem, weights: np.ndarray) -> None:
        self.problem = problem
        self.axes = [
            Admm(replace(problem, low=problem.low[:, own], high=problem.high[:, own]), weights)
            for own in AXES
        ]

    @property
    def points(self) -> np.ndarray:
        return np.column_stack([axis.points[:, 0] for axis in self.axes])

    def start_at(self, points: np.ndarray, corridors: object = None) -> None:
        for axis, own in zip(self.axes, AXES, strict=True):
            axis.start_at(points[:, own])

    def weigh(self, weights: np.ndarray) -> None:
        for axis in self.axes:
            axis.weigh(weights)

    def aim_at(self, target: np.ndarray) -> None:
        for axis, own in zip(self.axes, AXES, strict=True):
            axis.aim_at(target[:, own])

    def advance(self, rounds: int, decay: float = DECAY) -> None:
        for axis in self.axes:
            axis.advance(rounds, decay)

    def patience(self) -> int:
        """How many checks the ADMM deserves before `settle`, which cannot profit from an earlier solution."""
        warm = any(axis.bands.dual.any() for axis in self.axes)
        return PATIENCE if warm or self.problem.curve.n < FEW_POINTS else 0

    def settle(self) -> bool:
        """Jump to the solution by the interior-point method. Returns whether that worked."""
        return all(InteriorPoint(axis).solve() for axis in self.axes)

    def cost(self) -> float:
        return sum(axis.cost() for axis in self.axes)

    def gap(self) -> float:
        return sum(axis.gap() for axis in self.axes)

    def hopeless(self) -> bool:
        return any(axis.hopeless() for axis in self.axes)
