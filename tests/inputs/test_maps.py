import numpy as np
import pyproj
import pytest
import rasterio

from trajopt import InputError

BASE = (39.99, -75.14)


@pytest.fixture
def saved(tmp_path):
    def save(values, crs="EPSG:32618", cell=50, **options):
        bands = np.reshape(values, (-1, *np.shape(values)[-2:])).astype("float32")
        x, y = pyproj.Transformer.from_crs(4326, crs or 32618, always_xy=True).transform(*BASE[::-1])
        shape = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": "float32"}
        transform = rasterio.Affine(cell, 0, x, 0, -cell, y)
        with rasterio.open(
            tmp_path / "map.tif", "w", crs=crs, transform=transform, **shape, **options
        ) as file:
            file.write(bands)
        return tmp_path / "map.tif"

    return save


@pytest.mark.parametrize(
    ("crs", "cell"), [("EPSG:32617", 50), ("EPSG:2272", 150), ("EPSG:4326", 5e-4), ("EPSG:3857", 60)]
)
def test_a_map_keeps_its_weight_where_it_is(crs, cell, saved, read):
    values = np.zeros((30, 40))
    values[5, 30], values[25, 10], values[:3] = 3, 1, -9999
    incidents = read(path := saved(values, crs, cell, nodata=-9999))
    with rasterio.open(path) as file:
        middle = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*file.xy(10, 25))
    found = np.average([incidents.lon, incidents.lat], axis=1, weights=incidents.weight)
    np.testing.assert_allclose(found, middle, atol=5e-5, rtol=0)
    assert incidents.weight.sum() == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (np.ones((9, 9)), {"crs": None}, "no CRS"),
        (np.ones((3, 9, 9)), {}, "3 bands"),
        (np.eye(9) - 0.5, {}, "negative"),
        (np.full((9, 9), -1), {"nodata": -1}, "nothing but no-data"),
        (np.zeros((9, 9)), {}, "no value above zero"),
    ],
)
def test_refuses(values, options, cause, saved, read):
    with pytest.raises(InputError, match=cause):
        read(saved(values, **options))


def test_a_line_and_a_polygon_share_their_counts_evenly(read):
    table = """wkt;n
"LINESTRING (-75.14 40, -75.13 40, -75.10 40)";1
"POLYGON ((-75.14 39.9, -75.10 39.9, -75.10 39.94, -75.14 39.9))";3
"MULTIPOINT (-75.2 40.1, -75.3 40.1)";2
"""
    found = read(table, weight_column="n")
    parts = [found.lat < 39.95, np.abs(found.lat - 40) < 0.01, found.lat > 40.05]
    assert [found.weight[part].sum() for part in parts] == pytest.approx([3, 1, 2])
    assert [found.lon[part].mean() for part in parts] == pytest.approx([-75.11333, -75.12, -75.25], abs=1e-4)
    assert found.read == 3
