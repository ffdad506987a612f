"""What may be wrong with coordinates that land nowhere near the base."""

from contextlib import suppress

import numpy as np
import pyproj
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from trajopt.inputs.coordinates import DEGREES

COMMON_DATUMS = ("WGS 84 /", "ETRS89", "NAD83", "GDA", "JGD", "SIRGAS")
MOST_SYSTEMS = 6


def fitting_systems(x: np.ndarray, y: np.ndarray, base: tuple[float, float], within: float) -> list[str]:
    """The projected systems that put most rows `within` so many meters of the base, the likeliest first."""
    lat, lon = base
    area = AreaOfInterest(max(lon - 3, -180), max(lat - 0.5, -90), min(lon + 3, 180), min(lat + 0.5, 90))
    middle, found = np.nanmedian([x, y], axis=1), []
    for system in query_crs_info("EPSG", PJType.PROJECTED_CRS, area):
        with suppress(pyproj.exceptions.ProjError):
            crs = pyproj.CRS.from_epsg(system.code)
            gap = np.hypot(*(middle - pyproj.Proj(crs)(lon, lat))) * crs.axis_info[0].unit_conversion_factor
            if gap < within:
                rank = (not system.name.startswith(COMMON_DATUMS), gap // 5000, len(system.name))
                found.append((rank, f"EPSG:{system.code} ({system.name})"))
    return [name for _, name in sorted(found)[:MOST_SYSTEMS]]


def lost_its_mark(
    x: np.ndarray, y: np.ndarray, base: tuple[float, float], crs: pyproj.CRS | None
) -> str | None:
    """A number as it should be, if most rows would lie at the base with a decimal mark put back."""
    for system in filter(None, (crs, DEGREES)):
        home = np.array(pyproj.Transformer.from_crs(DEGREES, system, always_xy=True).transform(*base[::-1]))
        with np.errstate(all="ignore"):
            shifts = np.log10(np.abs(np.column_stack([x, y]) / home)).round()
            mended = np.column_stack([x, y]) / 10**shifts
        near = (np.abs(mended - home) < (0.5 if system.is_geographic else 50_000)).all(axis=1)
        lost = near & (shifts.min(axis=1) >= 0) & (shifts.max(axis=1) > 0)
        if lost.sum() > np.isfinite(x).sum() / 2:
            return ", ".join(f"{number:.12g}" for number in mended[lost][0])
    return None
