"""Order separate marks for short travel."""

import numpy as np

from trajopt._core.compiled import lean_kernel, parallel_map
from trajopt.routes import short_tour

BAND = 15_000  # marks; a tour's time grows faster than its length, so the sheet is toured band by band


def ordered(marks: np.ndarray) -> np.ndarray:
    """The same (n, 2, 2) strokes along a short tour from the origin, each drawn from its better end."""
    centers = marks.mean(axis=1)
    bands = np.array_split(np.argsort(centers[:, 1]), 1 + len(marks) // BAND)

    def tour(number: int) -> np.ndarray:
        sites, way = centers[bands[number]], (-1) ** number
        first, last = (sites @ [way, 1]).argmin(), (sites @ [way, 1]).argmax()
        return bands[number][short_tour(sites, first=first, last=last if len(bands) > 1 else None)]

    marks = marks[np.concatenate(parallel_map(tour, range(len(bands))))]
    hops = np.linalg.norm(marks[1:, :, None] - marks[:-1, None, ::-1], axis=-1)
    flips = np.zeros((len(marks), 2), np.int64)
    _choose_ends(hops, flips)
    return np.where(flips[:, :1, None] == 1, marks[:, ::-1], marks)


@lean_kernel
def _choose_ends(hops: np.ndarray, flips: np.ndarray) -> None:
    """Viterbi's algorithm. `hops[k, a, b]` leads to stroke k + 1, flipped if a, from stroke k, flipped if b.

    Column 0 of `flips` gets the answer.
    """
    costs = 0.0, 0.0
    for k in range(len(hops)):
        for a in range(2):
            flips[k, a] = costs[1] + hops[k, a, 1] < costs[0] + hops[k, a, 0]
        straight, flipped = flips[k, 0], flips[k, 1]
        costs = costs[straight] + hops[k, 0, straight], costs[flipped] + hops[k, 1, flipped]
    flips[-1, 0] = costs[1] < costs[0]
    for k in range(len(hops) - 1, -1, -1):
        flips[k, 0] = flips[k, flips[k + 1, 0]]
