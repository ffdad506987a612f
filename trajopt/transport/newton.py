"""Maximize the concave dual g(ψ) by a damped Newton method, until each cell has its mass."""

from collections.abc import Callable

import numpy as np

from trajopt.transport.diagram import Diagram
from trajopt.transport.prices import restrained
from trajopt.transport.response import respond

ROUNDS = 3  # of stiffening, in a step
STRIDE, STUMBLES = 0.7, 4  # a step stumbles if it leaves more than this share of the error
CLOSE = 0.01  # an error of the masses, in all, that no fresh start would beat
SHORTEST_TRY = 1 / 64  # one very short step says little of the next
TRIES = 50  # lengths for one step
GAIN = 0.05  # of what the slope promises
MOST_STEPS = 1000  # some tens suffice, unless rounding hides the tolerance

Done = Callable[[Diagram], bool]


def balance(diagram: Diagram, done: Done) -> Diagram:
    """The first iterate that is `done`, or else the last one."""
    length = 1.0
    for _ in range(MOST_STEPS):
        if length == 0 or done(diagram):
            break
        diagram, length = advance(diagram, direction(diagram), min(1.0, max(4 * length, SHORTEST_TRY)), TRIES)
    return diagram


def dash(diagram: Diagram, done: Done) -> Diagram | None:
    """The first iterate that is `done`, unless the steps stumble: then this start was too far off."""
    stumbles = 0
    while not done(diagram) and diagram.mean_error > CLOSE:
        error = diagram.mean_error
        diagram, length = advance(diagram, direction(diagram))
        stumbles += diagram.mean_error > STRIDE * error
        if length == 0 or stumbles > STUMBLES:
            return None
    diagram = balance(diagram, done)
    return diagram if done(diagram) else None


def direction(diagram: Diagram, rounds: int = ROUNDS) -> np.ndarray:
    return respond(diagram, diagram.gradient, rounds)


def advance(
    start: Diagram, direction: np.ndarray, length: float = 1.0, tries: int = 2
) -> tuple[Diagram, float]:
    """Halve the step until the dual rises. A length of 0 says that none of the `tries` did."""
    sites, slope = start.sites, float(np.einsum("i,i", direction, start.gradient))
    rounding = 1e-12 * (sites.table.spread + abs(start.cost) + np.abs(start.potential).max())
    for _ in range(tries):
        trial = sites.measure(restrained(start, length * direction))
        if slope * length > rounding:
            gains = trial.dual - start.dual >= GAIN * length * slope
        else:
            gains = trial.mean_error < start.mean_error
        if gains:
            return trial, length
        length /= 2
    return start, 0.0
