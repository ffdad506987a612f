import geopandas
import numpy as np
import pytest
import shapely
from shapely import affinity

import trajopt
from trajopt import drone

CUP = shapely.box(-900, -300, -300, 300) - shapely.box(-800, -200, -200, 200)
ZONES = shapely.union_all([shapely.Point(1050, 450).buffer(200), CUP, shapely.box(400, -700, 402, 700)])
AREA = shapely.Point(200, 0).buffer(1700, 200) - shapely.box(-2000, 700, 0, 2000)


def assert_clear(sorties, zones, area, margin):
    for sortie in sorties:
        assert not zones.intersects(sortie.fence)
        assert area is None or area.covers(sortie.fence)
        for line in sortie.lines:
            assert sortie.fence.covers(line)
            assert zones.distance(line) >= margin
            assert area is None or area.boundary.distance(line) >= margin


@pytest.mark.parametrize("solver", ["auto", pytest.param("osqp", marks=pytest.mark.slow)])
def test_keeps_the_margin_from_zones_in_any_crs(solver, city, tmp_path):
    geopandas.GeoSeries([ZONES], crs=city.local.crs).to_crs(2272).to_file(tmp_path / "zones.gpkg")
    airspace = {"area": city.degrees(AREA), "no_fly": tmp_path / "zones.gpkg", "margin": 30}
    patrol = drone.plan(city.table, base=city.base, sorties=1, sortie_minutes=12, solver=solver, **airspace)
    patrol.save(tmp_path / "out")
    sorties = city.read_back(tmp_path / "out", minutes=12)
    assert_clear(sorties, ZONES, AREA, 30)
    assert (sorties[0].path[:, 0] > 500).mean() > 0.3  # behind the wall
    counts, inside = patrol.report["incidents"], shapely.intersects_xy(AREA, city.points)
    assert counts["left_out"]["outside_area"] == (~inside).sum()
    assert (
        counts["drawn_to_nearest_airspace"]["in_no_fly_zone"]
        == shapely.intersects_xy(ZONES, city.points).sum()
    )


@pytest.mark.parametrize(
    ("option", "shape", "cause"),
    [
        ("no_fly", shapely.box(-50, -50, 50, 50), "inside a no-fly zone"),
        ("no_fly", shapely.box(10, -50, 50, 50), "--margin"),
        ("area", shapely.box(100, 0, 900, 900), "outside --area"),
    ],
)
def test_refuses_a_base_that_may_not_be_flown_from(option, shape, cause, city):
    with pytest.raises(trajopt.InputError, match=cause):
        drone.plan(city.table, base=city.base, **{option: city.degrees(shape)})


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))]
)
def test_random_zones_are_cleared_or_the_base_is_refused(seed, city, city_at, tmp_path):
    random = np.random.default_rng(seed)
    kinds = [CUP, shapely.box(0, 0, 3, 1500), shapely.Point(0, 0).buffer(250), shapely.box(0, 0, 600, 300)]
    zones = shapely.union_all(
        [
            affinity.translate(
                affinity.rotate(kinds[kind], random.uniform(0, 360)), *random.uniform(-1300, 1300, 2)
            )
            for kind in random.integers(4, size=random.integers(1, 12))
        ]
    )
    shift, margin = random.uniform(-900, 900, 2), random.uniform(0, 60)
    here = city_at(city.local(*shift, inverse=True)[::-1])
    try:
        patrol = drone.plan(
            city.table, base=here.base, sorties=2, sortie_minutes=9, no_fly=city.degrees(zones), margin=margin
        )
    except trajopt.InputError as refusal:
        assert "no-fly zone" in str(refusal)
        assert zones.distance(shapely.Point(shift)) < margin + 1
        return
    patrol.save(tmp_path)
    zones = shapely.transform(city.degrees(zones), lambda points: here.meters(*points.T))
    assert_clear(here.read_back(tmp_path, minutes=9), zones, None, margin)


@pytest.mark.slow
def test_philadelphia_inside_its_limits(real_data, city, tmp_path):
    limits = real_data / "incidents/philadelphia-city-limits.geojson"
    patrol = drone.plan(
        real_data / "incidents/philadelphia-2024.csv.gz",
        base=city.base,
        sortie_minutes=40,
        bandwidth=300,
        area=limits,
    )
    patrol.save(tmp_path)
    area = geopandas.read_file(limits).to_crs(city.local.crs).union_all()
    assert all(area.covers(line) for sortie in city.read_back(tmp_path, minutes=40) for line in sortie.lines)
    assert patrol.report["quality"]["mean_distance_m"] <= 800


@pytest.mark.parametrize("option", ["no_fly", "area"])
def test_a_shape_with_swapped_axes_is_refused(option, city):
    swapped = shapely.transform(city.degrees(ZONES), lambda points: points[:, ::-1])
    with pytest.raises(trajopt.InputError, match="swapped"):
        drone.plan(city.table, base=city.base, **{option: swapped})


def test_a_warning_reaches_a_caller_in_python(city):
    far = city.degrees(shapely.Point(50_000, 0).buffer(100))
    with pytest.warns(UserWarning, match="No zone"):
        drone.plan(city.table, base=city.base, sorties=1, sortie_minutes=8, no_fly=far)
