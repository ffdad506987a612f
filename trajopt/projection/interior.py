"""Mehrotra's interior-point method for one axis. It takes some 20 steps where the ADMM takes hundreds.

Each row of A x has two sides, ±(A x) + s = limit, with a slack s > 0 and a multiplier λ > 0. Newton's method
drives every s λ toward a common μ, and μ toward zero. With s and λ eliminated, its step is the ADMM's x-step
for the penalties Σ λ / s and a suitable copy y, so both methods share their linear algebra.
"""

from typing import NamedTuple

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.projection import kernels
from trajopt.projection.admm import Admm

GAP = 3e-5  # how far the cost may be from the least, relatively
FAR = 1e12  # stands for no limit
SOFTEST = 1e-14  # the least s / λ that a step reckons with
MOST_STEPS = 60
# Tuned for the number of steps, over random targets, sizes, limits, pins, boxes and metrics.
BOLDNESS = 0.99  # the share of the way to the nearest s = 0 or λ = 0 that a step may go
TRUST = 3.0  # a trial step that goes less than 1 / TRUST of its way exaggerates the correction
FIRST_PENALTY = 1e10  # at most: near 1 / SOFTEST, a multiplier that is too large could not fall
HEADROOM = 200.0  # the first μ over a guess of the cost a point; multipliers fall fast, but rise slowly


class Sides(NamedTuple):
    """Each array is (bands, 2, n): the upper sides of a band's rows, then the lower ones."""

    limit: np.ndarray
    slack: np.ndarray
    dual: np.ndarray  # λ, which is zero where there is no row
    wanted: np.ndarray  # the slack with which s λ would meet its goal
    slack_rate: np.ndarray  # Δs / s of a whole step
    dual_rate: np.ndarray  # Δλ / λ


class InteriorPoint:
    """Solves the problem that an `Admm` of one axis is aimed at, from scratch, and leaves the result in it."""

    def __init__(self, admm: Admm) -> None:
        self.admm, self.n = admm, len(admm.weights)
        limit = np.tile(admm.bands.limits[:, 1, None, None], (2, self.n))
        limit[0] = admm.cells.high[0], -admm.cells.low[0]
        limit[0][:, admm.pinned] = FAR  # their weights hold them
        self.sides = Sides(limit.clip(max=FAR), *np.zeros((5, *limit.shape)))
        self.bands = admm.bands._replace(
            rows=admm.bands.rows * (limit < FAR).any(axis=(1, 2)),
            **{name: np.zeros_like(getattr(admm.bands, name)) for name in ("copy", "dual", "penalty")},
        )
        self.used = slice(0 if self.bands.rows[0] else 1, None)  # without a box, the first band is empty
        self.count = 2 * int(self.bands.rows.sum())
        self.x, self.move = np.resize(admm.target, (1, self.n + 2)), admm.force[0, : self.n + 2]

    def solve(self) -> bool:
        """Whether the duality gap has closed. If not, as under contradictory limits, the ADMM keeps its points."""
        admm, bands, sides = self.admm, self.bands, self.sides
        before, products = admm.points.copy(), self._start()
        for _ in range(MOST_STEPS):
            allowed = GAP * self._cost() + 1e-12
            if products <= allowed and (slackness := (sides.dual * np.abs(self._room())).sum()) <= allowed:
                admm.resume(self.x[:, : self.n].T, sides.dual[:, :1] - sides.dual[:, 1:])
                if slackness + admm.gap() <= allowed:
                    return True
            # How far a step toward μ = 0 could go tells which μ the real one should aim at.
            _aim(bands, sides, 0.0, 0.0)
            self._factorize()
            reach = min(self._newton(), 1)
            _aim(bands, sides, (1 - reach) ** 3 * products / self.count, min(TRUST * reach, 1.0))
            share = min(BOLDNESS * self._newton(), 1)
            self.x += share * self.move
            _advance(bands, sides, share)
            products = float(np.vdot(sides.slack[self.used], sides.dual[self.used]))
        admm.start_at(before)
        return False

    def _start(self) -> float:
        """Begin at a smoothed target, with every s λ equal. The limits need not hold yet. Returns Σ s λ."""
        bands, sides = self.bands, self.sides
        bands.penalty[1:] = sides.limit[1:, 0].clip(min=FIRST_PENALTY**-0.5) ** -2
        self._factorize()
        self._x_step()
        self.x += self.move
        room = self._room()
        beyond = -room.clip(max=0)
        guess = 2 * self._cost() + (beyond[0] ** 2).sum() + (beyond[1:] / sides.limit[1:]).sum()
        mu = HEADROOM * guess / self.n + 1
        sides.slack[0] = np.abs(room[0]).clip(min=mu**0.5)
        sides.slack[1:] = sides.limit[1:].clip(min=(mu / FIRST_PENALTY) ** 0.5)
        for band, rows in enumerate(bands.rows):
            sides.dual[band, :, :rows] = mu / sides.slack[band, :, :rows]
        return mu * self.count

    def _room(self) -> np.ndarray:
        """What the slacks would be if they agreed with x; zero where there is no row."""
        room = np.zeros_like(self.sides.limit)
        for band, rows in enumerate(self.bands.rows):
            values = np.correlate(self.x[0], self.bands.stencil[band])[:rows]
            room[band, :, :rows] = self.sides.limit[band, :, :rows] - [values, -values]
        return room

    def _cost(self) -> float:
        return self.admm.cost_of(self.x[:, : self.n])

    def _factorize(self) -> None:
        kernels.assemble(self.admm.weights, self.bands, self.admm.factors)
        kernels.factorize(self.admm.factors)

    def _x_step(self) -> None:
        admm = self.admm
        kernels.gather_forces(self.x, admm.target, admm.weights, self.bands, admm.force)
        kernels.substitute(admm.factors, admm.force)
        self.move[self.n :] = self.move[0], self.move[1 % self.n]

    def _newton(self) -> float:
        """Find the step, and return the multiple of it at which the first s or λ would vanish."""
        self._x_step()
        _rates(self.x[0], self.move, self.bands, self.sides)
        return -1 / min(self.sides.slack_rate[self.used].min(), self.sides.dual_rate[self.used].min(), -0.5)


