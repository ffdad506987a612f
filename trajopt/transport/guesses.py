"""Where Newton's method starts once the sites have moved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trajopt._core.compiled import parallel_map
from trajopt.transport.diagram import Diagram, Sites
from trajopt.transport.predict import predicted
from trajopt.transport.prices import inherited

DOUBTFUL = 0.015  # with this share of the cells starved, another guess may be better
FORGIVING = 0.8  # a guess that is left untried counts as this much better a step later


class Guesses:
    """Three guesses, of which the one that did best of late is tried first.

    A prediction suits small moves. The last prices suit sites that hop between specks, or slide along lanes.
    Voronoi's cells suit sites that have leaped onto their barycenters.
    """

    def __init__(self) -> None:
        self._errors = {"predicted": 0.0, "inherited": 0.0, "plain": 0.0}

    def best(self, last: Diagram, points: np.ndarray, arrange: Callable[[], Sites]) -> Diagram:
        """The start for the same `points` as the last diagram's, moved. `arrange` makes sites of them."""
        moves = points.take(last.sites.order, axis=0) - last.sites.points
        names = ["plain"] if _leaps(last, moves) else []
        names += sorted((name for name in self._errors if name not in names), key=self._errors.__getitem__)
        both: list[Callable[[], Any]] = [arrange, lambda: names[0] == "predicted" and predicted(last, moves)]
        sites, ready = parallel_map(lambda work: work(), both, len(points))

        def potential(name: str) -> np.ndarray:
            if name == "predicted":
                return (predicted(last, moves) if ready is False else ready)[last.sites.places[sites.order]]
            return inherited(last, sites) if name == "inherited" else np.zeros(len(sites))

        best = sites.measure(potential(names[0]))
        self._errors[names[0]] = _flaws(best)
        for name in names[1:]:
            if best.starved > DOUBTFUL * len(sites) and self._errors[name] < _flaws(best):
                rival = sites.measure(potential(name))
                self._errors[name] = _flaws(rival)
                best = min(best, rival, key=_flaws)
            else:
                self._errors[name] *= FORGIVING
        if sites.anchors.any() != last.sites.anchors.any():  # the last potential was of another kind
            self._errors = dict.fromkeys(self._errors, 0.0)
        return best


def _flaws(start: Diagram) -> float:
    """A starved cell costs Newton far more than its mass."""
    return start.mean_error + 2 * start.starved / len(start.sites)


def _leaps(last: Diagram, moves: np.ndarray) -> bool:
    """Whether the sites move by over a cell's width, or by a good part of one and onto their barycenters."""
    pulls, area = last.barycenters[::16] - last.sites.points[::16], np.median(last.areas[::16])
    moved, left = (np.median((vectors**2).sum(axis=1)) for vectors in (moves[::16], pulls - moves[::16]))
    return bool(moved > area or (moved > 0.1 * area and left < 0.1 * moved))
