"""Straight lanes: cut them to a region, and join them into one route."""

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from trajopt.routes.polylines import length_of
from trajopt.routes.routing import MOST_ORDERED, Place, Router
from trajopt.routes.tour import short_tour

DIRECTIONS = 12  # tried in a half turn, besides those of the field's own sides


def axes_at(angle: float) -> np.ndarray:
    """Unit vectors along and across lanes, as rows."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def directions(points: np.ndarray) -> list[np.ndarray]:
    """The axes worth trying for lanes over these points, the likeliest first."""
    box = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(points)))
    sides = np.arctan2(*np.diff(box[:3], axis=0).T[::-1])
    return [axes_at(angle) for angle in (*sides, *np.linspace(0, np.pi, DIRECTIONS, endpoint=False))]


def clipped(lanes: np.ndarray, region: shapely.Polygon | None) -> np.ndarray:
    """The pieces of (n, 2, 2) lanes in a region. Their ends are drawn in a little, to be inside despite rounding."""
    if region is None or not len(lanes):
        return lanes
    pieces = shapely.get_parts(shapely.intersection(shapely.linestrings(lanes), region))
    pieces = pieces[shapely.length(pieces) > 0]
    ends = [shapely.get_coordinates(shapely.get_point(pieces, end)) for end in (0, -1)]
    lanes = shortened(np.stack(ends, axis=1), 1e-6 * region.area**0.5)
    return lanes[shapely.intersects_xy(region, lanes[..., 0], lanes[..., 1]).all(axis=1)]


def shortened(lanes: np.ndarray, by: float) -> np.ndarray:
    """The lanes with so much less at each end. A short one shrinks to its middle."""
    spans = np.diff(lanes, axis=1)
    shares = np.minimum(by / np.linalg.norm(spans, axis=2, keepdims=True), 0.499)
    return lanes + np.array([[1], [-1]]) * shares * spans


def in_order(
    lanes: np.ndarray,
    router: Router,
    head: Place | None,
    tail: Place | None,
    ring: bool = False,
    pitch: float = 0.0,
) -> np.ndarray:
    """The lanes in the order and the direction of a short route, which shuns turns narrower than `pitch`."""
    n, stops = 2 * len(lanes), through(lanes, head, tail)
    if n == 0:
        return lanes
    if len(stops) > MOST_ORDERED:
        return _by_middles(lanes)
    first, last = (None if head is None else 0), (None if tail is None else len(stops) - 1)
    ends = np.arange(n) + (head is not None)
    costs = router.distances(stops)
    costs[np.ix_(ends, ends)] += 2 * (pitch - cdist(stops[ends], stops[ends])).clip(min=0)
    costs += 2 * costs.max()  # so that no tour gains by leaving a lane out
    costs[ends[::2], ends[1::2]] = costs[ends[1::2], ends[::2]] = 0
    np.fill_diagonal(costs, 0)
    visits = np.argsort(short_tour(stops, ring, first, last, costs))[ends].reshape(-1, 2)
    backward = (visits[:, 0] > visits[:, 1]) ^ (
        np.ptp(visits, axis=1) == max(n - 1, 2)
    )  # a ring may begin mid-lane
    return np.where(backward[:, None, None], lanes[:, ::-1], lanes)[np.argsort(visits.min(axis=1))]


def through(lanes: np.ndarray, head: Place | None, tail: Place | None) -> np.ndarray:
    """The stops from `head` along each lane to `tail`."""
    before, after = (np.reshape([] if end is None else end, (-1, 2)) for end in (head, tail))
    return np.vstack([before, lanes.reshape(-1, 2), after])


def _by_middles(lanes: np.ndarray) -> np.ndarray:
    """An order for more lanes than a table of distances can hold."""
    lanes = lanes[short_tour(lanes.mean(axis=1))]
    for k in range(1, len(lanes)):
        if length_of(np.array([lanes[k - 1, 1], lanes[k, 1]])) < length_of(
            np.array([lanes[k - 1, 1], lanes[k, 0]])
        ):
            lanes[k] = lanes[k, ::-1].copy()
    return lanes
