"""Curves with free weights. Their descent is local, so a few starts race, and the best goes on.

A start follows a guide: the density of line that would be best if the curves could lie anywhere.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, repeat

import numpy as np
from scipy import ndimage

from trajopt._core.errors import ConvergenceError
from trajopt.density import Density
from trajopt.fit.curve import Curve
from trajopt.fit.descent import Fit, Goal
from trajopt.fit.distances import MOST_CELLS, Distances, Ground, Loss
from trajopt.fit.levels import Task, fit_levels, shares_of, split
from trajopt.fit.starts import Style, find_starts, planned_length
from trajopt.fit.stretches import crowding

RACE = 0.2  # the share of the steps that each start gets
WIDE, NARROW = 0.8, 0.3  # the soft edge of the swath, in radii, at the first step and at the last
CELLS_PER_LANE = 6
# The starts, tuned on a city's incidents and on maps of where a lost person may be.
GREEDS = (1.25, 1.0, 1.5, 1.25, 1.0)  # the ways between lanes are not free, so more of a power may pay
SEARCHES: tuple[tuple[Style, float], ...] = (
    ("contour", 0.5),
    ("tour", 0.5),
    ("contour", 1.5),
    ("tour", 1.5),
    ("straight", 1.5),
    ("contour", 4.0),
)
GOLDEN_ANGLE = 2.4  # radians by which each start turns the sectors of curves that share a base


class FreeFit:
    def __init__(
        self, density: Density, curves: Sequence[Curve], loss: Loss, solver: str, far_steps: int | None
    ):
        self.density, self.curves, self.loss = density, curves, loss
        self.length = sum(planned_length(density, curve) for curve in curves)
        guide = self._power_of(1.0) if loss.radius is None else self._level_set(loss.radius, 0.5)
        spacing = 1 / (crowding(guide) * self.length)
        width = spacing if loss.radius is None else 2 * loss.radius
        self._ground, self._fine = (
            Ground(density, width / CELLS_PER_LANE, MOST_CELLS // 3),
            Ground(density, width / CELLS_PER_LANE / 3),
        )
        self._task = Task(guide, density.bounds, curves, shares_of(guide, curves), solver, far_steps)

    def judge(self) -> Goal:
        """The goal that measures the final cost."""
        return self._goal(self._fine, [curve.n for curve in self.curves], repeat(NARROW))

    def best(self, steps: int, seed: int) -> Fit:
        laps, racers, failure = int(RACE * steps), [], None
        for number, (guide, style) in enumerate(self._entries()):
            try:
                starts = find_starts(
                    guide, self.curves, seed + number, style, GOLDEN_ANGLE * number, free=True
                )
                fit = self._descend(starts, laps, WIDE, (WIDE + NARROW) / 2)
                racers.append((self.judge().measure(fit.points), fit))
            except ConvergenceError as error:
                failure = error
        if failure and not racers:
            raise failure
        leader = min(racers, key=lambda racer: racer[0])[1]
        if steps == 0:
            return leader
        fit = self._descend(self._split(leader), steps - laps, WIDE, NARROW)
        fit = replace(fit, history=np.r_[leader.history, fit.history])
        return min(fit, leader, key=lambda fit: self.judge().measure(fit.points))

    def _entries(self) -> Iterator[tuple[Density, Style]]:
        """The guides and the styles of the starts that the curves leave open."""
        asked = {curve.start for curve in self.curves if curve.given is None}
        if self.loss.radius is None or not asked:
            for greed in GREEDS[: 1 if not asked else 2 if asked == {"lanes"} else None]:
                yield self._power_of(greed), "tour"
            return
        for style, blur in SEARCHES:
            if asked != {"lanes" if style == "tour" else "tour"} and (
                style != "straight" or "lanes" in asked
            ):
                yield self._level_set(self.loss.radius, blur), style

    def _power_of(self, greed: float) -> Density:
        """Lanes that follow ρ^(1/(p+1)) have the least mean of dᵖ, if the ways between them are free."""
        return self.density.with_values(self.density.values ** (greed / (self.loss.power + 1)))

    def _level_set(self, radius: float, blur: float) -> Density:
        """The best ground that the curves can sweep, as it looks when blurred by so many radii."""
        ground = Ground(self.density, radius / 2, MOST_CELLS // 3)
        widths = np.minimum(blur * radius / ground.cell[::-1], ground.masses.shape)
        worth = ndimage.gaussian_filter(ground.masses, widths, mode="nearest")
        count = np.clip(2 * radius * self.length / ground.cell.prod(), 1, np.count_nonzero(worth))
        rows, columns = np.indices(worth.shape)
        remote = np.hypot(rows - rows.mean(), columns - columns.mean()) / max(worth.shape)
        field = np.zeros(worth.shape)
        field.flat[np.argsort(worth * (1e-6 * remote - 1), axis=None)[: int(count)]] = (
            1  # a tie keeps one piece
        )
        return Density(field, "pixel", np.r_[ground.corner, ground.corner + ground.cell * worth.shape[::-1]])

    def _descend(self, starts: list[np.ndarray], steps: int, first_blur: float, last_blur: float) -> Fit:
        blurs = chain(np.geomspace(first_blur, last_blur, steps), repeat(last_blur))
        task = replace(self._task, goal=lambda sizes, _: self._goal(self._ground, sizes, blurs))
        return fit_levels(task, starts, steps)

    def _goal(self, ground: Ground, sizes: Sequence[int], blurs: Iterator[float]) -> Goal:
        return Distances(ground, self.loss, sizes, [curve.closed for curve in self.curves], blurs)

    def _split(self, fit: Fit) -> list[np.ndarray]:
        return split(fit.points, [curve.n for curve in self.curves])
