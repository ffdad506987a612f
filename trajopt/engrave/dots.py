"""Dots that a controller cannot miss.

Under M4 a beam is dark at rest, and a move of no whole step is dropped. So a dot is a stroke of whole steps. It
points halfway between the way in and the way out, so that the head passes through it without a stop.
"""

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.engrave.machines import Machine


def aimed(centers: np.ndarray, length: float, machine: Machine) -> np.ndarray:
    """The (n, 2, 2) strokes for dots in the order of their visits, from the origin and back."""
    per_mm = np.array(machine.motion.steps[:2])
    ways = np.diff(centers @ [1, 1j], prepend=0, append=0)
    ways = np.exp(1j * np.angle(ways))
    headings = ways[:-1] * np.exp(0.5j * np.angle(ways[1:] / ways[:-1]))
    strokes = length * per_mm * np.column_stack([headings.real, headings.imag])
    longest = np.abs(strokes).max(axis=1, keepdims=True)
    strokes = np.round(strokes * np.maximum(machine.sure_steps / longest, 1))
    starts = np.round(centers * per_mm - strokes / 2)
    steps = np.stack([starts, starts + strokes], axis=1)
    return steps[_reachable(steps, machine.firmware.fewest_steps)] / per_mm


@kernel
def _reachable(steps: np.ndarray, fewest: int) -> np.ndarray:
    """Turn round each dot whose way in is too short to be taken. If that fails, it lies on the last, and can go."""
    kept, x, y = np.zeros(len(steps), np.bool_), 0.0, 0.0
    for k in range(len(steps)):
        for _ in range(2):
            hop = max(abs(steps[k, 0, 0] - x), abs(steps[k, 0, 1] - y))
            if hop == 0 or hop >= fewest:
                kept[k], x, y = True, steps[k, 1, 0], steps[k, 1, 1]
                break
            for axis in range(2):
                steps[k, 0, axis], steps[k, 1, axis] = steps[k, 1, axis], steps[k, 0, axis]
    return kept
