"""One cold solve beside pysdot 0.2.16: the same random points, tolerance and cores.

python -m benchmarks.transport
"""

import time

import numpy as np
import pysdot
from pysdot.domain_types import ConvexPolyhedraAssembly, ScaledImage

import trajopt as to
from benchmarks.measure import fastest, real_data, table
from trajopt.inputs.pictures import read_gray

TOL = 1e-3
PEER_STEPS = 100


def ours(values: np.ndarray, points: np.ndarray) -> None:
    to.solve_transport(to.Density(values, "pixel"), points, tol=TOL)


def peer(values: np.ndarray, points: np.ndarray) -> None:
    """Raises if pysdot does not reach the tolerance."""
    n = len(points)
    if values.size == 1:
        domain = ConvexPolyhedraAssembly()
        domain.add_box([0, 0], [1, 1], cut_id=2**64 - 1)
    else:
        domain = ScaledImage([0, 0], [1, 1], values / values.mean())
    solver = pysdot.OptimalTransport(points, np.zeros(n), domain, np.full(n, 1 / n), linear_solver="Scipy")
    solver.set_stopping_criterion(TOL / n, "max delta masses")
    solver.max_iter = PEER_STEPS
    solver.adjust_weights()
    if not np.abs(n * solver.pd.integrals() - 1).max() <= TOL:
        raise ArithmeticError


def main() -> None:
    camera = np.ascontiguousarray(1 - read_gray(real_data() / "pictures/camera.png")[::-1])
    half = np.repeat([[1.0, 0.0]], 2, axis=0)
    row = table("Density", "Points", "trajopt, s", "pysdot, s", "Speed-up")
    for name, values, n in [
        ("uniform", np.ones((1, 1)), 2**14),
        ("uniform", np.ones((1, 1)), 2**16),
        ("camera.png", camera, 2**14),
        ("half empty", half, 2**14),
    ]:
        points = np.random.default_rng(0).random((n, 2))
        seconds, start = fastest(ours, values, points), time.perf_counter()
        try:
            theirs = fastest(peer, values, points)
            row(name, n, seconds, theirs, theirs / seconds)
        except Exception:
            row(name, n, seconds, f"fails after {time.perf_counter() - start:.2g}", "")


if __name__ == "__main__":
    main()
