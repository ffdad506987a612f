"""Exact integrals of a density over polygons and their edges, by Green's formula.

With the table's running integrals F and G, a polygon has the mass ∮F dy and the first moments ∮G dy and
∮yF dy. Between two grid lines each integrand is a polynomial, which Gauss's rule integrates exactly. The work
follows the perimeter, not the area.
"""

import math

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.transport.table import Table

SAME_CORNER = 1e-14


@lean_kernel
def integrate_polygons(
    table: Table, first: int, corners: np.ndarray, starts: np.ndarray, moments: np.ndarray, edges: np.ndarray
) -> None:
    """Write each polygon's mass, first moments about the center, and area.

    Polygon k is likely that of site `first` + k. For each edge write ∫ρ, how far along it the
    centroid of ρ lies, and the means of F, G and yF.
    """
    (scale_x, scale_y), shift = table.scale, table.shift
    for k in range(len(starts) - 1):
        mass = moment_x = moment_y = area = 0.0
        for a in range(starts[k], starts[k + 1]):
            b = a + 1 if a + 1 < starts[k + 1] else starts[k]
            dx, dy = corners[b, 0] - corners[a, 0], corners[b, 1] - corners[a, 1]
            twin = _twin(corners, starts, a, b, int(corners[a, 2]) - first, k)
            if twin >= 0:
                for column in range(5):
                    edges[a, column] = 1 - edges[twin, 1] if column == 1 else edges[twin, column]
            else:
                x, y = corners[a, 0] * scale_x + shift, corners[a, 1] * scale_y + shift
                rho, lever, f, g, yf = _edge_means(table, x, y, dx * scale_x, dy * scale_y)
                edges[a, 2], edges[a, 3], edges[a, 4] = f, g, yf
                edges[a, 0] = rho * math.sqrt(dx * dx + dy * dy) * scale_x * scale_y
                edges[a, 1] = lever / rho if rho > 0 else 0.5
            mass, moment_x, moment_y = (
                mass + edges[a, 2] * dy,
                moment_x + edges[a, 3] * dy,
                moment_y + edges[a, 4] * dy,
            )
            area += (corners[a, 0] - corners[starts[k], 0] + 0.5 * dx) * dy
        moments[k, 0], moments[k, 1] = mass * scale_y, moment_x * scale_y / scale_x
        moments[k, 2], moments[k, 3] = moment_y, area


@lean_kernel
def _twin(corners: np.ndarray, starts: np.ndarray, a: int, b: int, neighbor: int, done: int) -> int:
    """The edge from b back to a, if polygon `neighbor` is done and has it; else −1. This halves the work."""
    if 0 <= neighbor < done:
        c = starts[neighbor + 1] - 1
        for d in range(starts[neighbor], starts[neighbor + 1]):
            if abs(corners[c, 0] - corners[b, 0]) + abs(corners[c, 1] - corners[b, 1]) < SAME_CORNER:
                apart = abs(corners[d, 0] - corners[a, 0]) + abs(corners[d, 1] - corners[a, 1])
                return c if apart < SAME_CORNER else -1
            c = d
    return -1


@lean_kernel
def _edge_means(table: Table, x: float, y: float, dx: float, dy: float) -> tuple[float, ...]:
    """The means of ρ, tρ, F, G and yF along an edge, 0 ≤ t ≤ 1, from a walk through its patches."""
    last_row, last_patch = table.rows.shape[0] - len(table.splines), table.rows.shape[1] - 1
    pace_x, pace_y = 1 / abs(dx), 1 / abs(dy)  # the share of the edge from one grid line to the next
    next_x = (math.floor(x) + 1 - x if dx > 0 else x - math.floor(x)) * pace_x if dx else np.inf
    next_y = (math.floor(y) + 1 - y if dy > 0 else y - math.floor(y)) * pace_y if dy else np.inf
    rho = lever = f = g = yf = start = 0.0
    while start < 1:
        stop = min(next_x, next_y, 1.0)
        middle = 0.5 * (start + stop)
        patch, row = (
            max(min(int(x + middle * dx), last_patch), 0),
            max(min(int(y + middle * dy), last_row), 0),
        )
        for node, weight in table.gauss:
            share = start + node * (stop - start)
            height, weight = y + share * dy, weight * (stop - start)
            rho_here, f_here, g_here = _evaluate(table, row, patch, x + share * dx - patch, height - row)
            rho, f, g = rho + weight * rho_here, f + weight * f_here, g + weight * g_here
            lever += weight * rho_here * share
            yf += weight * f_here * (height - (table.center[1] * table.scale[1] + table.shift))
        start = stop
        next_x += pace_x if next_x <= stop else 0.0
        next_y += pace_y if next_y <= stop else 0.0
    return rho, lever, f, g, yf


@lean_kernel
def _evaluate(table: Table, row: int, patch: int, s: float, t: float) -> tuple[float, float, float]:
    """ρ, F and G at the place (s, t) of a patch."""
    rho = f = g = 0.0
    order = len(table.splines)
    for k in range(order):
        entry = table.rows[np.uintp(row + k), np.uintp(patch)]
        blend = value = mass = moment = 0.0
        for power in range(order - 1, -1, -1):
            blend = blend * t + table.splines[k][power]
            value = value * s + entry[2 + power]
            mass = (mass + entry[2 + power] * (1 / (power + 1))) * s
            moment = (moment + entry[2 + power] * (1 / (power + 2))) * s
        rho += blend * value
        f += blend * (entry[0] + mass)
        g += blend * (
            entry[1] + mass * (patch - (table.center[0] * table.scale[0] + table.shift)) + moment * s
        )
    return rho, f, g
