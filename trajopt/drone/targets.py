"""Which incidents the patrol is for, and which of them it cannot reach."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.drone.frame import Frame, distance_text
from trajopt.inputs.coordinates import ELSEWHERE_M
from trajopt.inputs.incidents import Incidents

FRINGE = 0.05  # the most that incidents out of reach may add to the weight of those within it
HORIZON = 1.5  # times the reach; nothing farther shapes the routes
STRAY_RADII = 3  # a stray lies this many times as far out as the rim of the bulk
SMALLEST_BULK_M = 200
SPOTS_ACROSS = 1024
HEAVIEST = 2**24  # weights become whole numbers up to this, whose sums do not depend on the rows' order


@dataclass(frozen=True)
class Spots:
    """`count` incidents, in meters from the base, merged into spots that are far finer than any plan."""

    points: np.ndarray
    weights: np.ndarray
    count: int
    cell: float | None = None  # between the spots, if they are the cells of a map


@dataclass(frozen=True)
class Targets:
    spots: Spots  # all that are used
    mapped: Spots  # those that shape the routes
    reachable: np.ndarray  # the points within reach
    rows: np.ndarray  # how many incidents each of those stands for
    counts: dict[str, Any]
    warnings: list[str]


def find_targets(incidents: Incidents, frame: Frame, reach: float, area: shapely.Geometry | None) -> Targets:
    """Leave out what lies elsewhere, outside the area, or astray, and count each cause."""
    degrees = np.column_stack([incidents.lon, incidents.lat])
    points = frame.meters(degrees)
    distances = np.hypot(*points.T)
    _check_base(degrees, distances, frame, reach)

    used, near, rows = distances <= reach + ELSEWHERE_M, distances <= reach, incidents.rows
    causes = {"far_from_base": ~used}
    if area is not None:
        causes["outside_area"] = used & ~shapely.intersects_xy(area, points)
        used &= ~causes["outside_area"]
        if not (used & near).any():
            raise InputError(
                f"no incident inside --area lies within the battery's reach of {distance_text(reach)}. "
                "Check --area and --base, or raise --sortie-minutes"
            )
    weights, strays = np.ceil(incidents.weight / incidents.weight[used].max() * HEAVIEST), np.zeros_like(used)
    if incidents.cell is None and (rows == 1).all():  # a map or a polygon has no slips of the pen
        strays[used] = _strays(points[used], weights[used])
    if (used & near & ~strays).any():  # or else the base was put among the outliers on purpose
        causes["stray"], used = strays, used & ~strays

    mapped = used & (distances <= _horizon(distances[used], weights[used], reach))
    lost = {cause: round(rows[chosen].sum()) for cause, chosen in causes.items()}
    left_out = {cause: count for cause, count in (incidents.left_out | lost).items() if count}
    counts: dict[str, Any] = {"read": incidents.read, "used": incidents.read - sum(left_out.values())}
    counts |= {"left_out": left_out, "beyond_reach": round(rows[used & ~near].sum())}
    warnings = [*incidents.notes, *_warnings(counts, "cells" if incidents.cell else "incidents", reach)]
    spots = (_spots(points[chosen], weights[chosen], incidents.cell) for chosen in (used, mapped))
    return Targets(next(spots), next(spots), points[used & near], rows[used & near], counts, warnings)


def _warnings(counts: dict[str, Any], noun: str, reach: float) -> Iterator[str]:
    if counts["beyond_reach"] > 0.1 * counts["used"]:
        yield (
            f"{counts['beyond_reach']:,} of the {counts['used']:,} {noun} used lie beyond the battery's reach of "
            f"{distance_text(reach)}. Move --base, or raise --sortie-minutes."
        )
    if (far := counts["left_out"].get("far_from_base", 0)) > 0.1 * (far + counts["used"]):
        yield f"{far:,} of {counts['read']:,} {noun} are left out, since they lie in another region than the base."


def _horizon(distances: np.ndarray, weights: np.ndarray, reach: float) -> float:
    """How far out incidents shape the routes.

    A few just out of reach stretch a sortie their way. Many would turn every sortie into a dash out and back.
    """
    share = min((1 + FRINGE) * np.average(distances <= reach, weights=weights), 1)
    return float(
        np.clip(np.quantile(distances, share, weights=weights, method="inverted_cdf"), reach, HORIZON * reach)
    )


def _check_base(degrees: np.ndarray, distances: np.ndarray, frame: Frame, reach: float) -> None:
    """Refuse a base that reaches nothing but a few strays, and name the slip that would explain it."""
    if (reached := int((distances <= reach).sum())) >= min(10, len(distances) / 1000):
        return
    typical = np.median(distances)
    sample = degrees[:: len(degrees) // 1000 + 1]
    slips = {
        (frame.lon, frame.lat): "Its latitude and longitude look swapped",
        (frame.lat, -frame.lon): "Its longitude seems to have the wrong sign",
        (-frame.lat, frame.lon): "Its latitude seems to have the wrong sign",
        (-frame.lat, -frame.lon): "Its signs look wrong",
    }
    middle = sample[np.argmin(np.hypot(*(sample - np.median(sample, axis=0)).T))]
    advice = f"Move it toward {middle[1]:.4f},{middle[0]:.4f}, or raise --sortie-minutes"
    if typical > ELSEWHERE_M:
        advice += ". If the table's coordinates are projected, check --crs and its unit"
    for base, slip in slips.items():
        if abs(base[0]) <= 90 and np.median(np.hypot(*Frame(base).meters(sample).T)) < ELSEWHERE_M < typical:
            advice = f"{slip}: try --base {base[0]},{base[1]}"
            break
    raise InputError(
        f"--base {frame.lat},{frame.lon} is too far from the incidents: they lie about "
        f"{distance_text(typical)} away, and a sortie reaches {distance_text(reach)}, "
        f"which takes in {reached or 'none'} of them. {advice}"
    )


def _strays(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The few points far outside the bulk: 1% of the weight at most, or one row of a short table."""
    radii = np.hypot(*(points - np.median(points, axis=0)).T)
    bulk = 1 - np.clip(1.5 / len(points), 0.01, 0.1)
    rim = np.quantile(radii, bulk, weights=weights, method="inverted_cdf")
    return radii > STRAY_RADII * max(rim, SMALLEST_BULK_M)


def _spots(points: np.ndarray, weights: np.ndarray, map_cell: float | None) -> Spots:
    """The center and the weight of the points in each occupied cell of a fine grid."""
    if map_cell:
        return Spots(points, weights, len(points), map_cell)
    cell = 2.0 ** np.ceil(np.log2(max(np.ptp(points, axis=0).max(), 1) / SPOTS_ACROSS))
    corners = np.floor(points / cell)
    columns, rows = (corners - corners.min(axis=0)).astype(np.int64).T
    cells = rows * (SPOTS_ACROSS + 2) + columns
    counts = np.bincount(cells)
    occupied = counts > 0
    sums = np.bincount(cells, weights)[occupied]
    # Millimeters are summed without rounding, so the centers do not depend on the rows' order either.
    centers = np.column_stack([np.bincount(cells, np.rint(1000 * axis))[occupied] for axis in points.T])
    return Spots(centers / (1000 * counts[occupied, None]), sums, len(points))
