"""A short tour through a stippling, as long as a curve's limits let it be.

A curve of length L that follows a density ρ has lanes 1/(Lρ) apart. A tour's lanes are about as far apart
as its sites, so the sites are drawn from (Lρ)², not from ρ.
"""

import numpy as np
import shapely

from trajopt._core.checks import as_positive
from trajopt.density import Density, check_density
from trajopt.fit.points import stippling
from trajopt.fit.stretches import Stretch
from trajopt.routes.polylines import distances_along, length_of, points_at
from trajopt.routes.routing import Place, Router, as_place

STIPPLING_STEPS = 8  # enough to part the clumps of a random draw
MANY_SITES = 20_000  # get half as many, since the descent evens out what is left
ATTEMPTS = 4  # at finding the number of sites
CLOSE_ENOUGH = 0.04  # the share of its length by which a tour may miss; the descent makes that up
SLACK = 0.1  # of their length; lanes can give up so much at their turns
GOLDEN = (5**0.5 - 1) / 2


def tour_stops(
    density: Density,
    length: float,
    *,
    pitch: float = 0.0,
    region: shapely.Polygon | None = None,
    first: Place | None = None,
    last: Place | None = None,
    seed: int = 0,
) -> np.ndarray:
    """The stops of a tour of roughly this length that follows the density, in the order of their visits.

    It runs from `first` to `last`, if given. Where its lanes would lie closer than `pitch`, it comes by in
    several laps. In a `region` the order heeds the ways round the obstacles, but those are not among the stops.
    """
    check_density(density)
    sites, laps = stipple(density, as_positive(length, "length"), pitch, seed)
    return lap_tour(Router(region), sites, laps, as_place(first, "first"), as_place(last, "last"))


def tour_start(density: Density, stretch: Stretch, step: float, seed: int) -> np.ndarray:
    """The points of a stretch along a tour of its density, both ends included."""
    limits, router, length = stretch.curve.limits, stretch.router, step * stretch.steps
    asked, tries, count = length, [], 0
    for _ in range(ATTEMPTS):
        if limits.constant:
            sites, laps = stipple(density, asked, limits.pitch, seed)
        else:
            sites, laps = _stipple_slowing(density, asked, stretch.steps, seed)
        if min(len(sites), count) > 0.9 * stretch.steps:  # a site for each point, at any length
            break
        inside, count = router.reaches(sites), len(sites)
        tour = lap_tour(router, sites[inside], laps[inside], stretch.head, stretch.tail, stretch.leg.ring)
        ratio = length_of(router.join(tour)[0]) / length
        tries.append((abs(ratio - 1), tour))
        if abs(ratio - 1) < CLOSE_ENOUGH or (ratio < 1 and len(sites) > 0.9 * stretch.steps):
            break
        asked /= np.clip(ratio, 0.5, 2)
    return timed(min(tries, key=lambda attempt: attempt[0])[1], stretch, step)


def stipple(density: Density, length: float, pitch: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Sites for a tour of about this length, and for each the lap that visits it.

    Where lanes would lie closer than `pitch`, the tour comes by in several laps.
    """
    lanes = length * density.values
    laps = np.ceil(lanes * pitch).clip(min=1)
    sites = _blue_noise(density, lanes**2 / laps, seed)
    if laps.max() == 1:
        return sites, np.zeros(len(sites), dtype=int)
    # Dealt out along a tour, so that each lap gets sites from everywhere.
    sites = sites[Router(None).order(sites)]
    rounds = np.minimum(laps[density.cells_of(sites)], max(len(sites) // 4, 1))
    return sites, (np.arange(len(sites)) * GOLDEN % 1 * rounds).astype(int)


def lap_tour(
    router: Router,
    sites: np.ndarray,
    laps: np.ndarray,
    head: Place | None,
    tail: Place | None,
    ring: bool = False,
) -> np.ndarray:
    """The sites in the order of their visits, lap by lap, from `head` to `tail` where these are given."""
    if head is None and tail is None and not len(sites):
        return shapely.get_coordinates([shapely.point_on_surface(router.region)] * 2)
    tour = [np.reshape([] if head is None else head, (-1, 2))]
    numbers = np.unique(laps) if len(laps) else [0]
    for number in numbers:
        first, last = tour[-1][-1:], np.reshape(tail if tail and number == numbers[-1] else [], (-1, 2))
        stops = np.vstack([first, sites[laps == number], last])
        closed = ring and len(numbers) == 1
        order = router.order(stops, closed, 0 if len(first) else None, len(stops) - 1 if len(last) else None)
        tour.append(stops[order[len(first) :]])
    stops = np.vstack(tour)
    return np.vstack([stops, stops[0]]) if ring or len(stops) == 1 else stops


def _stipple_slowing(density: Density, length: float, steps: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Sites for one lap of a curve that slows down where its lanes would lie closer than a step."""
    lanes = length * density.values
    sites = _blue_noise(density, lanes * np.minimum(lanes, steps / length), seed)
    return sites, np.zeros(len(sites), dtype=int)


def _blue_noise(density: Density, sites_per_area: np.ndarray, seed: int) -> np.ndarray:
    count = max(2, round(sites_per_area.sum() * density.pixel.prod()))
    steps = STIPPLING_STEPS if count < MANY_SITES else STIPPLING_STEPS // 2
    return stippling(Density(sites_per_area, "pixel", density.bounds), count, seed, steps)


def timed(tour: np.ndarray, stretch: Stretch, step: float, steady: bool = False) -> np.ndarray:
    """The points of a stretch along its stops. Unless it is `steady`, it slows down where they are close."""
    router, limits = stretch.router, stretch.curve.limits
    line, stops = router.join(tour)
    # A projection can shrink a tour in the open, but not one that is wound round obstacles.
    while router.region is not None and len(tour) > 2:
        excess = length_of(line) - (1 + SLACK * steady) * limits.step * stretch.steps
        if excess <= 0:
            break
        tour = _trimmed(tour, distances_along(line)[stops], excess)
        line, stops = router.join(tour)
    along = distances_along(line)
    legs = np.diff(along[stops]) + 1e-9 * step
    durations = legs if limits.constant or steady else np.maximum(legs, step)
    times = np.r_[0, durations.cumsum()]
    marks = np.interp(np.linspace(0, times[-1], stretch.steps + 1), times, along[stops])
    return points_at(line, marks)


def _trimmed(tour: np.ndarray, along: np.ndarray, excess: float) -> np.ndarray:
    """The tour without the sites that cost the longest detours, enough of them to save about `excess`."""
    savings = along[2:] - along[:-2] - np.linalg.norm(tour[2:] - tour[:-2], axis=1)
    costliest = np.argsort(-savings)[: 1 + len(savings) // 10]
    count = 1 + np.searchsorted(savings[costliest].cumsum(), excess)
    return np.delete(tour, 1 + costliest[:count], axis=0)
