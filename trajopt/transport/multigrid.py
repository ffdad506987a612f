"""Solve with a graph Laplacian plus a diagonal: conjugate gradients, preconditioned by aggregation multigrid.

This is Notay's scheme: twice-paired aggregates, Gauss-Seidel smoothing, and two Krylov steps on each
coarser level. Newton needs few digits from each of many matrices, so the set-up is kept cheap.
"""

import numpy as np
import qdldl
from scipy import sparse

from trajopt._core.compiled import lean_kernel
from trajopt.transport.graph import Graph, degrees, joined, reweighed

DIRECT_SIZE = 2000  # up to here, a sparse factorization is faster than another level
UNEVEN_SIZE = 20_000  # the same for weights that jump from link to link, which take many cycles
MAX_ITERATIONS = 50
ROUNDING = 1e-14  # of the diagonal, so that no pivot is lost to rounding


class Laplacian:
    """The matrix Σ wᵢⱼ (eᵢ − eⱼ)(eᵢ − eⱼ)ᵀ + diag(shift) of a graph."""

    def __init__(self, graph: Graph, shift: np.ndarray, uneven: bool = False) -> None:
        self.graph, self.shift = graph, shift
        self.diagonal = shift + (1 + ROUNDING) * degrees(graph)
        self.coarse: Laplacian | None = None
        if graph.size > (UNEVEN_SIZE if uneven else DIRECT_SIZE):
            pairs, paired, first = _coarsen(graph)
            groups, grouped, second = _coarsen(paired)
            if 2 * grouped.size < graph.size:
                self.groups, self.places = groups[pairs], (first, second)
                self.coarse = Laplacian(grouped, np.bincount(self.groups, shift))
                return
        self.upper = sparse.csc_matrix(self._upper_triangle(), shape=(graph.size, graph.size))
        self.factors = qdldl.Solver(self.upper, upper=True)

    def reweigh(self, weights: np.ndarray) -> None:
        """Take other weights on the same links. The aggregates and the order of elimination stay."""
        self.graph = self.graph._replace(weights=weights)
        self.diagonal = self.shift + (1 + ROUNDING) * degrees(self.graph)
        if self.coarse is None:
            self.upper.data = self._upper_triangle()[0]
            self.factors.update(self.upper, upper=True)
        else:
            places = np.append(self.places[1], np.int32(-1))[self.places[0]]
            self.coarse.reweigh(reweighed(self.coarse.graph, places, weights).weights)

    def _upper_triangle(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        starts = self.graph.starts + np.arange(self.graph.size + 1, dtype=np.int32)
        values, rows = np.empty(starts[-1]), np.empty(starts[-1], np.int32)
        _columns(*self.graph, self.diagonal, rows, values)
        return values, rows, starts

    def solve(self, right: np.ndarray, tolerance: float, iterations: int = MAX_ITERATIONS) -> np.ndarray:
        """Shrink the residual by `tolerance`. Every iterate lowers the energy, so a late one serves Newton too."""
        if self.coarse is None:
            return self.factors.solve(right)
        solution, residual = np.zeros_like(right), right.copy()
        direction, image = np.zeros_like(right), np.zeros_like(right)
        goal = tolerance**2 * np.einsum("i,i", right, right)
        for _ in range(iterations):
            guess = self._cycle(residual, self.coarse)
            if _conjugate_step(*guess, direction, image, solution, residual) <= goal:
                break
        return solution

    def _cycle(self, right: np.ndarray, coarse: "Laplacian") -> tuple[np.ndarray, np.ndarray]:
        """An approximate solution, and the matrix times it."""
        guess, image, rest = np.empty_like(right), np.zeros_like(right), np.zeros_like(coarse.diagonal)
        _sweep_forward(*self.graph, self.diagonal, right, self.groups, guess, rest)
        correction = coarse.solve(rest, tolerance=0.25, iterations=2)
        _sweep_back(*self.graph, self.diagonal, right, self.groups, correction, guess, image)
        return guess, image


@lean_kernel
def _columns(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    diagonal: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> None:
    """Column i is node i's links, and then its diagonal."""
    for i in range(len(diagonal)):
        for link in range(starts[i], starts[i + 1]):
            rows[link + i], values[link + i] = others[link], -weights[link]
        rows[starts[i + 1] + i], values[starts[i + 1] + i] = i, diagonal[i]


def _coarsen(graph: Graph) -> tuple[np.ndarray, Graph, np.ndarray]:
    """Each node's pair, the graph of the pairs, and each link's place in it."""
    pairs = np.full(graph.size, -1, np.int32)
    count = _pair(*graph, pairs, np.zeros(graph.size), np.arange(graph.size))
    return pairs, *joined(
        count, np.repeat(pairs, np.diff(graph.starts)), pairs.take(graph.others), graph.weights
    )


@lean_kernel
def _pair(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    pairs: np.ndarray,
    best: np.ndarray,
    mate: np.ndarray,
) -> int:
    """Match nodes along links that are strong for both. Those left over join their strongest neighbor."""
    for i in range(len(pairs)):
        for link in range(starts[i], starts[i + 1]):
            j, weight = others[link], weights[link]
            if weight > best[i]:
                best[i], mate[i] = weight, j
            if weight > best[j]:
                best[j], mate[j] = weight, i
    count = 0
    for i in range(len(pairs) - 1, -1, -1):
        if pairs[i] >= 0:
            continue
        partner, strongest = -1, 0.5 * best[i]
        for link in range(starts[i], starts[i + 1]):
            j, weight = others[link], weights[link]
            if pairs[j] < 0 and weight > max(strongest, 0.5 * best[j]):
                partner, strongest = j, weight
        if partner >= 0:
            pairs[i] = pairs[partner] = count
            count += 1
    for i in range(len(pairs) - 1, -1, -1):
        if pairs[i] < 0:
            if pairs[mate[i]] < 0:
                pairs[mate[i]] = count
                count += 1
            pairs[i] = pairs[mate[i]]
    return count


@lean_kernel
def _sweep_forward(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    diagonal: np.ndarray,
    right: np.ndarray,
    groups: np.ndarray,
    guess: np.ndarray,
    rest: np.ndarray,
) -> None:
    """A Gauss-Seidel sweep from zero, and the residual that it leaves, summed by group."""
    for i in range(len(right)):
        total = right[i]
        for link in range(starts[i], starts[i + 1]):
            total += weights[link] * guess[others[link]]
        guess[i] = value = total / diagonal[i]
        for link in range(starts[i], starts[i + 1]):
            rest[groups[others[link]]] += weights[link] * value


@lean_kernel
def _sweep_back(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    diagonal: np.ndarray,
    right: np.ndarray,
    groups: np.ndarray,
    correction: np.ndarray,
    guess: np.ndarray,
    image: np.ndarray,
) -> None:
    """Add the coarse correction and sweep backward; `image` starts at zero and ends as the matrix times `guess`."""
    for i in range(len(right)):
        guess[i] += correction[groups[i]]
    for i in range(len(right) - 1, -1, -1):
        total = right[i] - image[i]
        for link in range(starts[i], starts[i + 1]):
            total += weights[link] * guess[others[link]]
        guess[i] = value = total / diagonal[i]
        for link in range(starts[i], starts[i + 1]):
            image[others[link]] -= weights[link] * value
    for i in range(len(right)):
        total = diagonal[i] * guess[i]
        for link in range(starts[i], starts[i + 1]):
            total -= weights[link] * guess[others[link]]
        image[i] += total


@lean_kernel
def _conjugate_step(
    guess: np.ndarray,
    guess_image: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
    solution: np.ndarray,
    residual: np.ndarray,
) -> float:
    """Make the guess conjugate to the last direction, minimize along it, and return the squared residual."""
    overlap = energy = 0.0
    for i in range(len(guess)):
        overlap, energy = overlap + guess[i] * image[i], energy + direction[i] * image[i]
    share = overlap / energy if energy > 0 else 0.0
    slope = energy = squares = 0.0
    for i in range(len(guess)):
        direction[i], image[i] = guess[i] - share * direction[i], guess_image[i] - share * image[i]
        slope, energy = slope + direction[i] * residual[i], energy + direction[i] * image[i]
    step = slope / energy if energy > 0 else 0.0
    for i in range(len(guess)):
        solution[i] += step * direction[i]
        residual[i] -= step * image[i]
        squares += residual[i] * residual[i]
    return squares