@lean_kernel
def _eased(slack: float, dual: float) -> float:
    """A slack that caps the penalty λ / s, or the weights would be lost in its rounding."""
    return slack + SOFTEST * dual


@lean_kernel
def _aim(bands: kernels.Bands, sides: Sides, mu: float, trust: float) -> None:
    """Set the penalties and copies for the goal s λ = μ − trust Δs Δλ, with the changes of the last trial step."""
    for b in range(len(bands.rows)):
        rows, penalty, copy = bands.rows[b], bands.penalty[b], bands.copy[b, 0]
        limit, slack, dual, wanted = sides.limit[b], sides.slack[b], sides.dual[b], sides.wanted[b]
        for side in range(2):
            slack_rate, dual_rate = sides.slack_rate[b, side], sides.dual_rate[b, side]
            for i in range(rows):
                correction = trust * slack[side, i] * slack_rate[i] * dual_rate[i]
                wanted[side, i] = mu / dual[side, i] - correction
        for i in range(rows):
            upper = dual[0, i] / _eased(slack[0, i], dual[0, i])
            lower = dual[1, i] / _eased(slack[1, i], dual[1, i])
            pull = upper * (limit[0, i] - wanted[0, i]) - lower * (limit[1, i] - wanted[1, i])
            penalty[i] = upper + lower
            copy[i] = (pull - dual[0, i] + dual[1, i]) / (upper + lower)


@lean_kernel
def _rates(x: np.ndarray, move: np.ndarray, bands: kernels.Bands, sides: Sides) -> None:
    """Set the changes of s and λ that go with a move of x."""
    for b in range(len(bands.rows)):
        for side in range(2):
            limit, slack, dual = sides.limit[b, side], sides.slack[b, side], sides.dual[b, side]
            slack_rate, dual_rate = sides.slack_rate[b, side], sides.dual_rate[b, side]
            wanted, sign = sides.wanted[b, side], 1 - 2 * side
            c0, c1, c2 = bands.stencil[b, 0], bands.stencil[b, 1], bands.stencil[b, 2]
            for i in range(bands.rows[b]):
                room = limit[i] - sign * (c0 * x[i] + c1 * x[i + 1] + c2 * x[i + 2])
                room -= sign * (c0 * move[i] + c1 * move[i + 1] + c2 * move[i + 2])  # apart, for its digits
                dual_rate[i] = (wanted[i] - room) / _eased(slack[i], dual[i])
                slack_rate[i] = wanted[i] / slack[i] - 1 - dual_rate[i]


@lean_kernel
def _advance(bands: kernels.Bands, sides: Sides, share: float) -> None:
    """Take a share of the step."""
    for b in range(len(bands.rows)):
        for side in range(2):
            for i in range(bands.rows[b]):
                sides.slack[b, side, i] *= 1 + share * sides.slack_rate[b, side, i]
                sides.dual[b, side, i] *= 1 + share * sides.dual_rate[b, side, i]
