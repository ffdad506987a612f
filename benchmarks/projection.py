"""Convex projections beside Clarabel, a general conic solver, which may stop within 0.1% of the cost and the limits.

python -m benchmarks.projection
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from benchmarks.measure import fastest, table
from trajopt.projection import (
    Constraint,
    Linear,
    MaxAcceleration,
    MaxSpeed,
    PassThrough,
    project,
)

POINTS = 8192
LOOSE = {"tol_gap_rel": 1e-3, "tol_feas": 1e-3}  # no tighter than trajopt's own tolerances
TUNED = LOOSE | {"iterative_refinement_enable": False}


def conic_program(target: np.ndarray, constraints: Sequence[Constraint], closed: bool = False) -> tuple:
    """The projection as Clarabel takes it: min ½ xᵀP x + qᵀx with b − A x in a product of cones."""
    n = len(target)
    blocks, cones = [], []
    for constraint in constraints:
        if isinstance(constraint, PassThrough):
            pin = sparse.eye_array(2, 2 * n, k=2 * (constraint.index % n))
            constraint = Linear(pin, constraint.point, constraint.point)
        elif isinstance(constraint, MaxSpeed | MaxAcceleration):
            matrix = _differences(n, 1 if isinstance(constraint, MaxSpeed) else 2, closed) / constraint.limit
            if constraint.norm == "euclidean":
                rows = matrix.shape[0]
                blocks.append((sparse.kron(matrix, np.eye(3, 2, -1), "csr"), np.tile([1.0, 0, 0], rows)))
                cones += [clarabel.SecondOrderConeT(3)] * rows
                continue
            constraint = Linear(sparse.kron(matrix, np.eye(2), "csr"), -1, 1)
        matrix, lower, upper = constraint.matrix, constraint.lower, constraint.upper
        for sign, bound, rows, cone in (
            (1, upper, lower == upper, clarabel.ZeroConeT),
            (1, upper, (lower < upper) & np.isfinite(upper), clarabel.NonnegativeConeT),
            (-1, lower, (lower < upper) & np.isfinite(lower), clarabel.NonnegativeConeT),
        ):
            blocks.append((sign * matrix[rows], sign * bound[rows]))
            cones.append(cone(int(rows.sum())))
    matrix = sparse.vstack([block for block, _ in blocks], format="csc")
    # The unknown is the move, so that a relative tolerance is relative to the projection's own cost.
    bounds = np.hstack([bound for _, bound in blocks]) - matrix @ target.ravel()
    return sparse.eye_array(2 * n, format="csc"), np.zeros(2 * n), matrix, bounds, cones


def clarabel_cost(program: tuple, options: dict[str, float] | None = None) -> float:
    """The least sum of squared moves, or NaN if Clarabel finds none."""
    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": 1, **(options or {})}.items():
        setattr(settings, name, value)
    solution = clarabel.DefaultSolver(*program, settings).solve()
    return 2 * solution.obj_val if str(solution.status).endswith("Solved") else np.nan


def _differences(n: int, order: int, closed: bool) -> sparse.csr_array:
    step = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - sparse.eye_array(n)
    matrix = sparse.csr_array(step if order == 1 else step @ step)
    return matrix if closed else matrix[: max(n - order, 0)]


def cases(n: int) -> Iterator[tuple[str, np.ndarray, list[Constraint], bool]]:
    """Names, targets whose steps are about 1 long, limits, and whether the curve is closed."""
    random = np.random.default_rng(0)
    t = np.arange(n) / n
    noise = random.normal(size=(n, 2))
    heading = random.normal(scale=0.3, size=n).cumsum()
    meander = np.column_stack([np.cos(heading), np.sin(heading)]).cumsum(axis=0)
    spiral = n / 100 * t[:, None] * np.column_stack([np.cos(200 * t), np.sin(200 * t)])
    flower = n / 24 * (1 + 0.5 * np.abs(np.sin(14 * np.pi * t))) * np.exp(2j * np.pi * t)
    limits = [MaxSpeed(0.8), MaxAcceleration(0.1)]
    yield "A noisy meander", meander + noise, [MaxSpeed(1), MaxAcceleration(0.3)], False
    yield "A meander, 20% too fast", meander, limits, False
    yield "The same, per axis", meander, [MaxSpeed(0.8, "axis"), MaxAcceleration(0.1, "axis")], False
    yield (
        "A random walk, pinned",
        noise.cumsum(axis=0),
        [*limits, PassThrough(0, (0, 0)), PassThrough(-1, (0, 0))],
        False,
    )
    yield "White noise", 50 * noise, limits, False
    yield "A spiral, too fast outside", spiral + 0.1 * noise, [MaxSpeed(1.5), MaxAcceleration(0.05)], False
    yield (
        "A closed outline with cusps",
        np.column_stack([flower.real, flower.imag]),
        [MaxSpeed(0.5), MaxAcceleration(0.005)],
        True,
    )


def per_axis(constraints: Sequence[Constraint]) -> list[Constraint]:
    return [replace(c, norm="axis") if isinstance(c, MaxSpeed | MaxAcceleration) else c for c in constraints]


def beside_clarabel(target: np.ndarray, constraints: Sequence[Constraint], closed: bool) -> list[float | str]:
    """The default solver's time and its cost over the least; then Clarabel's times, each with the speed-up."""
    program = conic_program(target, constraints, closed)
    excess = project(target, constraints, closed).cost / clarabel_cost(program) - 1
    runs = [
        (project, target, constraints, closed),
        (clarabel_cost, program, LOOSE),
        (clarabel_cost, program, TUNED),
    ]
    # In turns, so that a slow spell of the machine hits all alike.
    auto, *peers = np.min([[fastest(*run, repeats=1) for run in runs] for _ in range(5)], axis=0)
    figures: list[float | str] = [auto, f"{100 * excess:+.4f}"]
    for options, peer in zip((LOOSE, TUNED), peers, strict=True):
        figures += ["fails", ""] if np.isnan(clarabel_cost(program, options)) else [peer, peer / auto]
    return figures


def main() -> None:
    titles = "auto, s", "Cost over the least, %", "Clarabel, s", "Speed-up", "Tuned, s", "Speed-up"
    row = table("Target", *titles, "banded, s", "osqp, s")
    for name, target, constraints, closed in cases(POINTS):
        figures = beside_clarabel(target, constraints, closed)
        banded = fastest(project, target, constraints, closed, "banded")
        row(name, *figures, banded, fastest(project, target, constraints, closed, "osqp", repeats=1))
    row = table("Target, with its limits per axis", *titles)
    for name, target, constraints, closed in cases(POINTS):
        if "per axis" not in name:
            row(name, *beside_clarabel(target, per_axis(constraints), closed))


if __name__ == "__main__":
    main()
