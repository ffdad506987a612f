"""Splice closed loops into one. Two loops that run side by side join by two U-turns, and get no longer."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import Delaunay

from trajopt.routes.routing import Place


def spliced(loops: list[np.ndarray]) -> np.ndarray:
    """One loop through the vertices of all, by Kruskal's algorithm on the cost of exchanging two edges."""
    while len(loops) > 1:
        loops = _splice_some(loops)
    return loops[0]


def opened(loop: np.ndarray, head: Place | None, tail: Place | None) -> np.ndarray:
    """The stops from `head` round a loop to `tail`. It is cut where that adds the least."""
    after = np.roll(loop, -1, axis=0)
    added = -np.linalg.norm(after - loop, axis=1)
    for end, side in ((head, after), (tail, loop)):
        added += 0 if end is None else np.linalg.norm(side - end, axis=1)
    ends = [np.reshape([] if end is None else end, (-1, 2)) for end in (head, tail)]
    return np.vstack([ends[0], np.roll(loop, -1 - added.argmin(), axis=0), ends[1]])


def _splice_some(loops: list[np.ndarray]) -> list[np.ndarray]:
    """Edge i leads from vertex i to `after[i]`. Each can be exchanged once, so a few loops may be left."""
    points, sizes = np.vstack(loops), [len(loop) for loop in loops]
    owners = np.repeat(np.arange(len(loops)), sizes)
    after = np.concatenate(
        [np.roll(own, -1) for own in np.split(np.arange(len(points)), np.cumsum(sizes)[:-1])]
    )
    middles = (points + points[after]) / 2
    triangles = Delaunay(middles - middles.mean(axis=0), qhull_options="QJ").simplices
    a, b = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    a, b = np.array([a, b])[:, owners[a] != owners[b]]

    def apart(these: np.ndarray, those: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points[these] - points[those], axis=1)

    # Either a joins b and their successors join, or each joins the other's successor.
    a, b, c, d = np.r_[a, a], np.r_[b, after[b]], np.r_[after[a], after[a]], np.r_[after[b], b]
    added = apart(a, b) + apart(c, d) - apart(a, c) - apart(b, d)
    links = [[int(i), int(j)] for i, j in zip(np.argsort(after), after, strict=True)]
    joined = DisjointSet(range(len(loops)))
    for p, q, r, s in np.column_stack([a, b, c, d])[np.argsort(added)].tolist():
        if r in links[p] and s in links[q] and joined.merge(owners[p], owners[q]):
            for vertex, old, new in ((p, r, q), (q, s, p), (r, p, s), (s, q, r)):
                links[vertex][links[vertex].index(old)] = new
    return [points[_walk(links, int(np.argmax(owners == min(group))))] for group in joined.subsets()]


def _walk(links: list[list[int]], first: int) -> list[int]:
    order = [first, links[first][1]]
    while order[-1] != first:
        order.append(sum(links[order[-1]]) - order[-2])
    return order[:-1]
