"""One cold solve beside sdot 2026.10 and pysdot 0.2.16: the same random points, tolerance and cores.

sdot needs Python 3.12 or later; without it its column is left out.

python -m benchmarks.transport
"""

import os
import time
from importlib.util import find_spec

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


def sdot(values: np.ndarray, points: np.ndarray) -> None:
    """Raises if sdot does not reach the tolerance."""
    os.environ.setdefault("LOOM_EXTERNALS", "0")
    from sdot import Image, SumOfDiracs, ot_solve

    image = Image(np.ascontiguousarray(values.T))
    float(ot_solve(SumOfDiracs(points), image, tol=TOL / len(points), max_iter=PEER_STEPS).cost)


def old_sdot(values: np.ndarray, points: np.ndarray) -> None:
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
    peers = {"pysdot": old_sdot} | ({"sdot": sdot} if find_spec("sdot") else {})
    row = table(
        "Density", "Points", "trajopt, s", *(title for name in peers for title in (f"{name}, s", "Speed-up"))
    )
    for name, values, n in [
        ("uniform", np.ones((1, 1)), 2**14),
        ("uniform", np.ones((1, 1)), 2**16),
        ("camera.png", camera, 2**14),
        ("half empty", half, 2**14),
    ]:
        points = np.random.default_rng(0).random((n, 2))
        seconds, cells = fastest(ours, values, points), []
        for peer in peers.values():
            start = time.perf_counter()
            try:
                theirs = fastest(peer, values, points, repeats=3 if values.size == 1 else 1)
                cells += [theirs, theirs / seconds]
            except Exception:
                cells += [f"fails after {time.perf_counter() - start:.2g}", ""]
        row(name, n, seconds, *cells)


if __name__ == "__main__":
    main()
