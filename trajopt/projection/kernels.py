"""The compiled steps of the ADMM.

Arrays hold x and y in separate rows, so that loops along the curve vectorize. The points carry two more
columns, which repeat the first two: a stencil then reads past the end of a closed curve without a branch.
A problem of squares and boxes may have one axis only.
"""

import math
from typing import NamedTuple

import numpy as np

from trajopt._core.compiled import lean_kernel

RING, SQUARE, WEDGE, PARTNER, CELL = range(5)  # as in `Shape`
GROWTH = 4.0  # the most that a penalty grows in a round
SPREAD = 0.7  # the least share of a penalty that the next row gets
STIFFEST = 1e13
SLACK = 1e-10  # in steps: above the rounding of the coordinates, far below the corridors' margin


class Bands(NamedTuple):
    """All bands of a problem, and the ADMM's variables for each of their rows."""

    stencil: np.ndarray  # (bands, 3)
    shape: np.ndarray  # (bands,)
    rows: np.ndarray  # (bands,)
    limits: np.ndarray  # (bands, 2): low, high
    copy: np.ndarray  # (bands, 2, n): y, which is in the shape and tends to A x
    dual: np.ndarray  # (bands, 2, n): u, the multiplier over the penalty
    penalty: np.ndarray  # (bands, n): ρ


class Cells(NamedTuple):
    """A box for each point, and for each segment the half-planes a x + b y ≤ c that hold both of its ends."""

    low: np.ndarray  # (2, n)
    high: np.ndarray  # (2, n)
    sides: np.ndarray  # (n,): how many half-planes
    planes: np.ndarray  # (n, most, 4): a, b, c, and a note of the corridors' own


@lean_kernel
def iterate(
    x: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    bands: Bands,
    cells: Cells,
    factors: np.ndarray,
    force: np.ndarray,
    relaxation: float,
    iterations: int,
) -> None:
    n = len(weights)
    for _ in range(iterations):
        update_copies(x, bands, cells, relaxation)
        gather_forces(x, target, weights, bands, force)
        substitute(factors, force)
        for axis in range(len(x)):
            for i in range(n):
                x[axis, i] += force[axis, i]
            x[axis, n] = x[axis, 0]
            x[axis, n + 1] = x[axis, 1]


@lean_kernel
def update_copies(x: np.ndarray, bands: Bands, cells: Cells, relaxation: float) -> None:
    """The y-step and the multipliers' step: v = A x + u, y = Π(v), u = v − y."""
    for b in range(len(bands.rows)):
        c0, c1, c2 = bands.stencil[b, 0], bands.stencil[b, 1], bands.stencil[b, 2]
        for axis in range(len(x)):
            p, y, u = x[axis], bands.copy[b, axis], bands.dual[b, axis]
            for i in range(bands.rows[b]):
                u[i] += y[i] + relaxation * (c0 * p[i] + c1 * p[i + 1] + c2 * p[i + 2] - y[i])
        shape, rows, low, high = bands.shape[b], bands.rows[b], bands.limits[b, 0], bands.limits[b, 1]
        if shape == RING:
            _onto_rings(bands.dual[b], bands.copy[b], rows, low, high)
        elif shape == SQUARE:
            _onto_squares(bands.dual[b], bands.copy[b], rows, high)
        elif shape == PARTNER:
            _onto_wedges(bands.dual[b - 1], bands.copy[b - 1], bands.dual[b], bands.copy[b], rows, low, high)
        elif shape == CELL:
            into_cells(bands.dual[b], bands.copy[b], cells)
            for axis in range(len(x)):
                for i in range(rows):
                    bands.dual[b, axis, i] -= bands.copy[b, axis, i]


@lean_kernel
def _onto_rings(u: np.ndarray, y: np.ndarray, rows: int, low: float, high: float) -> None:
    ux, uy, yx, yy = u[0], u[1], y[0], y[1]
    for i in range(rows):
        vx, vy = ux[i] + 1e-100, uy[i]  # the center has to leave in some direction
        size = math.sqrt(vx * vx + vy * vy)
        scale = min(max(size, low), high) / size
        yx[i], yy[i] = scale * vx, scale * vy
        ux[i], uy[i] = vx - scale * vx, vy - scale * vy


@lean_kernel
def _onto_squares(u: np.ndarray, y: np.ndarray, rows: int, high: float) -> None:
    for axis in range(len(u)):
        for i in range(rows):
            y[axis, i] = min(max(u[axis, i], -high), high)
            u[axis, i] -= y[axis, i]


