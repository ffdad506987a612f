"""Make each sortie as long as its battery lets it be, as flown."""

import numpy as np

from trajopt._core.errors import ConvergenceError
from trajopt.drone.pilot import Pilot
from trajopt.drone.routes import Fitter
from trajopt.drone.sortie import Sortie

LEAST, AIM, MOST = 0.988, 0.994, 0.998  # of the time for the cruise; the replay errs by a few thousandths
AFRESH = 0.06  # a curve whose length changes by more is fitted from a new start
ROUNDS, STRICT_ROUNDS = 14, 2
EASING = (
    0.004  # in each later round, a sortie that will not settle may leave this much more of its time unused
)
STEEPEST = 4  # times as fast as its length, a sortie's time may grow: a longer curve also bends more


def balanced_sorties(fitter: Fitter, pilot: Pilot, rough: bool = False) -> list[Sortie]:
    """Every curve has a point for each tick. Its share of the longest step is what gets balanced.

    `rough` sorties may leave a few hundredths of their time unused from the first round on.
    """
    count = pilot.flight.sorties
    shares = np.ones(count)
    if pilot.maker is None and pilot.terrain is None:
        return [pilot.fly(number, path) for number, path in enumerate(fitter.fit(shares), 1)]

    def fill(sortie: Sortie) -> float:
        return sortie.cruise / pilot.flight.seconds

    shares *= AIM - 2 * EASING * rough
    paths, best = fitter.fit(shares), dict[int, Sortie]()
    fills, slopes, change = np.ones(count), np.ones(count), np.zeros(count)
    unsettled = np.ones(count, dtype=bool)
    for round_ in range(ROUNDS):
        before, easing = fills.copy(), EASING * max(round_ - STRICT_ROUNDS, 2 * rough)
        for index in np.flatnonzero(unsettled).tolist():
            fills[index] = fill(sortie := pilot.fly(index + 1, paths[index]))
            if fills[index] <= MOST and (index not in best or fills[index] > fill(best[index])):
                best[index] = sortie
            at_full_speed = shares[index] == 1 and fills[index] <= MOST
            unsettled[index] = not (
                at_full_speed or (index in best and fill(best[index]) >= LEAST - 2 * easing)
            )
        if not unsettled.any():
            break
        moved = np.abs(change) > 0.01  # a smaller change drowns in the noise of the fit
        slopes[moved] = np.clip(np.log(fills / before)[moved] / change[moved], 1, STEEPEST)
        change = np.minimum(unsettled * np.log((AIM - easing) / fills) / slopes, -np.log(shares))
        shares = np.minimum(shares * np.exp(change), 1)
        if round_ == 0 and np.abs(change).max() > AFRESH and not rough:
            paths, best, unsettled = fitter.fit(shares), {}, np.ones(count, dtype=bool)
        else:
            paths = fitter.refit(paths, shares)
    if len(best) < count:
        raise ConvergenceError("the sorties do not settle within their battery. Try another --seed")
    return [best[index] for index in range(count)]
