"""A short tour through sites: the greedy tour, improved by 2-opt and Or-opt moves between near neighbors.

The kernels know only closed tours. An open one is closed through a ghost site, number n, which is no distance
from any site and clings to those that must be at the ends.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from trajopt._core.compiled import lean_kernel

NEIGHBORS = 8  # candidates for each site's links
LONGEST_SHIFT = 3  # sites that one Or-opt move carries
SWEEP_WORK = 2 * 10**9  # sites in a sweep times sites in the tour; keeps a kernel call under half a second
STRIP_LEGS = 50_000  # searched for crossings at a time; each takes some 500 bytes
MOST_TOLL_CELLS = 2048
NOISE = 1e-12  # in a unit square, a smaller gain is rounding


class _Metric(NamedTuple):
    points: np.ndarray  # (n, 2), within the unit square
    matrix: np.ndarray  # (n, n) and at most 1, or empty for straight distances
    tolls: np.ndarray  # [x, y] over the unit square, or empty
    first: int  # -1 if free
    last: int


def short_tour(
    points: np.ndarray,
    closed: bool = False,
    first: int | None = None,
    last: int | None = None,
    distances: np.ndarray | None = None,
    toll: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """The order in which to visit (n, 2) points, about 5% longer than the best, in near-linear time.

    The tour begins at site `first` and, if it is open, ends at site `last`, where these are given. It does
    not cross itself. A finite, symmetric (n, n) matrix of `distances` replaces the straight ones.

    With a `toll`, which gives a factor on a leg's length from its midpoint, the points' own order is improved.
    """
    n = len(points)
    last = None if closed or last == first else last
    if n <= 2:
        return np.arange(n)[:: -1 if first == 1 or last == 0 else 1]
    # A trace of noise parts coincident sites, which would otherwise all have the same few neighbors.
    corner, side = points.min(axis=0), np.ptp(points, axis=0).max() or 1.0
    unit, tolls, cells = (points - corner) / side, np.empty((0, 0)), min(int(4 * n**0.5), MOST_TOLL_CELLS)
    if toll is not None:
        tolls = toll(corner + side / cells * np.indices((cells + 1,) * 2).reshape(2, -1).T).reshape(
            cells + 1, -1
        )
    unit = np.ascontiguousarray(unit + 1e-9 * np.random.default_rng(0).random((n, 2)))
    matrix = np.empty((0, 0)) if distances is None else distances / (distances.max() or 1.0)
    ends = (-1 if end is None else int(end) for end in (first, last))
    metric = _Metric(unit, np.ascontiguousarray(matrix, dtype=float), tolls.astype(float), *ends)

    tour = _greedy_path(metric) if toll is None else np.arange(n)
    near = _nearest(metric, np.arange(n))[1]
    if not closed:
        tour = np.append(tour, n)
        near = np.column_stack([np.full(n, n), near])
    _improve(metric, tour, near)

    tour = np.roll(tour, -int(np.argmax(tour == ((first or 0) if closed else n))))
    if closed:
        return tour
    return tour[:0:-1] if tour[-1] == first or tour[1] == last else tour[1:]


def _nearest(metric: _Metric, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `sites`, the distances to its nearest others among them, ascending, and who those are."""
    count = min(NEIGHBORS, len(sites) - 1)
    if metric.matrix.size:
        table = metric.matrix[np.ix_(sites, sites)]
        np.fill_diagonal(table, np.inf)
        found = np.sort(np.argpartition(table, count - 1, axis=1)[:, :count])
        ranks = np.argsort(np.take_along_axis(table, found, axis=1), kind="stable")
        found = np.take_along_axis(found, ranks, axis=1)
        return np.take_along_axis(table, found, axis=1), sites[found]
    tree, parts = KDTree(metric.points[sites]), np.array_split(sites, 1 + len(sites) // 50_000)
    lengths, others = zip(*(tree.query(metric.points[part], count + 1) for part in parts), strict=True)
    return np.concatenate(lengths)[:, 1:], sites[np.concatenate(others)[:, 1:]]


def _greedy_path(metric: _Metric) -> np.ndarray:
    """Take the shortest links that make no fork and no cycle, then do the same among the loose ends."""
    n = len(metric.points)
    links, far_end = np.full((n, 2), -1), np.arange(n)
    loose = np.arange(n)
    while len(loose) > 2:
        lengths, others = _nearest(metric, loose)
        rows, columns = np.divmod(np.argsort(lengths, axis=None), lengths.shape[1])
        _link(loose[rows], others[rows, columns], links, far_end)
        loose = np.flatnonzero(links[:, 1] < 0)
    path = np.empty(n, dtype=np.int64)
    _follow(links, loose[0], path)
    return path


@lean_kernel
def _link(these: np.ndarray, those: np.ndarray, links: np.ndarray, far_end: np.ndarray) -> None:
    for k in range(len(these)):
        a, b = these[k], those[k]
        if links[a, 1] < 0 and links[b, 1] < 0 and far_end[a] != b:
            links[a, int(links[a, 0] >= 0)] = b
            links[b, int(links[b, 0] >= 0)] = a
            end_a, end_b = far_end[a], far_end[b]
            far_end[end_a], far_end[end_b] = end_b, end_a


@lean_kernel
def _follow(links: np.ndarray, site: int, path: np.ndarray) -> None:
    previous = -1
    for k in range(len(path)):
        path[k] = site
        previous, site = site, links[site, int(links[site, 0] == previous)]


def _improve(metric: _Metric, tour: np.ndarray, near: np.ndarray) -> None:
    """Make moves until no site near a change has one left, and no two legs cross."""
    n = len(near)
    place, awake = np.argsort(tour), np.ones(n + 1, dtype=np.bool_)
    unchecked = awake.copy()
    batch = max(1, min(100_000, SWEEP_WORK // n))

    def sweep(sites: np.ndarray, candidates: np.ndarray) -> None:
        for k in range(0, len(sites), batch):
            _sweep(metric, tour, place, sites[k : k + batch], candidates[k : k + batch], awake)

    while awake[:n].any():
        while len(sites := np.flatnonzero(awake[:n])):
            unchecked |= awake
            awake[:] = False
            sweep(sites, near[sites])
        if not metric.matrix.size:
            # Long legs can cross although their ends are not neighbors: introduce them to each other.
            sites, others = _crossings(metric.points, tour, unchecked)
            unchecked[:] = False
            unchecked[sites] = True
            sweep(sites, others.reshape(-1, 1))


def _crossings(points: np.ndarray, tour: np.ndarray, suspects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of sites that would be linked if the crossings of the legs at `suspects` were undone."""
    legs = np.column_stack([tour, np.roll(tour, -1)])
    legs = legs[(legs < len(points)).all(axis=1)]
    lefts, rights = np.sort(points[legs, 0], axis=1).T
    edges = np.quantile(lefts, np.linspace(0, 1, 2 + len(legs) // STRIP_LEGS))
    strips = (legs[(lefts <= right) & (rights >= left)] for left, right in pairwise([*edges[:-1], np.inf]))
    pairs = np.concatenate([_crossed(points, strip, suspects) for strip in strips], axis=1)
    return pairs.ravel(), pairs[::-1].ravel()


def _crossed(points: np.ndarray, legs: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """(2, pairs, 2): the legs that cross each other."""
    asked = np.flatnonzero(suspects[legs].any(axis=1))
    lines = shapely.linestrings(points[legs if len(asked) else legs[:0]])
    one, other = shapely.STRtree(lines).query(lines[asked])
    pairs = np.stack([legs[asked[one]], legs[other]])
    (a, b), (c, d) = (points[pairs] @ np.array([1, 1j])).transpose(0, 2, 1)

    def parted(p: np.ndarray, q: np.ndarray, r: np.ndarray, s: np.ndarray) -> np.ndarray:
        return ((r - p) * (q - p).conj()).imag * ((s - p) * (q - p).conj()).imag < -(NOISE**3)

    apart = (a != c) & (a != d) & (b != c)
    return pairs[:, apart & parted(a, b, c, d) & parted(c, d, a, b)]


@lean_kernel
def _sweep(
    metric: _Metric,
    tour: np.ndarray,
    place: np.ndarray,
    sites: np.ndarray,
    candidates: np.ndarray,
    awake: np.ndarray,
) -> None:
    """For each site a, make the first move that gains by linking it to a candidate c in place of b."""
    for row in range(len(sites)):
        a = sites[row]
        for attempt in range(2 * candidates.shape[1]):
            c, way = candidates[row, attempt // 2], 1 - 2 * (attempt % 2)
            b = _beside(tour, place, a, way)
            gain = _distance(metric, a, b) - _distance(metric, a, c)
            if gain > NOISE and (
                _two_opt(metric, tour, place, a, c, way, gain, awake)
                or _or_opt(metric, tour, place, a, c, way, gain, awake)
            ):
                break


@lean_kernel
def _two_opt(
    metric: _Metric,
    tour: np.ndarray,
    place: np.ndarray,
    a: int,
    c: int,
    way: int,
    gain: float,
    awake: np.ndarray,
) -> bool:
    """a b … c d becomes a c … b d, if that is shorter."""
    b, d = _beside(tour, place, a, way), _beside(tour, place, c, way)
    if d == a or gain + _distance(metric, c, d) - _distance(metric, b, d) <= NOISE:
        return False
    _exchange(tour, place, a, b, c, d, awake)
    return True


@lean_kernel
def _or_opt(
    metric: _Metric,
    tour: np.ndarray,
    place: np.ndarray,
    a: int,
    c: int,
    way: int,
    gain: float,
    awake: np.ndarray,
) -> bool:
    """The run in b (a … z) y moves between c and a site d beside it, as c a … z d, if that is shorter."""
    b, z = _beside(tour, place, a, way), a
    for _ in range(min(LONGEST_SHIFT, len(tour) - 3)):
        if z == c:
            break
        y = _beside(tour, place, z, -way)
        freed = gain + _distance(metric, z, y) - _distance(metric, b, y)
        for side in (way, -way):
            d = _beside(tour, place, c, side)
            if d != z and freed + _distance(metric, c, d) - _distance(metric, z, d) > NOISE:
                near, far = (d, c) if side == way else (c, d)
                _exchange(tour, place, b, a, near, far, awake)
                _exchange(tour, place, b, near, y, z, awake)
                if side != way:
                    _exchange(tour, place, c, z, a, d, awake)
                return True
        z = y
    return False


@lean_kernel
def _exchange(tour: np.ndarray, place: np.ndarray, a: int, b: int, c: int, d: int, awake: np.ndarray) -> None:
    """Replace the legs a–b and c–d with a–c and b–d, by reversing the shorter side of the tour."""
    n = len(tour)
    awake[a] = awake[b] = awake[c] = awake[d] = True
    i, j = (place[b], place[c]) if tour[(place[a] + 1) % n] == b else (place[c], place[b])
    count = (j - i) % n + 1
    if 2 * count > n:
        i, j, count = (j + 1) % n, (i - 1) % n, n - count
    for _ in range(count // 2):
        tour[i], tour[j] = tour[j], tour[i]
        place[tour[i]], place[tour[j]] = i, j
        i = i + 1 if i < n - 1 else 0
        j = j - 1 if j > 0 else n - 1


@lean_kernel
def _beside(tour: np.ndarray, place: np.ndarray, site: int, way: int) -> int:
    return tour[(place[site] + way) % len(tour)]


@lean_kernel
def _distance(metric: _Metric, a: int, b: int) -> float:
    points = metric.points
    if max(a, b) == len(points):
        return -8.0 if min(a, b) == metric.first or min(a, b) == metric.last else 0.0  # outweighs any move
    if len(metric.matrix):
        return metric.matrix[a, b]
    length = np.sqrt((points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2)
    if len(metric.tolls) == 0:
        return length
    half = (len(metric.tolls) - 1) / 2
    x, y = half * (points[a, 0] + points[b, 0]), half * (points[a, 1] + points[b, 1])
    return length * metric.tolls[int(x + 0.5), int(y + 0.5)]
