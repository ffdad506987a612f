"""Make each sortie as long as its battery lets it be, as flown."""

import numpy as np

from trajopt._core.errors import ConvergenceError
from trajopt.drone.pilot import Pilot
from trajopt.drone.routes import Fitter
from trajopt.drone.sortie import Sortie

LEAST, AIM, MOST = 0.988, 0.994, 0.998  # of the time for the cruise; the replay errs by a few thousandths
AFRESH = 0.06  # a curve whose length changes by more is fitted from a new start
REFITS = 2  # rounds in which all sorties move; after them, only those that do not fit
ROUNDS = 12


def balanced_sorties(fitter: Fitter, pilot: Pilot, count: int) -> list[Sortie]:
    """Every curve has a point for each tick. Its `share` of the longest step is what gets balanced."""
    shares = np.ones(count)
    if pilot.maker is None and pilot.terrain is None:
        return [pilot.fly(number, path) for number, path in enumerate(fitter.fit(shares), 1)]

    def fills(sorties: list[Sortie]) -> np.ndarray:
        return np.array([sortie.cruise for sortie in sorties]) / pilot.flight.seconds

    def fly(paths: list[np.ndarray]) -> list[Sortie]:
        return [pilot.fly(number, path) for number, path in enumerate(paths, 1)]

    shares = np.minimum(shares * AIM / fills(fly(fitter.sketch(shares))).mean(), 1)
    sorties = fly(paths := fitter.fit(shares))
    for round_ in range(ROUNDS):
        easing = 0.004 * max(round_ - REFITS - 1, 0)  # a sortie that will not settle gets more room
        fill = fills(sorties)
        unfit = (fill > MOST) | ((fill < LEAST - 2 * easing) & (shares < 1))
        if not unfit.any():
            return sorties
        wanted = np.minimum(shares * (AIM - easing) / fill, 1)
        if round_ < REFITS:
            afresh = round_ == 0 and np.abs(wanted / shares - 1).max() > AFRESH
            shares = wanted
            sorties = fly(paths := fitter.fit(shares) if afresh else fitter.refit(paths, shares))
            continue
        for index in np.flatnonzero(unfit):
            shares[index] = wanted[index]
            paths[index] = fitter.resized(paths[index], shares[index])
            sorties[index] = pilot.fly(int(index) + 1, paths[index])
    if fills(sorties).max() > 1:
        raise ConvergenceError("the sorties do not settle within their battery. Try another --seed")
    return sorties
