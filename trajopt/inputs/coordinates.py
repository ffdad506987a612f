"""Coordinate systems, distances, and where people live."""

from typing import Any

import numpy as np
import pyproj

from trajopt._core.errors import InputError

DEGREES = pyproj.CRS("OGC:CRS84")
ELLIPSOID = pyproj.Geod(ellps="WGS84")
EARTH_RADIUS_M = 6_371_000
ELSEWHERE_M = 100_000  # what lies this far beyond a vehicle's reach belongs to another place
BATCH_POINTS = 500_000  # keeps each call short enough for Ctrl-C


def as_crs(value: Any, origin: str) -> pyproj.CRS:
    try:
        crs = pyproj.CRS.from_user_input(value)
        pyproj.Transformer.from_crs(crs, DEGREES)
    except pyproj.exceptions.ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{origin} names {str(value)[:80]!r}, which is no map's CRS. One looks like EPSG:32618"
        )
    return crs


def to_degrees(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS) -> tuple[np.ndarray, np.ndarray]:
    """Longitude in [−180, 180] and latitude; NaN for what is not on the earth."""
    lon, lat = x.copy(), y.copy()
    if not crs.equals(DEGREES, ignore_axis_order=True):
        transformer = pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)
        for start in range(0, len(x), BATCH_POINTS):
            part = slice(start, start + BATCH_POINTS)
            lon[part], lat[part] = transformer.transform(x[part], y[part])
    nowhere = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    lon[nowhere] = lat[nowhere] = np.nan
    beyond = np.abs(lon) > 180
    lon[beyond] -= np.copysign(360, lon[beyond])
    return lon, lat


def local_projection(base: tuple[float, float]) -> pyproj.Proj:
    """Meters east and north of a latitude and longitude, with true distances from there."""
    return pyproj.Proj(proj="aeqd", lat_0=base[0], lon_0=base[1], ellps="WGS84")


def distance_m(lon: np.ndarray, lat: np.ndarray, other_lon: Any, other_lat: Any) -> np.ndarray:
    """On a sphere, which is enough to tell near from far, and many times as quick as `ELLIPSOID.inv`."""
    across, up = np.radians(lon - other_lon), np.radians(lat - other_lat)
    share = (
        np.sin(up / 2) ** 2
        + np.cos(np.radians(lat)) * np.cos(np.radians(other_lat)) * np.sin(across / 2) ** 2
    )
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(share, 1)))


def time_zone(lat: float, lon: float) -> str:
    import tzfpy

    return tzfpy.get_tz(lon, lat) or "UTC"


def is_inhabited(lat: float, lon: float) -> bool:
    """Whether a place lies neither in the open sea nor in Antarctica, going by its time zone."""
    return not time_zone(lat, lon).startswith(("Etc/", "UTC", "Antarctica/"))
