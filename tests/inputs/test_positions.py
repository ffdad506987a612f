"""Which columns hold the positions, in which order and in which system."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from trajopt import InputError

ROME = (41.9, 12.5)  # swapped, it lies in Ethiopia
BASES = {
    "Philadelphia": (39.99, -75.14),
    "London": (51.51, -0.01),
    "Berlin": (52.5, 13.4),
    "Sydney": (-33.8, 151.2),
    "Taveuni": (-16.8, 179.99),
}


def projected(table, crs="EPSG:2272"):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
        table.lon.values, table.lat.values
    )
    return pd.DataFrame({"X_COORD": x, "Y_COORD": y})


@pytest.mark.parametrize(
    "x, y",
    [
        ("lng", "lat"),
        ("point_x", "point_y"),
        ("Longitude", "Latitude"),
        ("XGCSWGS84", "YGCSWGS84"),
        ("X", "Y"),
        ("decimalLongitude", "decimalLatitude"),
        ("Long (°E)", "Lat (°N)"),
        ("LONG_WGS84", "Latitude WGS84"),
        ("Längengrad", "Breitengrad"),
        ("Долгота", "Широта"),
        ("经度", "纬度"),
    ],
)
def test_columns_are_found_by_name(x, y, city, read, same):
    text = city(ROME).rename(columns={"lon": x, "lat": y}).assign(max=1.5, may=2.5).to_csv(index=False)
    for encoding in ("utf-8", "gb18030"):
        incidents = read(text.encode(encoding), base=ROME)
        same(incidents, city(ROME))
        assert incidents.notes == []


def point(lat, lon):
    return shapely.Point(lon, lat)


def mercator(lat, lon):
    place = shapely.Point(pyproj.Proj("EPSG:3857")(lon, lat))
    return shapely.to_wkb(shapely.set_srid(place, 3857), hex=True, include_srid=True)


CELLS = {
    "pair": "({}, {})".format,
    "bare pair": "{},{}".format,
    "spaced pair": "{} {}".format,
    "decimal commas": lambda lat, lon: f"{lat}; {lon}".replace(".", ","),
    "address": "12 Main St\nSpringfield, PA 19104\n({}, {})".format,
    "hemispheres": lambda lat, lon: f"{lat}°N, {-lon}°W",
    "WKT": lambda lat, lon: point(lat, lon).wkt,
    "EWKT": lambda lat, lon: f"SRID=4326;POINT Z({lon} {lat} 3)",
    "WKB": lambda lat, lon: point(lat, lon).wkb_hex,
    "EWKB in Web Mercator": mercator,
    "GeoJSON": lambda lat, lon: shapely.to_geojson(point(lat, lon)),
}


@pytest.mark.parametrize("form", CELLS)
def test_one_column_may_hold_whole_positions(form, city, read, same):
    table = pd.DataFrame({"id": 1, "where": [*map(CELLS[form], city().lat, city().lon), "", "see the map"]})
    incidents = read(table.to_csv(index=False))
    same(incidents, city(), 1e-9)
    assert incidents.left_out == {"no_position": 1, "unreadable_position": 1}
    same(read(table[["where"]].to_csv(index=False), x_column="WHERE"), city(), 1e-9)


def test_a_lone_column_needs_no_quotes(city, read, same):
    same(read("\n".join(["location", *map(CELLS["pair"], city().lat, city().lon)])), city())


@pytest.mark.parametrize("name", BASES)
def test_swapped_columns_are_put_right_and_reported(name, city, read, same):
    table = city(BASES[name])
    incidents = read(table.rename(columns={"lat": "lon", "lon": "lat"}), base=BASES[name])
    same(incidents, table)
    assert "swapped" in incidents.notes[0]


@pytest.mark.parametrize("name", ["Philadelphia", "London", "Berlin"])
def test_a_swapped_base_never_moves_the_table(name, city, read, same):
    table, base = city(BASES[name]), BASES[name][::-1]
    same(read(table, base=base), table)
    with pytest.raises(InputError, match="swapped in --base"):
        read(table.set_axis(["type", "a", "b"], axis=1), base=base)


def test_a_swap_that_could_be_either_is_refused(city, read, same):
    table = city(ROME).rename(columns={"lat": "lon", "lon": "lat"})
    with pytest.raises(InputError, match=r"--base 12.5,41.9.*--x-column 'lat' --y-column 'lon'"):
        read(table, base=ROME)
    same(read(table, base=ROME, x_column="lat", y_column="lon"), city(ROME))


def test_named_columns_are_never_swapped(city, read):
    assert read(city(), x_column="lat", y_column="lon").lon.tolist() == city().lat.tolist()


@pytest.mark.parametrize("base", [(78.22, 15.63), (-77.85, 166.67), (30.05, 30.06), (0.0, 0.02)])
def test_a_sound_table_reads_anywhere(base, city, read, same):
    same(read(city(base), base=base), city(base))


def test_longitudes_may_count_to_360(city, read, same):
    same(read(city().assign(lon=city().lon + 360)), city(), 1e-9)


def test_two_different_pairs_are_refused(city, read, same):
    table = city().join(city()[::-1].reset_index(drop=True).add_prefix("station_"))
    with pytest.raises(InputError, match=r"'lon' and 'lat'.*'station_lon' and 'station_lat'.*--x-column"):
        read(table)
    same(read(table, x_column="Station Lon", y_column="station_lat"), city()[::-1])
    with pytest.raises(InputError, match="several sets"):
        read(table.to_csv(index=False).replace("station_", ""))


def test_pairs_that_agree_or_are_empty_are_no_rivals(city, read, same):
    table = city().assign(x=city().lon.round(4), y=city().lat.round(4), old_lat=None, old_lon=None)
    same(read(table.join(projected(city())).to_csv(index=False)), city())


@pytest.mark.parametrize(
    "spell",
    [
        "{:.3f}".format,
        "{:,.2f}".format,
        "{:,.0f}".format,
        lambda value: f"{value:_.0f}".replace("_", "."),
        lambda value: f"{value:_.3f}".replace(".", ",").replace("_", " "),
    ],
)
@pytest.mark.parametrize("crs, base", [("EPSG:2272", (39.99, -75.14)), ("EPSG:27700", (51.5, -0.1))])
def test_projected_coordinates_need_a_crs(spell, crs, base, city, read, same):
    text = projected(city(base), crs).map(spell).to_csv(index=False)
    with pytest.raises(InputError, match=r"'X_COORD' and 'Y_COORD' \('\d.*--crs"):
        read(text, base=base)
    same(read(text, base=base, crs=crs), city(base), 2e-5)


def test_northing_may_come_first(city, read, same):
    table = projected(city()).set_axis(["y", "x"], axis=1)
    same(read(table, crs="2272"), city(), 1e-9)


def test_a_fields_own_meters_are_not_degrees(read):
    local = "+proj=aeqd +lat_0=39.99 +lon_0=-75.14"
    incidents = read(np.array([[0.0, 111.0], [10.0, 20.0]]), crs=local)
    np.testing.assert_allclose([incidents.lon[0], incidents.lat[0]], [-75.14, 39.991], atol=1e-5)


def test_each_file_has_its_own_columns(city, read, same):
    incidents = read(city(), projected(city()), "lat,lon\n", crs="EPSG:2272")
    same(incidents, pd.concat([city(), city()]), 1e-9)
    assert "--crs does not apply" in incidents.notes[0]
    assert "has no rows" in incidents.notes[1]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"crs": "EPSG:1"}, "--crs names 'EPSG:1'"),
        ({"crs": "EPSG:5703"}, "no map's CRS"),
        ({"x_column": "east", "y_column": "lat"}, "--x-column names 'east'.*'type', 'lat', 'lon'"),
        ({"x_column": "lon"}, "--y-column"),
        ({"x_column": "lat", "y_column": "lat"}, "same column"),
        ({"x_column": "type", "y_column": "lat"}, "no positions in 'type', 'lat'"),
    ],
)
def test_bad_options_are_named(options, message, city, read):
    with pytest.raises(InputError, match=message):
        read(city(), **options)


@pytest.mark.parametrize(
    "name, base, rows, left_out, first",
    [
        ("philadelphia-2024.csv.gz", (40, -75), 160388, 6744, (-75.15328983, 40.03001302)),
        ("philadelphia-portal-layout.csv", (40, -75), 3000, 356, (-75.22300162, 39.9395568)),
        ("berlin.csv", (52.5, 13.4), 1500, 0, (13.42689483, 52.53393955)),
        ("chicago.csv", (41.85, -87.65), 533, 4, (-87.70395585, 41.8074405)),
        ("london.csv", (51.51, -0.09), 719, 45, (-0.10622, 51.518275)),
    ],
)
def test_real_tables(name, base, rows, left_out, first, real_data, read):
    incidents = read(real_data / "incidents" / name, base=base)
    assert (incidents.read, sum(incidents.left_out.values()), incidents.notes) == (rows, left_out, [])
    assert (incidents.lon[0], incidents.lat[0]) == first
