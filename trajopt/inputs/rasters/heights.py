"""The height of the ground at any longitude and latitude, from rasters of any size."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from trajopt._core.errors import InputError
from trajopt.inputs.coordinates import distance_m
from trajopt.inputs.rasters.band import Band, opened

TILE, MOST_TILES = 256, 256  # cells along a side, and tiles kept in memory: 130 MB
LOWEST_M, HIGHEST_M = -500, 9000  # no land lies beyond, so -9999 or -32768 is a hole that was not declared
HEIGHT_UNITS = {
    r"m|met(er|re)s?": 1.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"(international|intl?)?(ft|f[oe]{2}t)(international|intl?)?": 0.3048,
    r"us(survey)?(ft|f[oe]{2}t)|(ft|f[oe]{2}t)us": 1200 / 3937,
}


class Heights:
    """Meters above the files' own datum. Where several files cover a place, the first with data there counts."""

    def __init__(self, sources: Path | Sequence[Path]) -> None:
        self._files = [_File(path) for path in ([sources] if isinstance(sources, Path) else sources)]
        self.label = ", ".join(file.band.label for file in self._files)
        self.cell = min(file.cell for file in self._files)  # the shortest side of a cell, in meters

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        """The height at (n, 2) longitudes and latitudes, bilinear; NaN off the files and beside their holes."""
        heights = np.full(len(degrees), np.nan)
        for file in self._files:
            unknown = np.isnan(heights)
            heights[unknown] = file.heights(degrees[unknown])
        return heights

    def covers(self, degrees: np.ndarray) -> np.ndarray:
        """Which places lie on a file. A NaN height at one of those is a hole."""
        return np.any([file.locate(degrees)[1] for file in self._files], axis=0)


class _File:
    """Reads only the tiles that are asked for, and keeps them."""

    def __init__(self, path: Path) -> None:
        with opened(path) as band:
            self.path, self.band, self.unit = path, band, _meters_per_unit(band)
        lon, lat = band.degrees(band.size / 2 + np.array([[0, 0], [1, 0], [0, 1]]))
        self.cell = float(distance_m(lon[1:], lat[1:], lon[0], lat[0]).min())
        self._tile = lru_cache(MOST_TILES)(self._read_tile)

    def locate(self, degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = self.band.places(*degrees.T)
        return places, np.all((places >= 0) & (places <= self.band.size), axis=1)

    def heights(self, degrees: np.ndarray) -> np.ndarray:
        places, covered = self.locate(degrees)
        heights = np.full(len(degrees), np.nan)
        if not len(rows := np.flatnonzero(covered)):
            return heights
        # Values sit at the cells' centers and are held out to the border. Rounding keeps a center's
        # height clear of a hole beside it.
        places = (places[rows] - 0.5).round(6).clip(0, self.band.size - 1)
        tiles = (places // TILE).astype(int)
        order = np.lexsort(tiles.T)
        for group in np.split(order, np.flatnonzero(np.diff(tiles[order], axis=0).any(axis=1)) + 1):
            tile = tiles[group[0]]
            heights[rows[group]] = _bilinear(self._tile(*tile.tolist()), places[group] - TILE * tile)
        return heights

    def _read_tile(self, across: int, down: int) -> np.ndarray:
        low = TILE * np.array([across, down])
        with opened(self.path) as band:
            heights = self.unit * band.read(low, np.minimum(low + TILE + 1, band.size))
        return np.where((heights > LOWEST_M) & (heights < HIGHEST_M), heights, np.nan)


def _bilinear(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """SciPy's interpolation would let a hole spoil the height at the center of the cell beside it."""
    (left, top), (right, bottom) = np.floor(places).astype(int).T, np.ceil(places).astype(int).T
    across, down = (places % 1).T
    upper, lower = (values[row, left] * (1 - across) + values[row, right] * across for row in (top, bottom))
    return upper * (1 - down) + lower * down


def _meters_per_unit(band: Band) -> float:
    """From the band's unit or the CRS's vertical axis. With neither, a map in feet could have either unit."""
    horizontal, _, *vertical = band.crs.axis_info
    sign = -1 if vertical and vertical[0].direction == "down" else 1
    if named := band.dataset.units[0]:
        word = re.sub(r"[^a-z]|\b(a\.?m?\.?s\.?l|above)\b.*", "", named.lower())
        for pattern, meters in HEIGHT_UNITS.items():
            if re.fullmatch(pattern, word):
                return sign * meters
        problem = f"gives its heights in {named[:40]!r}, which is no known unit"
    elif vertical:
        return sign * float(vertical[0].unit_conversion_factor)
    elif band.crs.is_geographic or horizontal.unit_conversion_factor == 1:
        return 1.0
    else:
        problem = (
            f"is mapped in {horizontal.unit_name}, and does not say whether its heights are feet or meters"
        )
    raise InputError(f"{band.label} {problem}. Set the unit, as with `gdal_edit -units ft` or `-units m`")
