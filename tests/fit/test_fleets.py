"""Several curves, in the user's units, with each kind of weights and of start."""

import numpy as np
import pytest
import shapely

import trajopt as to
from tests.projection.test_project import assert_keeps

FIELD = to.Density(np.ones((60, 90)), bounds=(0, 0, 900, 600))
PEAK = FIELD.with_values(0.05 + np.exp(-((FIELD.centers() - (350, 300)) ** 2).sum(axis=2) / 100**2))
MOWER = [to.ConstantSpeed(10), to.MaxTurn(0.8)]
YARD = shapely.box(0, 0, 900, 600) - shapely.Point(400, 300).buffer(90) - shapely.box(600, 150, 640, 600)


def turning(points):
    return np.abs(np.diff(np.unwrap(np.arctan2(*np.diff(points, axis=0).T)))).sum()


def distances(density, *curves):
    """From 20,000 places, drawn from the density, to the curves."""
    segments = shapely.linestrings(np.vstack([np.stack([c[:-1], c[1:]], axis=1) for c in curves]))
    places = shapely.points(density.sample(20_000))
    return shapely.STRtree(segments).query_nearest(places, return_distance=True, all_matches=False)[1]


def test_bounds_move_and_scale_the_points_and_the_cost():
    values = PEAK.values[::6, ::6]
    unit = to.fit_points(to.Density(values), 40, steps=5)
    placed = to.fit_points(to.Density(values, bounds=(-50, 7, 250, 207)), 40, steps=5)
    np.testing.assert_allclose(placed.points, 300 * unit.points + (-50, 7), atol=1e-4)
    assert placed.cost == pytest.approx(300**2 * unit.cost)


def test_unlike_curves_share_one_density():
    slow = [to.MaxSpeed(8), to.PassThrough(0, (50, 50))]
    fast = [*MOWER, to.PassThrough(0, (850, 550))]
    fleet = to.fit_curves(FIELD, [to.Curve(150, slow), to.Curve(300, fast, closed=True)], steps=20)
    assert_keeps(fleet.points[0], slow)
    assert_keeps(fleet.points[1], fast, True)
    assert fleet.cost == pytest.approx(to.solve_transport(FIELD, np.vstack(fleet.points)).cost, rel=1e-3)
    assert fleet.cost < 2 * (900 * 600 / 4200) ** 2 / 12


def test_lanes_on_a_flat_field_are_nearly_ideal():
    limits = [to.ConstantSpeed(5), to.MaxTurn(0.4)]
    points = to.fit_curve(FIELD, 1801, limits, start="lanes").points
    assert_keeps(points, limits)
    assert turning(points) < 40
    assert distances(FIELD, points).mean() < 1.03 * 60 / 4


def test_lanes_crowd_on_a_peak_and_stay_smooth():
    lanes, tour = (
        to.fit_curve(PEAK, 900, MOWER, start=start, steps=20).points for start in ("lanes", "tour")
    )
    assert turning(lanes) < 0.5 * turning(tour)
    assert np.mean(np.hypot(*(lanes - (350, 300)).T) < 150) > 0.4  # on 13% of the field


@pytest.mark.parametrize("options", [{"steps": 0}, {"steps": 20, "radius": 25}])
def test_lanes_lead_from_a_base_round_obstacles_and_back(options):
    limits = [*MOWER, to.Inside(YARD), to.PassThrough(0, (200, 200)), to.PassThrough(-1, (200, 200))]
    fleet = to.fit_curves(FIELD, [to.Curve(500, limits, start="lanes")] * 2, **options)
    for points in fleet.points:
        assert_keeps(points, limits)
    assert distances(FIELD, *fleet.points).mean() < 25


def test_a_lane_route_has_its_length_its_ends_and_its_region():
    route = to.lane_route(FIELD, 12_000, region=YARD, first=(10, 10), last=(890, 10))
    assert to.routes.length_of(route) == pytest.approx(12_000, rel=0.03)
    assert route[[0, -1]].tolist() == [[10, 10], [890, 10]]
    assert YARD.buffer(1e-6).covers(shapely.LineString(route))


@pytest.mark.parametrize(("power", "share"), [(2, 0.6), (1, 0.95)])
def test_free_weights_come_nearer_than_equal_ones(power, share):
    free, equal = to.fit_curve(PEAK, 500, MOWER, weights="free", power=power), to.fit_curve(PEAK, 500, MOWER)
    assert_keeps(free.points, MOWER)
    assert free.cost == pytest.approx((distances(PEAK, free.points) ** power).mean(), rel=0.02)
    assert free.cost < share * (distances(PEAK, equal.points) ** power).mean()
    assert free.masses.sum() == pytest.approx(1)


def test_a_radius_sweeps_nearly_the_best_ground_that_the_length_allows():
    fit = to.fit_curve(PEAK, 400, MOWER, closed=True, radius=15, steps=60)
    assert_keeps(fit.points, MOWER, True)
    assert fit.cost == pytest.approx(np.mean(distances(PEAK, fit.points[np.r_[:400, 0]]) > 15), abs=0.01)
    assert 1 - fit.cost > 0.93 * np.sort(PEAK.pixel_masses(), axis=None)[-4000 * 30 // 100 :].sum()


@pytest.mark.parametrize("options", [{}, {"weights": "free"}, {"radius": 30}])
def test_a_fit_is_no_worse_than_its_feasible_start(options):
    good = to.fit_curve(PEAK, 200, MOWER, **options)
    assert to.fit_curve(PEAK, 200, MOWER, start=good.points, steps=2, **options).cost <= good.cost * (
        1 + 1e-5
    )


def test_points_without_mass_only_follow():
    weights = np.r_[np.ones(250), np.zeros(50)]
    fit = to.fit_curve(FIELD, 300, [to.MaxSpeed(20), to.PassThrough(-1, (0, 0))], weights=weights, steps=12)
    np.testing.assert_allclose(fit.masses, weights / 250)
    assert fit.cost == pytest.approx(to.solve_transport(FIELD, fit.points[:250]).cost, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "spiral"}, "lanes"),
        ({"radius": -1}, "positive"),
        ({"radius": 5, "weights": np.ones(9)}, "cannot be given"),
        ({"power": 1}, "free"),
        ({"power": 3, "weights": "free"}, "between 1 and 2"),
        ({"weights": np.zeros(9)}, "all zero"),
        ({"weights": np.ones(8)}, "each point"),
    ],
)
def test_refuses(options, cause):
    with pytest.raises(to.InputError, match=cause):
        to.fit_curve(FIELD, 9, **options)
