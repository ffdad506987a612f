"""Weighted graphs as three plain arrays. Newton builds thousands, and SciPy's checks would outweigh the solves."""

from typing import NamedTuple

import numpy as np

from trajopt._core.compiled import lean_kernel


class Graph(NamedTuple):
    """Node i has the links `starts[i]:starts[i + 1]`, to `others` that are all below i."""

    starts: np.ndarray
    others: np.ndarray
    weights: np.ndarray

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> np.ndarray:
        """The node that has each link."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.starts))


def joined(size: int, these: np.ndarray, those: np.ndarray, weights: np.ndarray) -> tuple[Graph, np.ndarray]:
    """The graph of links between these nodes and those, where parallel ones add up, and the place of each in it.

    A link from a node to itself is dropped, and its place is −1.
    """
    starts, others = np.zeros(size + 1, np.int32), np.empty(len(these), np.int32)
    places, latest = np.empty(len(these), np.int32), np.full((2, size), -1, np.int32)
    count = _join(these, those, starts, others, places, latest[0], latest[1])
    return reweighed(Graph(starts, others[:count], np.empty(count)), places, weights), places


def reweighed(graph: Graph, places: np.ndarray, weights: np.ndarray) -> Graph:
    """A graph from `joined`, for other weights on the links that it was made of."""
    sums = np.zeros(len(graph.others) + 1)
    _add(places, weights, sums)
    return Graph(graph.starts, graph.others, sums[:-1])


def degrees(graph: Graph) -> np.ndarray:
    found = np.zeros(graph.size)
    _add_degrees(*graph, found)
    return found


@lean_kernel
def _join(
    these: np.ndarray,
    those: np.ndarray,
    starts: np.ndarray,
    others: np.ndarray,
    places: np.ndarray,
    last_link: np.ndarray,
    last_place: np.ndarray,
) -> int:
    """Chain each node's links through `places`, then walk the chains and write each link's place over them."""
    for link in range(len(these)):
        i, places[link] = max(these[link], those[link]), -1
        if these[link] != those[link]:
            places[link], last_link[i] = last_link[i], link
    count = 0
    for i in range(len(last_link)):
        link = last_link[i]
        while link >= 0:
            j = min(these[link], those[link])
            if last_place[j] < starts[i]:
                last_place[j], others[count], count = count, j, count + 1
            places[link], link = last_place[j], places[link]
        starts[i + 1] = count
    return count


@lean_kernel
def _add(places: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for link in range(len(places)):
        sums[places[link]] += weights[link]


@lean_kernel
def _add_degrees(starts: np.ndarray, others: np.ndarray, weights: np.ndarray, found: np.ndarray) -> None:
    for i in range(len(found)):
        for link in range(starts[i], starts[i + 1]):
            found[i] += weights[link]
            found[others[link]] += weights[link]
