"""A raster's one band, placed on the earth.

GDAL also opens formats that point to other files and to servers, so it only gets those known here.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.windows import Window

from trajopt._core.errors import InputError
from trajopt.density import Density
from trajopt.inputs.coordinates import DEGREES, as_crs, to_degrees
from trajopt.inputs.failures import explained
from trajopt.inputs.map_or_table import is_tiff

DRIVERS = ("GTiff", "SRTMHGT", "DTED", "AAIGrid")
CACHE_BYTES = 1 << 27  # a row of tiles of a very wide raster; GDAL would take a twentieth of the memory


class Band:
    """Places are in columns and rows, from the first cell's outer corner. `crs` serves a file that has none."""

    def __init__(self, dataset: rasterio.DatasetReader, label: str, crs: pyproj.CRS | None) -> None:
        if dataset.count != 1 and dataset.colorinterp[1:] != (ColorInterp.alpha,):
            raise InputError(
                f"{label} has {dataset.count} bands, where one of values is needed. "
                "Save that one alone, as with `gdal_translate -b 1`"
            )
        if "complex" in dataset.dtypes[0]:
            raise InputError(f"{label} holds complex numbers")
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(f"{label} has no CRS and no place on the earth. Export it as a GeoTIFF")
        if not (named := dataset.crs.to_wkt() if dataset.crs else crs):
            raise InputError(f"{label} has no CRS. Set one, as with `gdal_translate -a_srs EPSG:32633`")
        self.dataset, self.label, self.crs = dataset, label, as_crs(named, label)
        self.size = np.array([dataset.width, dataset.height])
        self.transform = dataset.transform
        self._from_degrees = pyproj.Transformer.from_crs(DEGREES, self.crs.to_2d(), always_xy=True)

    def read(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The values between two places, with the file's scale and offset; NaN where there are no data."""
        window = Window(*low.tolist(), *(high - low).tolist())
        values = self.dataset.read(1, window=window).astype(float, copy=False)
        values[self.dataset.read_masks(1, window=window) == 0] = np.nan
        if (scale := self.dataset.scales[0], offset := self.dataset.offsets[0]) != (1, 0):
            values = values * scale + offset
        return values

    def places(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """(n, 2) columns and rows, which are not finite where the CRS does not reach."""
        x, y = self._from_degrees.transform(lon, lat)
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:  # its longitudes may count on past 180°
                middle = (self.transform @ (self.size / 2))[0]
                x = x - 360 * np.round((x - middle) / 360)
            return np.column_stack(~self.transform @ (x, y))

    def degrees(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes of (n, 2) places."""
        x, y = self.transform @ (places[:, 0], places[:, 1])
        return to_degrees(x, y, self.crs.to_2d())


@contextmanager
def opened(source: Path | Density, crs: pyproj.CRS | None = None) -> Iterator[Band]:
    """Open a file, or a density whose bounds are in `crs` or else in degrees."""
    label = "the Density" if isinstance(source, Density) else source.name
    settings = rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GTIFF_REPORT_COMPD_CS=True)
    with explained(label if isinstance(source, Density) else source), settings:
        if isinstance(source, Density):
            with rasterio.MemoryFile(as_geotiff(source, crs)) as file, file.open() as dataset:
                yield Band(dataset, label, crs)
        else:
            with _open(source.absolute()) as dataset:
                yield Band(dataset, label, crs)


def _open(path: Path) -> rasterio.DatasetReader:
    path.open("rb").close()  # for the system's own message, and so that no URL gets through
    for mask in path.parent.glob("*.[mM][sS][kK]"):  # GDAL would open it in any format
        if mask.stem.casefold() == path.name.casefold() and not is_tiff(mask):
            raise InputError(f"{mask.name}, the mask of {path.name}, is no TIFF. Remove it")
    if is_tiff(path):
        return rasterio.open(path, driver="GTiff")
    for driver in DRIVERS[1:]:
        with suppress(RasterioError):
            return rasterio.open(path, driver=driver)
    raise InputError(f"{path.name} is no raster that trajopt reads. Save it as a GeoTIFF")


def as_geotiff(density: Density, crs: pyproj.CRS | str | None = None) -> bytes:
    """A file that holds a density's values and bounds."""
    west, south, east, north = density.bounds
    if (west, south, max(east, north)) == (0, 0, 1):
        raise InputError(
            "the Density has no place on the earth. Give it bounds=(west, south, east, north), "
            "in degrees or in the system that crs names"
        )
    if crs is None and not (-90 <= south < north <= 90 and -360 <= west < east <= 360):
        raise InputError(
            f"the Density's bounds, {density.bounds}, are no degrees. Name their system with crs"
        )
    rows, columns = density.values.shape
    transform = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    system = as_crs(crs or "EPSG:4326", "--crs").to_wkt()
    with rasterio.MemoryFile() as file:
        with file.open(
            "GTiff", columns, rows, 1, system, transform, "float64", compress="deflate"
        ) as dataset:
            dataset.write(density.values[::-1], 1)
        return bytes(file.read())
