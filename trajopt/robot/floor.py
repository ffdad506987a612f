"""The floor around the start: where the robot may be, as cells and as a polygon. All in the grid's frame."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import find_contours

from trajopt._core.errors import InputError
from trajopt.robot.pursuit import Obstacles
from trajopt.robot.reader import OccupancyMap
from trajopt.robot.vehicle import Vehicle

POLYGON_MARGIN = 1.025  # covers the chords of the polygon's arcs, and its simplification
LEAST_CLEARANCE = 0.75  # cells; with less, a path could slip between the centers of a wall's cells
FINE = 7.5  # cells in a clearance, from which on a contour of the distances is exact enough
AROUND = np.ones((3, 3), dtype=bool)


@dataclass(frozen=True, eq=False)
class Floor:
    """The part of a map that is joined to the start."""

    cell: float
    origin: tuple[float, float]  # of the grid, in the map's frame
    window: tuple[slice, slice]  # its rows and columns in the map
    free: np.ndarray  # the free cells in the window
    room: np.ndarray  # those that the robot's center can get to, or nearly
    standing: np.ndarray  # those of them whose center keeps the clearance
    cut_off_m2: float  # floor that keeps the clearance elsewhere
    walls: KDTree  # the centers of the blocked cells that touch a free one
    obstacles: Obstacles  # those that the robot senses: no keep-out zones
    region: shapely.Polygon  # every point of it keeps the clearance, and the vehicle's margin
    safe: float  # every point this far from the walls is in the region
    start: np.ndarray
    entry: np.ndarray  # the start, or if that is tight, as in a dock, the nearest point of the region

    @property
    def corner(self) -> np.ndarray:
        return np.array([self.window[1].start, self.window[0].start]) * self.cell

    def centers(self, cells: np.ndarray) -> np.ndarray:
        """The centers of the cells that a mask over the window selects."""
        return self.corner + (np.argwhere(cells)[:, ::-1] + 0.5) * self.cell

    def read(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The values of an array over the window at (..., 2) points; zero outside."""
        indices = np.moveaxis((points - self.corner) / self.cell - 0.5, -1, 0)[::-1]
        return ndimage.map_coordinates(cells, indices, order=0, mode="grid-constant")

    def clearance(self, path: np.ndarray) -> float:
        """The least distance from a polyline, not only its vertices, to a blocked cell's center."""
        return _clearance(self.walls, path)