@lean_kernel
def _onto_wedges(
    u: np.ndarray,
    y: np.ndarray,
    next_u: np.ndarray,
    next_y: np.ndarray,
    rows: int,
    shortest: float,
    angle: float,
) -> None:
    """Turn two steps toward each other, by α and by δ − α, so that |a|² sin² α + |b|² sin² (δ − α) is least.

    Neither may get shorter than `shortest`: a step that vanishes has every direction, and would hide a cusp.
    """
    for i in range(rows):
        ax, ay, bx, by = u[0, i] + 1e-100, u[1, i], next_u[0, i] + 1e-100, next_u[1, i]
        a, b = math.sqrt(ax * ax + ay * ay), math.sqrt(bx * bx + by * by)
        ax, ay, bx, by = ax / a, ay / a, bx / b, by / b
        if ax * bx + ay * by < math.cos(angle):
            turn = math.atan2(ax * by - ay * bx, ax * bx + ay * by)
            delta = turn - math.copysign(angle, turn)
            aa, bb, mild = a * max(a, shortest), b * max(b, shortest), min(abs(delta), 1.0)
            alpha = (
                delta / mild * math.atan2(bb * math.sin(2 * mild), aa + bb * math.cos(2 * mild)) / 2
                if mild
                else 0.0
            )
            c, s = math.cos(alpha), math.sin(alpha)
            ax, ay, a = c * ax - s * ay, s * ax + c * ay, c * a
            c, s = math.cos(alpha - delta), math.sin(alpha - delta)
            bx, by, b = c * bx - s * by, s * bx + c * by, c * b
        a, b = max(a, shortest), max(b, shortest)
        ax, ay, bx, by = a * ax, a * ay, b * bx, b * by
        y[0, i], y[1, i], next_y[0, i], next_y[1, i] = ax, ay, bx, by
        for axis in range(2):
            u[axis, i] -= y[axis, i]
            next_u[axis, i] -= next_y[axis, i]


@lean_kernel
def into_cells(v: np.ndarray, y: np.ndarray, cells: Cells) -> None:
    """y = the nearest point of each cell.

    Half-planes join one by one. If one cuts the point off, the new nearest point lies on its line (Seidel).
    """
    n = len(cells.sides)
    for axis in range(len(v)):
        for i in range(n):
            y[axis, i] = min(max(v[axis, i], cells.low[axis, i]), cells.high[axis, i])
    if cells.planes.shape[1] == 0:
        return
    for i in range(n):
        before = i - 1 if i > 0 else n - 1
        own = cells.sides[i]
        for k in range(own + cells.sides[before]):
            a, b, c = _plane(cells, i, before, k)
            if a * y[0, i] + b * y[1, i] <= c:
                continue
            px, py = y[0, i], y[1, i]
            px, py = px + (c - a * px - b * py) * a, py + (c - a * px - b * py) * b
            least, most = _limit(-np.inf, np.inf, -b, cells.high[0, i] - px)  # on the line p + t (−b, a)
            least, most = _limit(least, most, b, px - cells.low[0, i])
            least, most = _limit(least, most, a, cells.high[1, i] - py)
            least, most = _limit(least, most, -a, py - cells.low[1, i])
            for earlier in range(k):
                d, e, f = _plane(cells, i, before, earlier)
                least, most = _limit(least, most, a * e - b * d, f - d * px - e * py)
            t = min(max(a * (v[1, i] - py) - b * (v[0, i] - px), least), most)
            y[0, i], y[1, i] = px - b * t, py + a * t


@lean_kernel
def _plane(cells: Cells, i: int, before: int, k: int) -> tuple[float, float, float]:
    segment, k = (i, k) if k < cells.sides[i] else (before, k - cells.sides[i])
    return cells.planes[segment, k, 0], cells.planes[segment, k, 1], cells.planes[segment, k, 2]


@lean_kernel
def _limit(least: float, most: float, slope: float, room: float) -> tuple[float, float]:
    """What is left of an interval of t under slope · t ≤ room. The slack keeps near-parallel lines harmless."""
    if slope > 0:
        return least, min(most, (room + SLACK) / slope)
    if slope < 0:
        return max(least, (room + SLACK) / slope), most
    return least, most


