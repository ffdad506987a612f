"""Maximize the concave dual g(ψ) by a damped Newton method, until each cell has its mass."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from trajopt.transport.diagram import Diagram
from trajopt.transport.response import respond

ROUNDS = 3  # of stiffening, in a step
STRIDE, STUMBLES = 0.7, 4  # a step stumbles if it leaves more than this share of the error
CLOSE = 0.01  # an error of the masses, in all, that no fresh start would beat
SHORTEST_TRY = 1 / 64  # one very short step says little of the next
TRIES, HASTY_TRIES = 50, 2  # lengths for one step
MOST_STEPS = 1000  # some tens suffice, unless rounding hides the tolerance

Done = Callable[[Diagram], bool]


def balance(diagram: Diagram, done: Done) -> Diagram:
    """The first iterate that is `done`, or else the last one."""
    steps = islice(newton_steps(diagram), MOST_STEPS)
    while not done(diagram) and (found := next(steps, None)):
        diagram = found
    return diagram


def dash(diagram: Diagram, done: Done) -> Diagram | None:
    """The first iterate that is `done`, unless the steps stumble: then this start was too far off."""
    steps, stumbles = newton_steps(diagram, hasty=True), 0
    while not done(diagram):
        if diagram.mean_error < CLOSE:
            diagram = balance(diagram, done)
            return diagram if done(diagram) else None
        error, found = diagram.mean_error, next(steps, None)
        if found is None or (stumbles := stumbles + (found.mean_error > STRIDE * error)) > STUMBLES:
            return None
        diagram = found
    return diagram


def newton_steps(diagram: Diagram, hasty: bool = False, rounds: int = ROUNDS) -> Iterator[Diagram]:
    """Iterates, for as long as a step makes progress. If they are `hasty`, only a long step counts."""
    length, tries = 1.0, HASTY_TRIES if hasty else TRIES
    while True:
        direction = respond(diagram, diagram.gradient, rounds)
        diagram, length = _line_search(diagram, direction, min(1.0, max(4 * length, SHORTEST_TRY)), tries)
        if length == 0:
            return
        yield diagram


def _line_search(start: Diagram, direction: np.ndarray, length: float, tries: int) -> tuple[Diagram, float]:
    """Halve the step until the dual rises. A length of 0 says that none did."""
    sites, slope = start.sites, float(np.einsum("i,i", direction, start.gradient))
    rounding = 1e-12 * (sites.table.spread + abs(start.cost) + np.abs(start.potential).max())
    for _ in range(tries):
        trial = sites.measure(start.potential + length * direction)
        if slope * length > rounding:
            gains = trial.dual - start.dual >= 0.05 * length * slope
        else:
            gains = trial.mean_error < start.mean_error
        if gains:
            return trial, length
        length /= 2
    return start, 0.0
