"""Fit the airspace into an autopilot's fence by giving up the parts that matter least.

Every change takes a patch away from the airspace and none adds any, so the fence errs on the safe side.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.drone.airspace import BASE, Airspace, part_with_base, polygons, square
from trajopt.drone.frame import Frame
from trajopt.drone.heatmap import Heatmap
from trajopt.drone.sortie import MISSION_DECIMALS

FENCE_POINTS = 64  # the smallest PX4 boards hold no more
MOST_ZONES = 60  # beyond this, merged zones would leave no room to fly, and a smaller fence serves better
CAREFUL_POINTS = 160  # from here down, patches are taken one at a time
INSET_M = 0.25  # room for rounding, and for dropping the points of an edge that is all but straight
CAGE_M = 8.0  # airspace with no room for a circle of this radius is not worth slowing down for
NEGLIGIBLE = 2e-5  # a patch worth this share of the incidents goes even when the fence already fits
EMPTY_WORTH = 0.1  # of ground without incidents, against the map's mean; the drone needs it to get about
_SAMPLES = np.array([(i, j, 7 - i - j) for i in range(8) for j in range(8 - i)]) / 8 + 1 / 24


@dataclass(frozen=True)
class Fence:
    rings: list[np.ndarray]  # longitude and latitude, as written: the ring to stay in, then the holes
    shape: shapely.Polygon  # the same in meters
    region: shapely.Polygon  # where to fly: the margin inside the fence

    def inset(self, leeway: float) -> shapely.Polygon:
        """Where to plan, for a vehicle that may stray so far from the plan. It still reaches the base."""
        inner = self.region.buffer(-leeway, join_style="mitre", mitre_limit=1.2)
        if not inner.covers(apron := self.region.intersection(BASE.buffer(2 * leeway, 2))):
            inner = inner.union(apron)
        return part_with_base(inner)


def fit_fence(airspace: Airspace, frame: Frame, heatmap: Heatmap, margin: float, radius: float) -> Fence:
    """`radius` is the drone's tightest turn, for which the base keeps its room."""
    shape = part_with_base(airspace.allowed.buffer(-INSET_M, join_style="mitre").simplify(INSET_M / 2))
    half_side = np.abs(shape.bounds).max()
    while len(shape.interiors) > MOST_ZONES:
        half_side *= 0.9
        shape = part_with_base(shape.intersection(square(half_side)))
    apron = BASE.buffer(min(shape.boundary.distance(BASE) - 0.01, margin + 3 * radius))
    shape = _simplified(shape, heatmap, apron, margin)

    rings = [frame.degrees(ring).round(MISSION_DECIMALS) for ring in _rings(shape)]
    shell, *holes = map(frame.meters, rings)
    shape = shapely.Polygon(shell, holes)
    inside = polygons(shape).intersection(_as_autopilots_read(rings, frame))
    # Mitered corners stay outside the margin, where the chords of round ones would cut into it.
    region = part_with_base(
        inside.buffer(-margin - INSET_M, join_style="mitre", mitre_limit=1.2).simplify(0.1)
    )
    if region.is_empty or shapely.maximum_inscribed_circle(region).length < CAGE_M:
        raise InputError(
            "the base is shut in: no way out between the no-fly zones and the fence is wide enough for --margin. "
            "Move --base, or lower --margin"
        )
    shapely.prepare(region)
    return Fence(rings, shape, region)


def _as_autopilots_read(rings: list[np.ndarray], frame: Frame) -> shapely.Geometry:
    """The fence in meters, if its edges are taken to be straight in longitude and latitude."""
    unwrapped = [np.unwrap(np.vstack([ring, ring[0]]), period=360, axis=0) for ring in rings]
    lines = shapely.segmentize([shapely.LineString(ring) for ring in unwrapped], 0.02)
    shell, *holes = (polygons(shapely.Polygon(frame.meters(np.array(line.coords)))) for line in lines)
    return shell.difference(shapely.union_all(holes)) if holes else shell


