"""The metric frame: meters east and north of the base, in the azimuthal equidistant projection."""

import numpy as np

from trajopt._core.compiled import parallel_map
from trajopt.inputs.coordinates import ELLIPSOID, local_projection

CHUNK = 200_000  # rows to a call, so that Ctrl-C is heard


class Frame:
    """Distances from the base are true, and no other is understated, so a speed limit met here is met."""

    def __init__(self, base: tuple[float, float]) -> None:
        self.lat, self.lon = base
        self._projection = local_projection(base)
        self.crs = self._projection.crs

    def meters(self, degrees: np.ndarray) -> np.ndarray:
        """(n, 2) east and north from (n, 2) longitude and latitude."""
        chunks = np.array_split(degrees, len(degrees) // CHUNK + 1)
        return np.vstack(parallel_map(lambda chunk: np.column_stack(self._projection(*chunk.T)), chunks))

    def degrees(self, meters: np.ndarray) -> np.ndarray:
        """(n, 2) longitude and latitude from (n, 2) east and north."""
        return np.column_stack(self._projection(meters[:, 0], meters[:, 1], inverse=True))


def headings(degrees: np.ndarray) -> np.ndarray:
    """The course of each leg between (n, 2) longitudes and latitudes, in degrees from true north."""
    return np.round(ELLIPSOID.inv(*degrees[:-1].T, *degrees[1:].T)[0], 2) % 360


def leg_lengths(meters: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.diff(meters, axis=-2), axis=-1)


def distance_text(meters: float) -> str:
    return f"{meters:,.0f} m" if meters < 2000 else f"{meters / 1000:,.{int(meters < 1e5)}f} km"


def split_at_antimeridian(degrees: np.ndarray) -> list[np.ndarray]:
    """Cut a line of longitudes and latitudes at ±180°, or maps draw it the long way round the world."""
    lines = [degrees]
    for index in np.flatnonzero(np.abs(np.diff(degrees[:, 0])) > 180)[::-1]:
        before, after = lines[0][: index + 1], lines[0][index + 1 :]
        edge = np.copysign(180, before[-1, 0])
        gaps = abs(edge - before[-1, 0]), abs(edge + after[0, 0])
        lat = before[-1, 1] + (after[0, 1] - before[-1, 1]) * gaps[0] / (sum(gaps) or 1)
        lines[:1] = np.vstack([before, [edge, lat]]), np.vstack([[-edge, lat], after])
    return lines