@lean_kernel
def gather_forces(
    x: np.ndarray, target: np.ndarray, weights: np.ndarray, bands: Bands, force: np.ndarray
) -> None:
    """The x-step's residual, W (z − x) + Aᵀρ (y − u − A x). Solving for the change of x keeps its digits."""
    n = len(weights)
    for axis in range(len(x)):
        p, f, row = x[axis], force[axis], force[2]
        for i in range(n):
            f[i] = weights[i] * (target[axis, i] - p[i])
        f[n] = f[n + 1] = 0.0
        for b in range(len(bands.rows)):
            c0, c1, c2 = bands.stencil[b, 0], bands.stencil[b, 1], bands.stencil[b, 2]
            y, u, penalty, rows = bands.copy[b, axis], bands.dual[b, axis], bands.penalty[b], bands.rows[b]
            for i in range(rows):
                row[i + 2] = penalty[i] * (y[i] - u[i] - (c0 * p[i] + c1 * p[i + 1] + c2 * p[i + 2]))
            row[rows + 2] = row[rows + 3] = 0.0
            for i in range(rows + 2):
                f[i] += c0 * row[i + 2] + c1 * row[i + 1] + c2 * row[i]
        f[0] += f[n]
        f[1 % n] += f[n + 1]


@lean_kernel
def react(x: np.ndarray, bands: Bands, force: np.ndarray) -> float:
    """Add Aᵀλ to `force`, and return λ · (A x − y). Both `x` and `force` have the two extra columns."""
    work, n = 0.0, x.shape[1] - 2
    for axis in range(len(x)):
        p, f = x[axis], force[axis]
        for b in range(len(bands.rows)):
            c0, c1, c2 = bands.stencil[b, 0], bands.stencil[b, 1], bands.stencil[b, 2]
            y, u, penalty = bands.copy[b, axis], bands.dual[b, axis], bands.penalty[b]
            for i in range(bands.rows[b]):
                multiplier = penalty[i] * u[i]
                work += multiplier * (c0 * p[i] + c1 * p[i + 1] + c2 * p[i + 2] - y[i])
                f[i] += c0 * multiplier
                f[i + 1] += c1 * multiplier
                f[i + 2] += c2 * multiplier
        f[0] += f[n]
        f[1 % n] += f[n + 1]
    return work


@lean_kernel
def assemble(weights: np.ndarray, bands: Bands, factors: np.ndarray) -> None:
    """W + AᵀρA. Row k of `factors` gets the entries (i, i + k), cyclically."""
    n = len(weights)
    pivot, first, second, penult, last = factors[0], factors[1], factors[2], factors[3], factors[4]
    for i in range(n + 2):
        pivot[i] = weights[i] if i < n else 0.0
        first[i] = second[i] = penult[i] = last[i] = 0.0
    for b in range(len(bands.rows)):
        c0, c1, c2 = bands.stencil[b, 0], bands.stencil[b, 1], bands.stencil[b, 2]
        penalty = bands.penalty[b]
        for i in range(bands.rows[b]):  # a loop that wrote to both i and i + 1 would not vectorize
            pivot[i + 2] += penalty[i] * c2 * c2
        for i in range(bands.rows[b]):
            pivot[i + 1] += penalty[i] * c1 * c1
            first[i + 1] += penalty[i] * c1 * c2
        for i in range(bands.rows[b]):
            pivot[i] += penalty[i] * c0 * c0
            first[i] += penalty[i] * c0 * c1
            second[i] += penalty[i] * c0 * c2
    pivot[0] += pivot[n]
    pivot[1] += pivot[n + 1]
    first[0] += first[n]


@lean_kernel
def factorize(factors: np.ndarray) -> None:
    """LDLᵀ in place. Column i gets 1/D, two subdiagonals of L, and L's last two rows, which a closed curve fills."""
    n = factors.shape[1] - 2
    pivot, first, second, penult, last = factors[0], factors[1], factors[2], factors[3], factors[4]
    if n == 1:
        pivot[0] = 1 / pivot[0]
        return
    for i in range(max(n - 4, 0), n):  # entries that touch the last two points move to their rows
        for reach in range(1, 3):
            row, column = max(i, (i + reach) % n), min(i, (i + reach) % n)
            if row == column:
                pivot[i] += 2 * factors[reach, i]
            elif row >= n - 2:
                factors[row - n + 5, column] += factors[reach, i]
                factors[reach, i] = 0.0
    for i in range(n - 2):
        inverse, a, b, p, q = 1 / pivot[i], first[i], second[i], penult[i], last[i]
        pivot[i], first[i], second[i] = inverse, a * inverse, b * inverse
        pivot[i + 1] -= a * a * inverse
        pivot[i + 2] -= b * b * inverse
        first[i + 1] -= a * b * inverse
        if abs(p) + abs(q) < 1e-30:  # the fill decays, and subnormal numbers are slow
            penult[i] = last[i] = 0.0
            continue
        penult[i], last[i] = p * inverse, q * inverse
        penult[i + 1] -= a * penult[i]
        penult[i + 2] -= b * penult[i]
        last[i + 1] -= a * last[i]
        last[i + 2] -= b * last[i]
        pivot[n - 2] -= p * penult[i]
        pivot[n - 1] -= q * last[i]
        last[n - 2] -= p * last[i]
    pivot[n - 1] = 1 / (pivot[n - 1] - last[n - 2] ** 2 / pivot[n - 2])
    pivot[n - 2] = 1 / pivot[n - 2]
    last[n - 2] *= pivot[n - 2]
    penult[n - 2] = 0.0


