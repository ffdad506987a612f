"""Limits on what a curve excites: a filter's response to its bends, and a band of its steps' spectrum."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from trajopt._core.checks import as_floats, as_positive
from trajopt._core.errors import InputError
from trajopt.projection.constraints import Constraint, differences
from trajopt.projection.form import BEND, Convolution, Curve, Energy, Part, Response

NODES = 8  # of the quadrature, to a lobe of the spectrum; n steps have lobes 1/n wide
NEGLIGIBLE, ROUNDING = 1e-7, 1e-14  # of the largest eigenvalue of a band's quadratic form
LEAK = 2e-4  # the share of its limit that a band may hold unseen by the solver


class MaxFilteredAcceleration(Constraint):
    """‖Σⱼ kernel[j] aᵢ₋ⱼ‖ ≤ limit, where aᵢ = xᵢ₊₂ − 2xᵢ₊₁ + xᵢ.

    This bounds whatever follows the acceleration with a lag, such as a nerve in a scanner. The limit is a
    number, or one for each i. Before an open curve, a is zero; a closed one has been going round for ever.
    """

    def __init__(self, limit: ArrayLike, kernel: ArrayLike) -> None:
        self.limit = as_floats(limit, "The limit of MaxFilteredAcceleration")
        self.kernel = as_floats(kernel, "The kernel of MaxFilteredAcceleration")
        if self.limit.ndim > 1 or not self.limit.size or self.limit.min() <= 0:
            raise InputError(
                "The limit of MaxFilteredAcceleration must be a positive number, or a list of them"
            )
        if self.kernel.ndim != 1 or not self.kernel.any():
            raise InputError("The kernel of MaxFilteredAcceleration must be a list of numbers, not all zero")

    def __repr__(self) -> str:
        return f"MaxFilteredAcceleration({self.limit.max():g}, a kernel of {len(self.kernel)})"

    def parts(self, curve: Curve) -> list[Part]:
        rows = curve.rows(BEND)
        if self.limit.ndim and len(self.limit) != rows:
            raise InputError(f"{self} has {len(self.limit)} limits, but the curve has {rows} bends")
        if not rows:
            return []
        return [Response(Convolution(self.kernel, rows, curve.closed), np.broadcast_to(self.limit, rows))]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        bends = differences(points @ [1, 1j], curve.closed, 2)
        if not len(bends):
            return 0.0
        response = Convolution(self.kernel, len(bends), curve.closed)(bends)
        return float((np.abs(response) / self.limit).max(initial=1) - 1)

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint | None:
        return self if n_from == n_to else None


class MaxBandEnergy(Constraint):
    """∫ |V(f)|² df ≤ limit over low ≤ |f| ≤ high, where V is the spectrum of the steps, taken as x + iy.

    Frequencies are in cycles a step, so the band from 0 to 0.5 holds Σ ‖xᵢ₊₁ − xᵢ‖². `gains` weights |V|² in
    equal parts of the band, from low to high: one row, or one for f > 0 (counterclockwise) and one for f < 0.
    """

    def __init__(self, limit: float, low: float, high: float, gains: ArrayLike = 1.0) -> None:
        self.limit = as_positive(limit, "The limit of MaxBandEnergy")
        self.low, self.high = as_floats([low, high], "The band of MaxBandEnergy").tolist()
        if not 0 <= self.low < self.high <= 0.5:
            raise InputError(f"MaxBandEnergy needs 0 ≤ low < high ≤ 0.5 cycles a step, not {low} and {high}")
        gains = np.atleast_2d(as_floats(gains, "The gains of MaxBandEnergy"))
        if gains.ndim > 2 or len(gains) > 2 or not gains.any() or gains.min() < 0:
            raise InputError("The gains of MaxBandEnergy must be one or two rows, not negative nor all zero")
        self.gains = np.broadcast_to(gains, (2, gains.shape[1]))
        self._forms: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def __repr__(self) -> str:
        return f"MaxBandEnergy({self.limit:g}, {self.low:g}, {self.high:g})"

    def factor(self, steps: int, harmless: float = np.inf) -> np.ndarray:
        """A matrix F of few rows, such that ‖F v‖² is the energy of so many steps v = x + iy.

        It leaves out the eigenvalues that are both negligible and below `harmless`.
        """
        values, rows, _ = self._form(steps)
        return rows[values > min(NEGLIGIBLE * values[-1], harmless)]

    def _form(self, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The quadratic form, a Toeplitz matrix: its eigenvalues, their rows of the factor, and its first column."""
        if steps not in self._forms:
            frequencies, weights = self._quadrature(steps)
            waves = np.sqrt(weights)[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, np.arange(steps)))
            tall = len(waves) > steps
            values, vectors = np.linalg.eigh(waves.conj().T @ waves if tall else waves @ waves.conj().T)
            kept = values > ROUNDING * values[-1]
            rows = vectors[:, kept].conj().T
            factor = np.sqrt(values[kept, None]) * rows if tall else rows @ waves
            self._forms[steps] = values[kept], factor, (np.sqrt(weights) @ waves).conj()
        return self._forms[steps]

    def _quadrature(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and their weights: for each slice of about a lobe, Gauss's rule under its gains."""
        width, parts = self.high - self.low, self.gains.shape[1]
        slices = int(steps * width) + 2
        gains = self.gains.repeat(-(-slices // parts), axis=1)
        pieces, (way, piece) = gains.shape[1], np.nonzero(gains)
        places, shares = np.polynomial.legendre.leggauss(NODES + 1)
        frequencies = (1 - 2 * way[:, None]) * (
            self.low + width / pieces * (piece[:, None] + (1 + places) / 2)
        )
        masses = np.outer(gains[way, piece], width / pieces * shares / 2)
        _, groups = np.unique(way * slices + piece * slices // pieces, return_inverse=True)
        return _gauss(frequencies.ravel(), masses.ravel(), groups.repeat(NODES + 1))

    def parts(self, curve: Curve) -> list[Part]:
        steps = curve.n - (not curve.closed)
        if curve.n < 2:
            return []
        harmless = LEAK * self.limit / (steps * curve.unit**2) if curve.unit else np.inf
        return [Energy(self.factor(steps, harmless), self.limit**0.5)]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        steps = differences(points @ [1, 1j], curve.closed)
        if not len(steps):
            return 0.0
        # Not by the factor: a curve that swings widely enough has its energy in what that neglects.
        energy = np.vdot(steps, linalg.matmul_toeplitz(self._form(len(steps))[2], steps)).real
        return max(float(energy) / self.limit - 1, 0.0)

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint | None:
        return self if n_from == n_to else None


def _gauss(places: np.ndarray, masses: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each group of point masses, `NODES` others with the same first moments (Golub and Welsch)."""
    totals = np.bincount(groups, masses)
    jacobi = np.zeros((len(totals), NODES + 1, NODES))
    vector, behind = np.sqrt(masses / totals[groups]), np.zeros_like(masses)
    for k in range(NODES):  # Lanczos's recurrence
        jacobi[:, k, k] = np.bincount(groups, places * vector**2)
        ahead = (places - jacobi[groups, k, k]) * vector - behind
        jacobi[:, k + 1, k] = np.sqrt(np.bincount(groups, ahead**2))
        vector, behind = ahead / jacobi[groups, k + 1, k], vector * jacobi[groups, k + 1, k]
    nodes, vectors = np.linalg.eigh(jacobi[:, :NODES])
    return nodes.ravel(), (totals[:, None] * vectors[:, 0] ** 2).ravel()
