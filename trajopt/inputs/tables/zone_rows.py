"""What the airspace formats are read into: a table with a row for each zone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from trajopt.inputs.coordinates import ELLIPSOID
from trajopt.inputs.tables.table import Table
from trajopt.inputs.tables.typed_columns import from_frame

SAGITTA_M = 0.05  # by which a side misses its arc

Role = Literal["zone", "keep_in", "keep_out", "free"]


class ZoneRow(NamedTuple):
    """A `zone` means what its flag says. Limits are written as on a chart, such as `500 ft AGL` or `FL65`."""

    name: str
    shape: shapely.Geometry | None
    role: Role = "zone"
    lower: str = ""
    upper: str = ""
    scheduled: bool = False


def zone_table(rows: Sequence[ZoneRow], label: str, crs: str | None = "OGC:CRS84") -> Table:
    frame = pd.DataFrame(rows, columns=ZoneRow._fields)
    return replace(from_frame(frame[["name"]], label, frame["shape"].to_numpy(), crs), zones=rows)


def arc(center: Sequence[float], radii: tuple[float, float], start: float, sweep: float) -> np.ndarray:
    """Longitudes and latitudes, from the bearing `start` through `sweep` degrees clockwise. Radii are meters."""
    if not (abs(center[1]) <= 90 and abs(center[0]) <= 360):
        raise ValueError(f"the center at latitude {center[1]:g}, longitude {center[0]:g} is not on the earth")
    if not 0 < min(radii) <= max(radii) < 5e6:
        raise ValueError(f"a radius of {radii[0]:g} m makes no circle")
    count = 8 + int(np.radians(abs(sweep)) * np.sqrt(max(radii) / (8 * SAGITTA_M)))
    lon, lat = np.tile(center[:2], (count, 1)).T
    bearings = start + np.linspace(0, sweep, count)
    return np.column_stack(ELLIPSOID.fwd(lon, lat, bearings, np.linspace(*radii, count))[:2])


def circle(center: Sequence[float], radius: float, inner: bool = False) -> shapely.Polygon:
    """A polygon round the circle, or within it."""
    try:
        center, radius = [float(number) for number in center], float(radius)
    except (TypeError, ValueError):
        raise ValueError(f"the center {center!r} and the radius {radius!r} must be numbers") from None
    radius = radius + SAGITTA_M * (radius > 0 and not inner)
    return shapely.Polygon(arc(center, (radius, radius), 0, 360)[:-1])