@lean_kernel
def substitute(factors: np.ndarray, force: np.ndarray) -> None:
    """Solve LDLᵀ d = force in place, for x and y at once."""
    n = factors.shape[1] - 2
    pivot, first, second, penult, last = factors[0], factors[1], factors[2], factors[3], factors[4]
    fx, fy = force[0], force[1]
    if n == 1:
        fx[0], fy[0] = fx[0] * pivot[0], fy[0] * pivot[0]
        return
    px, py, qx, qy = fx[n - 2], fy[n - 2], fx[n - 1], fy[n - 1]
    x1 = y1 = x2 = y2 = 0.0
    for i in range(n - 2):
        x, y = fx[i] + 1e-100 - x1, fy[i] + 1e-100 - y1
        x1, y1 = x2 + first[i] * x, y2 + first[i] * y
        x2, y2 = second[i] * x, second[i] * y
        px, py, qx, qy = px - penult[i] * x, py - penult[i] * y, qx - last[i] * x, qy - last[i] * y
        fx[i], fy[i] = x * pivot[i], y * pivot[i]
    qx, qy = (qx - last[n - 2] * px) * pivot[n - 1], (qy - last[n - 2] * py) * pivot[n - 1]
    px, py = px * pivot[n - 2] - last[n - 2] * qx, py * pivot[n - 2] - last[n - 2] * qy
    fx[n - 2], fy[n - 2], fx[n - 1], fy[n - 1] = px, py, qx, qy
    x1 = y1 = x2 = y2 = 0.0
    for i in range(n - 3, -1, -1):
        x = fx[i] - penult[i] * px - last[i] * qx - second[i] * x2 - first[i] * x1
        y = fy[i] - penult[i] * py - last[i] * qy - second[i] * y2 - first[i] * y1
        fx[i], fy[i] = x, y
        x1, y1, x2, y2 = x, y, x1, y1


@lean_kernel
def adapt_penalties(
    bands: Bands, gain: np.ndarray, floor: np.ndarray, decay: float, wanted: np.ndarray
) -> None:
    """Let each row's penalty follow its multiplier, and those of its neighbors. The multipliers stay."""
    for b in range(len(bands.rows)):
        if bands.shape[b] == WEDGE:  # its partner speaks for both: a joint projection needs one penalty
            continue
        rows, penalty, ux, uy = bands.rows[b], bands.penalty[b], bands.dual[b, 0], bands.dual[b, -1]
        for i in range(rows):
            wanted[i] = gain[b] * penalty[i] * math.sqrt(ux[i] ** 2 + uy[i] ** 2)
        follow(penalty[:rows], wanted, floor[b], decay)
        for band in range(b - (bands.shape[b] == PARTNER), b + 1):
            penalty = bands.penalty[band]
            for u in bands.dual[band]:
                for i in range(rows):
                    u[i] *= penalty[i] / wanted[i]
            for i in range(rows):
                penalty[i] = wanted[i]


@lean_kernel
def follow(penalty: np.ndarray, wanted: np.ndarray, floor: float, decay: float) -> None:
    """Turn the `wanted` penalties into the next ones: not far from the last, nor far below their neighbors'."""
    level = 0.0
    for i in range(len(penalty)):
        near = min(max(wanted[i], decay * penalty[i]), GROWTH * penalty[i], STIFFEST)
        level = wanted[i] = max(near, SPREAD * level, floor)
    for i in range(len(penalty) - 1, -1, -1):
        level = wanted[i] = max(wanted[i], SPREAD * level)