def survey(seen: OccupancyMap, grid: OccupancyMap, start: np.ndarray, vehicle: Vehicle) -> Floor:
    """Find the floor around the start, or say why the robot cannot be there.

    `grid` is the map as it was `seen`, less the keep-out zones.
    """
    cell = grid.resolution
    least = max(vehicle.clearance, LEAST_CLEARANCE * cell)
    clearance = least + vehicle.margin
    place = "--start {:g},{:g}".format(*grid.to_map(start).round(6))
    read = "".join(f". {warning.rstrip('.')}" for warning in grid.warnings)  # may be why the start is wrong
    if (start < 0).any() or (start >= grid.size).any():
        corners = grid.to_map(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * grid.size).round(2)
        listed = ", ".join(f"({x:g}, {y:g})" for x, y in corners)
        raise InputError(f"{place} is off the map, whose corners are {listed} m{read}")
    if not seen.free.any():
        raise InputError("the map has no free cell. Check its negate, mode and free_thresh")
    if not grid.free.any():
        raise InputError("the --keep-out mask covers all the floor. Check its negate and occupied_thresh")

    # Only the box around the free cells matters. Beyond the map's edge, all is blocked.
    known = ndimage.find_objects(seen.free.view(np.uint8))[0]
    free, offset = np.pad(grid.free[known], 1), np.array([known[0].start, known[1].start]) - 1

    def centers(indices: np.ndarray) -> np.ndarray:
        return (indices + offset + 0.5)[..., ::-1] * cell

    distances = ndimage.distance_transform_edt(free, cell)
    walls = KDTree(centers(np.argwhere(~free & ndimage.binary_dilation(free, AROUND))))
    safe = float(np.hypot(1.01 * POLYGON_MARGIN * clearance, cell / np.sqrt(2)))
    if distances.max() < safe:
        raise InputError(
            f"the robot is too big for this map: no place is more than {distances.max():.2f} m from a blocked "
            f"cell, and {vehicle.bulk} with its margin takes {safe:.2f} m"
        )

    def refusal(cause: str) -> InputError:
        places = centers(np.argwhere(distances >= min(safe + cell, distances.max())))
        x, y = grid.to_map(places[np.linalg.norm(places - start, axis=1).argmin()])
        return InputError(f"{place} {cause}. The nearest place with room is {x:.2f},{y:.2f}{read}")

    row, column = (start[::-1] / cell).astype(int)
    if not grid.free[row, column]:
        raise refusal(
            "is in a --keep-out zone" if seen.free[row, column] else "is in a wall or an unknown cell"
        )
    distance, wall = walls.query(start)
    x, y = (walls.data[wall] // cell).astype(int)
    zoned = 0 <= y < len(seen.free) and 0 <= x < seen.free.shape[1] and seen.free[y, x]
    tight = (
        f"is {distance:.3f} m from {'a --keep-out zone' if zoned else 'a blocked cell'}, and {vehicle.bulk}"
    )
    if distance < least:
        raise refusal(f"{tight} takes {least:.3f} m")
    if distance < safe and vehicle.turn_radius:
        raise refusal(
            f"{tight} with its margin takes {safe:.3f} m, unless the robot can do with --turn-radius 0"
        )

    # Shrinking a ragged outline is slow. On a fine map, a contour of the distances does most of that at once.
    # Its level is no distance between two cells, at which rings would touch.
    depth = np.sqrt(np.floor((least / cell - 2) ** 2) + 0.5) * cell if least >= FINE * cell else 0.0
    rings = find_contours(distances, depth or 1e-3 * cell)
    outline = _face_at([centers(ring) for ring in rings], start, max(0.002 * depth, 1e-6))
    shrunk = outline.buffer(depth - POLYGON_MARGIN * clearance, quad_segs=8).simplify(0.007 * clearance)
    region = min(shapely.get_parts(shrunk), key=shapely.Point(start).distance, default=shapely.Polygon())
    entry = start if distance >= safe or region.is_empty else nearest_within(region, start[None])[0]
    if region.is_empty or _clearance(walls, np.array([start, entry])) < least:
        raise refusal(f"{tight} has no straight way out")

    rooms = ndimage.label(free & (distances >= least - cell), AROUND)[0]
    room = rooms == rooms[row - offset[0], column - offset[1]]
    box = ndimage.find_objects((ndimage.maximum_filter(room, 7) & free).view(np.uint8))[0]
    standing = distances >= least
    here = standing[box] & room[box]
    rows, columns = (slice(part.start + by, part.stop + by) for part, by in zip(box, offset, strict=True))
    cut_off = float(standing.sum() - here.sum()) * cell**2
    sensed = distances if grid is seen else ndimage.distance_transform_edt(np.pad(seen.free[known], 1), cell)
    obstacles = (sensed[box].astype(np.float32), complex(columns.start, rows.start) * cell, cell)
    return Floor(
        cell,
        grid.origin,
        (rows, columns),
        free[box],
        room[box],
        here,
        cut_off,
        walls,
        obstacles,
        region,
        safe,
        start,
        entry,
    )


def as_pairs(points: np.ndarray) -> np.ndarray:
    """Points x + iy as (..., 2) coordinates."""
    return np.stack([points.real, points.imag], axis=-1)


def nearest_within(region: shapely.Polygon, points: np.ndarray) -> np.ndarray:
    """For each of the points, the nearest one that lies in the region despite rounding."""
    if not len(points):
        return points
    lines = shapely.shortest_line(region.buffer(-1e-5, join_style="mitre"), shapely.points(points))
    return shapely.get_coordinates(lines)[::2]


def _face_at(rings: list[np.ndarray], start: np.ndarray, tolerance: float) -> shapely.Polygon:
    """Of the faces between rings that do not cross, the one that holds the start."""
    faces = shapely.get_parts(
        shapely.polygonize([shapely.LineString(ring).simplify(tolerance) for ring in rings])
    )
    return faces[shapely.distance(faces, shapely.Point(start)).argmin()]


def _clearance(walls: KDTree, path: np.ndarray) -> float:
    distances, reach = walls.query(path)[0], np.linalg.norm(np.diff(path, axis=0), axis=1).max()
    near = distances <= distances.min() + reach
    steps = shapely.linestrings(np.stack([path[:-1], path[1:]], axis=1)[near[:-1] | near[1:]])
    close = np.unique(np.concatenate(walls.query_ball_point(path[near], distances.min() + 2 * reach + 1e-9)))
    return float(
        shapely.STRtree(shapely.points(walls.data[close])).query_nearest(steps, return_distance=True)[1].min()
    )
