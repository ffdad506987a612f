"""Maps of weight, such as where a lost person may be, as weighted points on square cells round a base."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.warp import Resampling, reproject

from trajopt._core.errors import InputError
from trajopt.density import Density
from trajopt.inputs.coordinates import ELSEWHERE_M, distance_m, local_projection
from trajopt.inputs.rasters.band import Band, opened

MOST_CELLS = 700  # along a side; finer cells are added up
FEWEST_CELLS = 100  # coarser ones are cut up
SLIVER = 1e-6  # the share of a cell that rounding may spill into its neighbor


@dataclass(frozen=True)
class _Blocks:
    """Squares of `side` cells, from the place `low`. `sums` has their weights, and their counts of filled cells."""

    band: Band
    low: np.ndarray
    side: int
    sums: np.ndarray

    def degrees(self, columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.band.degrees(self.low + self.side * np.column_stack([columns, rows]))


def read_maps(
    sources: Sequence[Path | Density], base: tuple[float, float], radius: float, crs: pyproj.CRS | None
) -> tuple[np.ndarray, float]:
    """The sum of maps, in full detail within `radius` meters of the base, and coarsely beyond.

    Returns rows of longitudes, latitudes, weights and counts of the files' cells; and the near points' spacing.
    """
    near, points, cell = [], [], 0.0
    for source in sources:
        with opened(source, crs) as band:
            window = _window(band, base, radius + ELSEWHERE_M)
            whole = _add_up(band, *window)
            rows, columns = np.nonzero(whole.sums[0])
            lon, lat = whole.degrees(columns + 0.5, rows + 0.5)
            blocks = np.column_stack([columns, rows])
            far = ~(distance_m(lon, lat, base[1], base[0]) <= radius + _sides(whole, base).sum())
            if not far.all():
                low, high = blocks[~far].min(axis=0), blocks[~far].max(axis=0) + 1
                far = np.any((blocks < low) | (blocks >= high), axis=1)
                near.append(_closer(whole, low, high, window[1]))
            far &= np.isfinite(lon)
            points.append([lon[far], lat[far], *whole.sums[:, rows[far], columns[far]]])
    if near:
        on_cells, cell = _on_square_cells(near, base)
        points.insert(0, on_cells)
    if not (found := np.hstack(points)).size:
        raise InputError(
            f"{band.label} has no value above zero on the earth round --base, only zeros or no data"
        )
    return found, cell


def _window(band: Band, base: tuple[float, float], radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The places round a disk about the base; all of the raster where that cannot be told, or misses it."""
    ring = min(radius, 1e7) * np.exp(2j * np.pi * np.arange(256) / 256)
    places = band.places(*local_projection(base)(np.r_[0, ring.real], np.r_[0, ring.imag], inverse=True))
    if np.isfinite(places).all():
        slack = 0.01 * np.ptp(places, axis=0) + 1
        corners = [places.min(axis=0) - slack, places.max(axis=0) + slack]
        low, high = np.clip(corners, 0, band.size).astype(int)
        if np.all(low < high):
            return low, high
    return np.zeros(2, int), band.size


def _add_up(band: Band, low: np.ndarray, high: np.ndarray) -> _Blocks:
    """Read a window strip by strip, so that its size does not matter."""
    side = -(-int((high - low).max()) // MOST_CELLS)
    starts, strips, has_data = np.arange(0, high[0] - low[0], side), [], False
    for top in range(low[1], high[1], side):
        values = band.read(np.array([low[0], top]), np.array([high[0], min(top + side, high[1])]))
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if least < 0 or most == np.inf:
            kind, value = ("negative", least) if least < 0 else ("infinite", most)
            raise InputError(
                f"{band.label} has {kind} values, such as {value:.9g}, but a map holds weights of zero or more. "
                f"If that value marks cells without data, say so, as with `gdal_translate -a_nodata {value:.9g}`"
            )
        has_data |= not np.isnan(least)
        filled = values > 0
        strips.append(np.add.reduceat([values.sum(axis=0, where=filled), filled.sum(axis=0)], starts, axis=1))
    if not has_data and np.array_equal(high - low, band.size):
        raise InputError(f"{band.label} has nothing but no-data cells")
    return _Blocks(band, low, side, np.stack(strips, axis=1))


def _closer(whole: _Blocks, low: np.ndarray, high: np.ndarray, end: np.ndarray) -> _Blocks:
    """Some of the blocks, read again if they can then be finer."""
    first, last = whole.low + whole.side * low, np.minimum(whole.low + whole.side * high, end)
    if (last - first).max() <= MOST_CELLS * (whole.side - 1):
        return _add_up(whole.band, first, last)
    return _Blocks(whole.band, first, whole.side, whole.sums[:, low[1] : high[1], low[0] : high[0]])


def _corners(blocks: _Blocks, base: tuple[float, float]) -> np.ndarray:
    """In meters from the base: the blocks' corner that is nearest to it, and the next along each axis."""
    place = (blocks.band.places(np.array(base[1:]), np.array(base[:1])) - blocks.low) / blocks.side
    first = np.nan_to_num(place).round().clip(0, np.array(blocks.sums.shape[:0:-1]) - 1)
    return np.column_stack(local_projection(base)(*blocks.degrees(*(first + np.eye(3, 2, -1)).T)))


def _sides(blocks: _Blocks, base: tuple[float, float]) -> np.ndarray:
    corners = _corners(blocks, base)
    return np.hypot(*(corners[1:] - corners[0]).T)


def _on_square_cells(parts: list[_Blocks], base: tuple[float, float]) -> tuple[list[np.ndarray], float]:
    """Share the blocks out among cells that face north. A map that does so already keeps its cells."""
    projection, outlines = local_projection(base), []
    for part in parts:
        rows, columns = np.meshgrid(*(np.linspace(0, count, 17) for count in part.sums.shape[1:]))
        outlines.append(np.column_stack(projection(*part.degrees(columns.ravel(), rows.ravel()))))
    low, high = np.nanmin(np.vstack(outlines), axis=0), np.nanmax(np.vstack(outlines), axis=0)
    finest = min(parts, key=lambda part: _sides(part, base).min())
    cell, across = round(_sides(finest, base).min(), 6), (high - low).max()
    cell = max(cell / np.ceil(FEWEST_CELLS * cell / across - SLIVER), across / (1.1 * MOST_CELLS))
    anchor = _corners(finest, base)[0].round(6)
    low = anchor + cell * np.floor((low - anchor) / cell)
    width, height = np.ceil((high - low) / cell).astype(int)
    transform = rasterio.Affine(cell, 0, low[0], 0, -cell, low[1] + height * cell)

    sums = np.zeros((2, height, width))
    for part in parts:
        placed = part.band.transform @ rasterio.Affine(part.side, 0, part.low[0], 0, part.side, part.low[1])
        sums += reproject(
            part.sums,
            np.zeros_like(sums),
            src_transform=placed,
            src_crs=part.band.crs.to_2d().to_wkt(),
            dst_transform=transform,
            dst_crs=projection.crs.to_wkt(),
            resampling=Resampling.sum,
        )[0]
    filled = np.nonzero((sums[0] > 0) & (sums[1] > SLIVER))
    east, north = transform @ (filled[1] + 0.5, filled[0] + 0.5)
    return [*projection(east, north, inverse=True), sums[0][filled], sums[1][filled]], float(cell)
