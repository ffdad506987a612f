"""Fit all sorties to the density together, so that they share it out."""

import numpy as np
import shapely

from trajopt.drone.flight import Flight
from trajopt.drone.heatmap import Heatmap
from trajopt.fit.legacy import fit_curves, tour_starts
from trajopt.projection import ConstantSpeed, Constraint, Inside, MaxTurn, PassThrough

FEWEST_STEPS, MOST_STEPS = 50, 120  # of the descent; a city's patrol has settled after the latter
WORK = 1_000_000  # points times steps, which keeps a large patrol to seconds


def fit_routes(
    heatmap: Heatmap, flight: Flight, region: shapely.Polygon | None, sorties: int, seed: int, solver: str
) -> np.ndarray:
    """(sorties, points, 2) meters from the base.

    Routes are open curves with both ends on the base: the drone hovers there, so it may leave on any heading.
    """
    base = heatmap.to_engine(np.zeros(2))
    constraints: list[Constraint] = [
        ConstantSpeed(flight.step / heatmap.scale),
        MaxTurn(flight.turn),
        PassThrough(0, base),
        PassThrough(-1, base),
    ]
    if region is not None:
        heatmap = heatmap.moved_into(region)
        constraints.append(Inside(shapely.transform(region, heatmap.to_engine)))
    n = flight.steps + 1
    starts = tour_starts(heatmap.density, n, constraints, seed=seed, curves=sorties)
    steps = int(np.clip(WORK / (n * sorties), FEWEST_STEPS, MOST_STEPS))
    return heatmap.to_meters(
        fit_curves(heatmap.density, starts, constraints, steps=steps, solver=solver).points
    )
