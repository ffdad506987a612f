import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import trajopt as to
from tests.projection.test_project import assert_keeps

UNIFORM = to.Density([[1]])
RAMP = to.Density(np.outer(np.linspace(1, 2, 24), np.linspace(0, 1, 32) ** 2))
ISLANDS = to.Density(np.kron([[1, 0, 0], [0, 0, 3]], np.ones((8, 8))), "pixel")


def test_uniform_stippling_nears_the_hexagonal_limit_without_a_grain():
    bonds = []
    for seed in range(3):  # one stippling has few enough patches to lean by chance
        fit = to.fit_points(UNIFORM, 4096, seed=seed)
        assert 0.1604 < 4096 * fit.cost < 0.165
        inner = fit.points[(np.abs(fit.points - 0.5) < 0.4).all(axis=1)]
        bonds.append((fit.points[KDTree(fit.points).query(inner, 7)[1][:, 1:]] - inner[:, None]) @ [1, 1j])
    bonds = np.vstack(bonds)
    assert max(abs(((bonds / abs(bonds)) ** fold).mean()) for fold in (2, 4, 12)) < 0.08


def test_the_cost_is_that_of_the_points_and_ends_the_history():
    fit = to.fit_points(RAMP, 300, steps=8)
    assert fit.cost == pytest.approx(to.solve_transport(RAMP, fit.points).cost, rel=1e-4)
    assert len(fit.history) == 9
    assert fit.history[-1] == fit.cost < 0.7 * fit.history[0]


def test_a_seed_repeats_its_result():
    first, again, other = (to.fit_points(RAMP, 100, seed=seed).points for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_points_find_their_islands_from_one_spot():
    points = to.fit_points(ISLANDS, 400, start=np.zeros((400, 2))).points
    assert (points[:, 0] > 0.5).sum() == pytest.approx(300, abs=2)


def test_a_local_descent_strands_no_point_between_islands():
    assert ISLANDS(to.fit_points(ISLANDS, 999, steps=15, far_steps=0, exact=False).points).all()


def test_free_weights_are_the_masses_of_the_voronoi_cells_and_cost_less():
    free, equal = (to.fit_points(RAMP, 60, weights, steps=60) for weights in ("free", "equal"))
    nearest = KDTree(free.points).query(RAMP.sample(200_000))[1]
    np.testing.assert_allclose(free.masses, np.bincount(nearest) / 200_000, atol=5e-4)
    assert free.cost < 0.95 * equal.cost


def test_free_weights_leave_no_point_idle():
    assert to.fit_points(ISLANDS, 50, "free", start=5 + UNIFORM.sample(50)).masses.min() > 0.002


@pytest.mark.parametrize("length", [0.01, 0.2])
def test_dashes_have_their_length_and_follow_the_density(length):
    fit = to.fit_segments(RAMP, 150, length)
    assert fit.points.shape == (150, 2, 2)
    np.testing.assert_allclose(np.linalg.norm(np.diff(fit.points, axis=1), axis=2), length)
    np.testing.assert_allclose(fit.points.mean(axis=(0, 1)), RAMP.sample(10**5).mean(axis=0), atol=0.01)
    assert fit.cost < 0.2 / 150


ROOM = shapely.box(0, 0, 1, 0.75) - shapely.box(0.6, 0, 0.62, 0.5) - shapely.Point(0.8, 0.4).buffer(0.05)
CURVES = {
    "speed and acceleration": [to.MaxSpeed(0.02), to.MaxAcceleration(0.01)],
    "per axis": [to.MaxSpeed(0.02, "axis"), to.MaxAcceleration(0.01, "axis")],
    "length and curvature": [to.ConstantSpeed(0.015), to.MaxTurn(0.6)],
    "places and times": [to.MaxSpeed(0.02), to.PassThrough(0, (0.1, 0.1)), to.PassThrough(250, (1.1, 0.7))],
    "a linear bound": [to.MaxSpeed(0.02), to.Linear(np.eye(1, 800), upper=0.1)],
    "obstacles": [to.ConstantSpeed(0.015), to.MaxTurn(0.8), to.Inside(ROOM)],
    "nothing": [],
}


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("case", CURVES)
def test_a_curve_keeps_its_constraints_and_comes_near_ideal_lanes(case, closed):
    fit = to.fit_curve(RAMP, 400, CURVES[case], closed, steps=30)
    assert_keeps(fit.points, CURVES[case], closed)
    assert fit.cost == pytest.approx(to.solve_transport(RAMP, fit.points).cost, rel=1e-3)
    assert fit.cost < (4 if case == "places and times" else 2.5) * (0.75 / 6) ** 2 / 12  # even lanes, 6 long


@pytest.mark.parametrize("n", [1, 2, 3, 10])
def test_a_curve_may_have_few_points(n):
    constraints = [to.MaxSpeed(0.1)]
    assert_keeps(to.fit_curve(RAMP, n, constraints, steps=5).points, constraints)


def test_a_curve_stays_near_its_start():
    start = np.linspace([0.1, 0.5], [0.9, 0.5], 50)
    points = to.fit_curve(UNIFORM, 50, [to.MaxSpeed(0.015)], start=start[::-1], steps=5).points
    assert points[0, 0] > 0.7 > 0.3 > points[-1, 0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: to.fit_points(RAMP, 0), "at least 1"),
        (lambda: to.fit_points(RAMP, 10**10), "at most"),
        (lambda: to.fit_points(RAMP, 5, "lloyd"), "free"),
        (lambda: to.fit_points(RAMP, 5, start=np.zeros((4, 2))), "4 points"),
        (lambda: to.fit_points(np.ones((3, 3)), 5), "Density"),
        (lambda: to.fit_segments(RAMP, 5, length=2), "exceeds"),
        (lambda: to.fit_segments(RAMP, 10**10), "at most"),
        (lambda: to.fit_curve(RAMP, 5, start=[[np.nan, 0]] * 5), "NaN"),
        (lambda: to.fit_curve(RAMP, 9, [to.ConstantSpeed(0.1), to.MaxTurn(0.1)], closed=True), "contradict"),
    ],
)
def test_refuses(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