def _simplified(
    shape: shapely.Polygon, heatmap: Heatmap, apron: shapely.Polygon, margin: float
) -> shapely.Polygon:
    """Take patches away, the cheapest first, until the fence fits."""
    while (count := _count(shape)) > CAREFUL_POINTS:
        patches, costs = _patches(shape, heatmap, apron)
        smaller = _without(shape, _apart(patches[np.argsort(costs, kind="stable")[: count // 3]]))
        if _count(smaller) >= count or _loss(shape, smaller, heatmap) > 0.02:
            break
        shape = smaller

    # A patch that closes a passage costs more than its own worth. That is found out when its turn comes.
    known: dict[bytes, float] = {}
    flyable = part_with_base(shape.buffer(-margin, join_style="bevel"))
    while True:
        patches, costs = _patches(shape, heatmap, apron)
        keys = shapely.to_wkb(patches)
        costs = np.array([known.get(key, cost) for key, cost in zip(keys, costs, strict=True)])
        if _count(shape) <= FENCE_POINTS and costs.min(initial=np.inf) > NEGLIGIBLE:
            return shape
        if costs.min(initial=np.inf) == np.inf:
            raise InputError(
                f"the airspace round the base is too intricate for a fence of {FENCE_POINTS} points. "
                "Merge the nearest no-fly zones, or move --base"
            )
        best = int(costs.argmin())
        smaller = _without(shape, patches[[best]])
        left = part_with_base(smaller.buffer(-margin, join_style="bevel"))
        saved = _count(shape) - _count(smaller) + len(shape.interiors) - len(smaller.interiors)
        if saved <= 0 or smaller.is_empty:
            known[keys[best]] = np.inf
        elif keys[best] not in known and (cost := _loss(flyable, left, heatmap) / saved) > 2 * costs[best]:
            known[keys[best]] = cost
        else:
            shape, flyable = smaller, left


def _patches(
    shape: shapely.Polygon, heatmap: Heatmap, apron: shapely.Polygon
) -> tuple[np.ndarray, np.ndarray]:
    """Patches whose removal saves points, and what each is worth."""
    triangles = np.concatenate([_corner_triangles(ring) for ring in _rings(shape)])
    patches, costs = shapely.polygons(triangles), _worth(triangles, heatmap)
    if len(shape.interiors) > 1 and _count(shape) <= 2 * CAREFUL_POINTS:
        holes = shapely.polygons(list(shape.interiors))
        first, second = shapely.STRtree(holes).query_nearest(holes, exclusive=True)
        hulls = shapely.convex_hull(shapely.union(holes[first], holes[second]))
        added = shapely.area(hulls) - shapely.area(holes[first]) - shapely.area(holes[second])
        worth = added * _worth_at(shapely.get_coordinates(shapely.centroid(hulls)), heatmap)
        patches, costs = np.concatenate([patches, hulls]), np.concatenate([costs, worth / 3])
    clear = ~shapely.intersects(patches, apron)
    return patches[clear], costs[clear]


def _corner_triangles(ring: np.ndarray) -> np.ndarray:
    """(k, 3, 2) triangles that each save one point of a ring that has the airspace on its left.

    Cut off a convex corner b; or drop the edge from b to c by extending the edges before and after it until
    they meet, if they do so on the left.
    """
    a, b, c, d = (np.roll(ring, -shift, axis=0) for shift in range(4))
    ears = np.stack([a, b, c], axis=1)[_cross(b - a, c - b) > 0]
    with np.errstate(all="ignore"):  # parallel edges meet nowhere
        ahead = _cross(c - b, d - c) / _cross(b - a, d - c)
        behind = _cross(b - a, b - c) / _cross(b - a, d - c)
        meeting = b + ahead[:, None] * (b - a)
        usable = (
            (_cross(c - b, meeting - b) > 0)
            & (ahead > -1)
            & (behind < 1)
            & (np.abs(meeting).max(axis=1) < 1e6)
        )
    return np.concatenate([ears, np.stack([b, c, meeting], axis=1)[usable]])


def _apart(patches: np.ndarray) -> np.ndarray:
    """Those patches that touch no earlier one that was kept."""
    kept = np.ones(len(patches), dtype=bool)
    for first, second in shapely.STRtree(patches).query(patches, "intersects").T:
        if first < second and kept[first]:
            kept[second] = False
    return patches[kept]


def _without(shape: shapely.Polygon, patches: np.ndarray) -> shapely.Polygon:
    """Patches are widened by a hair, so that no sliver stays behind, and the hair is smoothed away again."""
    cut = shapely.union_all(shapely.buffer(patches, 1e-5, join_style="bevel"))
    return part_with_base(shape.difference(cut)).simplify(1e-3)


def _loss(before: shapely.Polygon, after: shapely.Polygon, heatmap: Heatmap) -> float:
    lost = shapely.get_parts(before.difference(after))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(lost[shapely.area(lost) > 1]))
    return float(_worth(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], heatmap).sum())


def _worth(triangles: np.ndarray, heatmap: Heatmap) -> np.ndarray:
    """About the share of the incidents in each triangle."""
    areas = np.abs(_cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])) / 2
    return areas * _worth_at(_SAMPLES @ triangles, heatmap).mean(axis=1)


def _worth_at(points: np.ndarray, heatmap: Heatmap) -> np.ndarray:
    """Of a square meter at each point."""
    cells = ((points - heatmap.corner) // heatmap.cell).astype(int)[..., ::-1]
    nearest = np.clip(cells, 0, np.array(heatmap.shares.shape) - 1)
    on_map = (cells == nearest).all(axis=-1)
    empty = EMPTY_WORTH / heatmap.shares.size
    return (
        np.where(on_map, heatmap.shares[nearest[..., 0], nearest[..., 1]] + empty, empty / 10)
        / heatmap.cell**2
    )


def _rings(shape: shapely.Polygon) -> list[np.ndarray]:
    """The outer ring, then the holes; each with the airspace on its left, and without its closing point."""
    return [np.array(ring.coords)[:-1] for ring in shapely.get_rings(shapely.orient_polygons(shape))]


def _count(shape: shapely.Polygon) -> int:
    return int(shapely.get_num_coordinates(shape)) - len(shape.interiors) - 1


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
