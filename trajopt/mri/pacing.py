"""Run a spiral arm as fast as a scanner's profile allows, and wind it as tightly as that leaves time for.

A projection moves points to the nearest place, so it would clear a forbidden band by bending the lanes. Here
they only slide along the arm. The unknowns are few: a spline for the pace, the winding, the reach, and a spline
for the rewinder, which can undo part of what the readout did to a resonance. Points are complex: x + iy.
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import minimize

from trajopt.mri.baselines import Arm
from trajopt.mri.limits import Limits

PACE_KNOTS, REWINDER_KNOTS = 40, 14
READOUT_CHECKS, REWINDER_CHECKS = (
    170,
    50,
)  # points at which the limits are held; a projection sees to the rest
REACH_WORTH = 2  # of a share of the reach, in shares of the winding; from 0.5 on, the reach comes first
STIFFNESS = 1e-3  # keeps the pace near the arm's own where no limit binds
EXCESS_PRICE, NEAR = 4, 0.01  # of a share beyond the limits; and the share that a projection mends unnoticed
ITERATIONS = 60
BOLDNESS = 500  # scales the loss, and so the first steps, which know no curvature yet


class Pacing:
    """The curve for a vector of unknowns: log pace, then winding and reach relative to the arm's, then rewinder."""

    def __init__(self, arm: Arm, limits: Limits) -> None:
        self.limits, self.reach, samples = limits, arm.radii[-1], limits.protocol.samples
        radii = CubicSpline(arm.times, arm.radii)(np.linspace(0, arm.times[-1], samples))
        self.rises = np.diff(radii, prepend=0).clip(0)
        self.angle = CubicSpline(arm.radii / self.reach, arm.angles)
        self.pace = _splines(np.linspace(0, 1, samples) ** 0.75, min(PACE_KNOTS, samples // 6 + 1))
        # The rewinder's first two coefficients carry the readout on, and its last two rest at the center.
        back = _splines(np.linspace(0, 1, limits.rewind), min(REWINDER_KNOTS, limits.rewind // 3))[1:]
        back = np.pad(back, ((0, 1), (0, 0)))
        self.onward = np.column_stack(
            [back[:, :2].sum(axis=1), back[:, 1] * (limits.rewind - 1) / (3 * (back.shape[1] - 3))]
        )
        self.back = 0.2 * self.reach * np.hstack([back[:, 2:-2], 1j * back[:, 2:-2]])
        self.winding = self.pace.shape[1]  # its index

        early = (samples - 1) * np.linspace(0, 1, READOUT_CHECKS) ** 1.5
        self.rows = np.unique(
            np.r_[early, samples, np.linspace(samples - 2, limits.n - 4, REWINDER_CHECKS)].astype(int)
        )
        lags = self.rows[:, None] - np.arange(limits.n - 2)
        self.felt = np.where(lags >= 0, limits.felt.kernel[lags], 0) / limits.felt.limit[self.rows, None]

        self.start = np.r_[np.zeros(self.winding), 1, 1, np.zeros(self.back.shape[1])]
        points, slopes = self.curve(self.start)
        half = self.back.shape[1] // 2
        gentlest = np.linalg.lstsq(np.diff(slopes[:, -2 * half : -half], 2, axis=0), -np.diff(points, 2))[0]
        self.start[-2 * half :] = np.r_[gentlest.real, gentlest.imag]
        # A louder rewinder would dilute a band's share and spare no resonance, so it counts as the gentlest does.
        self.rewinder_energy = np.linalg.norm(np.diff(self.curve(self.start)[0][samples:])) ** 2

    def curve(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points, and their derivatives by the unknowns."""
        first, samples = self.winding, len(self.rises)
        winding, reach = unknowns[first], unknowns[first + 1] * self.reach
        rises = self.rises * np.exp(self.pace @ unknowns[:first])
        rises /= rises.sum()
        shares, moves = rises.cumsum(), (rises[:, None] * self.pace).cumsum(axis=0)
        heading = np.exp(1j * winding * self.angle(shares))
        readout = reach * shares * heading
        tangent = reach * heading * (1 + 1j * shares * winding * self.angle(shares, 1))

        both = np.zeros((self.limits.n, 1 + len(unknowns)), complex)  # the points, then their derivatives
        read, rest = both[1 : samples + 1], both[samples + 1 :]
        read[:, 0], read[:, 1 : first + 1] = readout, tangent[:, None] * (moves - np.outer(shares, moves[-1]))
        read[:, first + 1], read[:, first + 2] = (
            1j * self.angle(shares) * readout,
            readout / unknowns[first + 1],
        )
        rest[:] = self.onward @ np.array([read[-1], read[-1] - read[-2]])
        rest[:, 0] += self.back @ unknowns[first + 2 :]
        rest[:, first + 3 :] = self.back
        return both[:, 0], both[:, 1:]

    def room(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is left of each limit, as a share, and its derivatives."""
        limits, protocol = self.limits, self.limits.protocol
        steps = np.diff(np.column_stack(self.curve(unknowns)), axis=0)
        bends = np.diff(steps, axis=0)
        felt = (self.felt @ bends.view(float)).view(complex)
        used = _squares(
            np.vstack(
                [steps[self.rows[::2]] / protocol.speed, bends[self.rows] / protocol.acceleration, felt]
            )
        )
        energy = _squares(steps[: protocol.samples]).sum(axis=0)
        allowed = limits.allowances(energy[0] + self.rewinder_energy).clip(1e-4 * energy[0])
        growth = (limits.allowances(1) - limits.allowances(0))[:, None] * np.r_[0, energy[1:]]
        for factor, most, more in zip(limits.factors, allowed, growth, strict=True):
            share = _squares(factor @ steps).sum(axis=0) / most
            used = np.vstack([used, share - share[0] * more / most])
        sizes = np.sqrt(used[:, 0] + 1e-6)
        return 1 - sizes, -used[:, 1:] / (2 * sizes[:, None])

    def solve(self, most_winding: float) -> tuple[np.ndarray, float, bool]:
        """The best curve found, (n, 2); its merit; and whether it nearly keeps the limits."""
        merit, excess, best = self._descend(self.start, most_winding, BOLDNESS, ITERATIONS)
        if excess > NEAR:  # bold steps overshoot where the bands leave little room
            merit, excess, best = self._descend(best, most_winding, BOLDNESS / 30, 2 * ITERATIONS)
        points = self.curve(best)[0]
        return np.column_stack([points.real, points.imag]), merit, excess <= NEAR

    def _descend(
        self, start: np.ndarray, most_winding: float, boldness: float, iterations: int
    ) -> tuple[float, float, np.ndarray]:
        """The best merit on the way, the excess over the limits there, and the unknowns.

        One more unknown loosens all limits, at a price, so that each of SLSQP's subproblems has a solution.
        """
        first, tried = self.winding, []
        prices = np.r_[np.zeros(first), -1, -REACH_WORTH, np.zeros(self.back.shape[1]), EXCESS_PRICE]
        stiffness = STIFFNESS * (np.arange(len(prices)) < first)

        def loss(at: np.ndarray) -> tuple[float, np.ndarray]:
            return boldness * (prices + stiffness * at) @ at, boldness * (prices + 2 * stiffness * at)

        @lru_cache(maxsize=1)
        def room(key: bytes) -> tuple[np.ndarray, np.ndarray]:
            at = np.frombuffer(key)
            left, slopes = self.room(at[:-1])
            excess = max(-left.min(), 0)
            tried.append((-loss(np.r_[at[:-1], excess])[0] / boldness, excess, at[:-1]))
            return left + at[-1], np.column_stack([slopes, np.ones(len(left))])

        rewinder = [(-20, 20)] * self.back.shape[1]
        minimize(
            loss,
            np.r_[start, max(-self.room(start)[0].min(), 0)],
            method="SLSQP",
            jac=True,
            bounds=[*[(-3, 3)] * first, (0, most_winding), (0.2, 1), *rewinder, (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda at: room(at.tobytes())[0],
                "jac": lambda at: room(at.tobytes())[1],
            },
            options={"maxiter": iterations, "ftol": 1e-5 * boldness},
        )
        return max(tried, key=lambda own: own[0])


def _splines(places: np.ndarray, pieces: int) -> np.ndarray:
    """Cubic B-splines on equal pieces of [0, 1], one a column."""
    knots = np.pad(np.linspace(0, 1, pieces + 1), 3, mode="edge")
    return BSpline.design_matrix(places, knots, 3).toarray()


def _squares(rows: np.ndarray) -> np.ndarray:
    """For rows of a value and its derivatives, the same of |value|²."""
    squares = 2 * (rows[:, :1].conj() * rows).real
    squares[:, 0] /= 2
    return squares
