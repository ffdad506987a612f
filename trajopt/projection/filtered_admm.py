"""The ADMM with limits that reach along the whole curve. Points are complex here: x + iy.

Neither kind is banded, and the x-step stays so. A filter's penalty HᵀρH is replaced by a diagonal that is no
smaller, which makes this a proximal ADMM. A band's penalty has few rows, and joins by Woodbury's identity.
"""

import numpy as np

from trajopt.projection import kernels
from trajopt.projection.admm import BEND_FLOOR, GAIN, RELAXATION, ROUND, STEP_FLOOR, Admm
from trajopt.projection.constraints import differences
from trajopt.projection.corridors import Corridors
from trajopt.projection.form import BEND, Energy, Response
from trajopt.projection.problem import Problem


class _Split:
    """A copy y of A x that keeps its limit, and the multipliers over the penalties, u."""

    def __init__(self, part: Response | Energy, closed: bool) -> None:
        self.part, self.closed = part, closed
        self.order, self.floor = (2, BEND_FLOOR) if isinstance(part, Response) else (1, STEP_FLOOR)
        self.limits = np.atleast_1d(part.high)

    def start_at(self, z: np.ndarray) -> None:
        self.copy = self._allowed(self.forward(z))
        self.dual, self.penalty = np.zeros_like(self.copy), np.full(len(self.limits), self.floor)

    def forward(self, z: np.ndarray) -> np.ndarray:
        vectors = differences(z, self.closed, self.order)
        return self.part.filter(vectors) if isinstance(self.part, Response) else self.part.factor @ vectors

    def backward(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.part, Response):
            values = self.part.filter.transposed(values)
        else:
            values = (values.conj() @ self.part.factor).conj()
        for _ in range(self.order):
            values = (
                np.roll(values, 1) - values if self.closed else -np.diff(np.concatenate([[0], values, [0]]))
            )
        return values

    def adapt(self, decay: float) -> None:
        """As for the other rows, each penalty follows its multiplier."""
        wanted = GAIN / self.limits * self.penalty * self._sizes(self.dual)
        kernels.follow(self.penalty, wanted, self.floor, decay)
        self.dual *= self.penalty / wanted
        self.penalty = wanted

    def lack(self, z: np.ndarray) -> np.ndarray:
        """Update y and u, and return y − u − A x, which the x-step is to make up."""
        values = self.forward(z)
        self.dual += self.copy + RELAXATION * (values - self.copy)
        self.copy = self._allowed(self.dual)
        self.dual -= self.copy
        return self.copy - self.dual - values

    def _sizes(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values) if isinstance(self.part, Response) else np.linalg.norm([values], axis=1)

    def _allowed(self, values: np.ndarray) -> np.ndarray:
        return values * (self.limits / np.maximum(self._sizes(values), self.limits))


class FilteredAdmm(Admm):
    def __init__(self, problem: Problem, weights: np.ndarray) -> None:
        super().__init__(problem, weights)
        curve = problem.curve
        self.splits = [_Split(part, curve.closed) for part in problem.filters]
        self.responses = [split for split in self.splits if isinstance(split.part, Response)]
        self.energies = [split for split in self.splits if isinstance(split.part, Energy)]
        # The columns of Aᴴ for all bands, and the band that each belongs to.
        columns = [
            [split.backward(unit) for unit in np.eye(len(split.forward(np.zeros(curve.n))))]
            for split in self.energies
        ]
        self.columns = np.array([column for own in columns for column in own]).reshape(-1, curve.n)
        self.counts = [len(own) for own in columns]
        self.bound = self.bands._replace(
            stencil=np.array([BEND]), rows=np.array([curve.rows(BEND)]), penalty=np.zeros((1, curve.n))
        )

    def start_at(self, points: np.ndarray, corridors: Corridors | None = None) -> None:
        super().start_at(points, corridors)
        for split in self.splits:
            split.start_at(points @ [1, 1j])

    def _iterate(self, decay: float) -> None:
        n = len(self.weights)
        for split in self.splits:
            split.adapt(decay)
        self._factorize()
        solved = np.array([self._solve(column) for column in self.columns]).reshape(-1, n)
        softness = np.repeat([1 / split.penalty[0] for split in self.energies], self.counts)
        rows = self.columns.conj()
        stiffness = np.linalg.inv(np.diag(softness) + rows @ solved.T)
        for _ in range(ROUND):
            z = self.x[0, :n] + 1j * self.x[1, :n]
            kernels.update_copies(self.x, self.bands, self.cells, RELAXATION)
            kernels.gather_forces(self.x, self.target, self.weights, self.bands, self.force)
            force = self.force[0, :n] + 1j * self.force[1, :n]
            force += sum(split.backward(split.penalty * split.lack(z)) for split in self.responses)
            move = self._solve(force)
            if self.energies:
                # As a force, a stiff band's lack would cancel in Woodbury's identity, and its rounding blow up.
                lack = np.concatenate([split.lack(z) for split in self.energies])
                move += stiffness @ (lack - rows @ move) @ solved
            z += move
            self.x[0, :n], self.x[1, :n] = z.real, z.imag
            self.x[:, n:] = self.x[:, :2]

    def _factorize(self) -> None:
        """By Cauchy and Schwarz, HᵀρH ≤ diag(‖h‖₁ |H|ᵀρ)."""
        diagonal = self.bound.penalty[0, : self.bound.rows[0]]
        diagonal[:] = 0
        for split in self.splits:
            if isinstance(split.part, Response):
                diagonal += split.part.filter.bound(split.penalty)
        extra = np.zeros_like(self.factors)
        kernels.assemble(np.zeros_like(self.weights), self.bound, extra)
        self.factors += extra
        kernels.factorize(self.factors)

    def _solve(self, force: np.ndarray) -> np.ndarray:
        n = len(force)
        self.force[0, :n], self.force[1, :n] = force.real, force.imag
        kernels.substitute(self.factors, self.force)
        return self.force[0, :n] + 1j * self.force[1, :n]

    def reaction(self) -> tuple[np.ndarray, float]:
        force, work = super().reaction()
        for split in self.splits:
            multipliers = split.penalty * split.dual
            pull = split.backward(multipliers)
            force += np.array([pull.real, pull.imag])
            work += float(np.vdot(multipliers, split.forward(self.points @ [1, 1j]) - split.copy).real)
        return force, work
