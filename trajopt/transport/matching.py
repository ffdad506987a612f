"""A transport that no geometry can slow down: match draws from the density with copies of the points.

Cutting both sets in two along one direction, again and again, pairs them off. Many such rough matchings are
merged into the best so far (Genest, Bonneel, Nivoliers and Coeurjolly, "BSP-OT"). The cost is up to a tenth
or so above the least, and there is no potential.
"""

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.density import Density

DRAWS, FEWEST_DRAWS = 3, 4000  # for each point, and in all
ROUNDS, FIRST_ROUNDS = 8, 32  # of cutting and merging, in a solve


class Matching:
    """Follows the same n points from place to place."""

    def __init__(self, density: Density, masses: np.ndarray) -> None:
        count = len(masses) * max(DRAWS, -(-FEWEST_DRAWS // len(masses)))
        self._owners = np.searchsorted(masses.cumsum() / masses.sum(), (np.arange(count) + 0.5) / count)
        self._draws, self._random = density.sample(count), np.random.default_rng(0)
        self._match, self._rounds = np.arange(count), FIRST_ROUNDS

    def to(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """The barycenter of each point's draws, and the cost."""
        copies, match, count = points[self._owners], self._match, len(self._owners)
        rival, holders, stack = np.empty_like(match), np.empty_like(match), np.empty((256, 3), np.int64)
        for number in range(self._rounds):
            # Most rounds pair off only within blocks of the present matching, whose gains merge more easily.
            block = count if number % 4 == 0 else int(count ** self._random.uniform(0.3, 0.9))
            these, those = (
                np.column_stack([copies, np.arange(count)]),
                np.column_stack([self._draws[match], match]),
            )
            _pair_off(these, those, block, self._random.random(4096), np.empty(count), stack)
            rival[these[:, 2].astype(int)] = those[:, 2]
            _merge(copies, self._draws, match, rival, holders)
        self._rounds, moves = ROUNDS, self._draws[match] - copies
        shares = np.bincount(self._owners, minlength=len(points)).clip(min=1)
        pulls = np.column_stack([np.bincount(self._owners, axis, len(points)) / shares for axis in moves.T])
        return points + pulls, float((moves**2).sum(axis=1).mean())


@lean_kernel
def _pair_off(
    these: np.ndarray, those: np.ndarray, block: int, chances: np.ndarray, keys: np.ndarray, stack: np.ndarray
) -> None:
    """Reorder rows of (x, y, index), so that like rows are partners. Above `block` rows, partners stay together."""
    stack[0, 0], stack[0, 1], height, cuts = 0, len(these), 1, 0
    while height:
        height -= 1
        start, stop = stack[height, 0], stack[height, 1]
        cuts += 1
        angle, share = np.pi * chances[2 * cuts % len(chances)], chances[(2 * cuts + 1) % len(chances)]
        dx, dy = np.cos(angle), np.sin(angle)
        middle = start + 1 + int((0.3 + 0.4 * share) * (stop - start - 1))
        together = stop - start > block
        for i in range(start, stop):
            keys[i] = dx * those[i, 0] + dy * those[i, 1]
        _select(keys, those, these, together, start, stop - 1, middle)
        if not together:
            for i in range(start, stop):
                keys[i] = dx * these[i, 0] + dy * these[i, 1]
            _select(keys, these, those, False, start, stop - 1, middle)
        if middle - start > 1:
            stack[height, 0], stack[height, 1], height = start, middle, height + 1
        if stop - middle > 1:
            stack[height, 0], stack[height, 1], height = middle, stop, height + 1


@lean_kernel
def _select(
    keys: np.ndarray, rows: np.ndarray, partners: np.ndarray, together: bool, low: int, high: int, rank: int
) -> None:
    """Quickselect: put the row of this rank in its place, with those of smaller keys before it."""
    while low < high:
        pivot, i, j = keys[rank], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                for k in range(3):
                    rows[i, k], rows[j, k] = rows[j, k], rows[i, k]
                    if together:
                        partners[i, k], partners[j, k] = partners[j, k], partners[i, k]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j


@lean_kernel
def _merge(
    copies: np.ndarray, draws: np.ndarray, match: np.ndarray, rival: np.ndarray, holders: np.ndarray
) -> None:
    """Two matchings differ by cycles. Take each of the rival's that is cheaper; of the others, single swaps."""
    for i in range(len(match)):
        holders[match[i]] = i
    for first in range(len(match)):
        if rival[first] < 0:
            continue
        gain, i = 0.0, first
        while True:
            gain += _cost(copies, draws, i, match[i]) - _cost(copies, draws, i, rival[i])
            i = holders[rival[i]]
            if i == first:
                break
        while rival[i] >= 0:  # on round the cycle; a copy that is done has its rival's draw complemented
            draw = rival[i]
            if gain > 0:
                match[i] = draw
            rival[i], i = ~draw, holders[draw]
    for i in range(len(match)):
        holders[match[i]] = i
    for i in range(len(match)):
        own, wanted = match[i], ~rival[i]
        j = holders[wanted]
        now = _cost(copies, draws, i, own) + _cost(copies, draws, j, wanted)
        if _cost(copies, draws, i, wanted) + _cost(copies, draws, j, own) < now:
            match[i], match[j], holders[wanted], holders[own] = wanted, own, i, j


@lean_kernel
def _cost(copies: np.ndarray, draws: np.ndarray, i: int, j: int) -> float:
    return (copies[i, 0] - draws[j, 0]) ** 2 + (copies[i, 1] - draws[j, 1]) ** 2
