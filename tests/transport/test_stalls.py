"""What keeps a transport from stalling. Work is counted in diagrams, which does not depend on the machine."""

import numpy as np
import pytest
from scipy import ndimage

import trajopt as to
from trajopt.transport.diagram import Sites
from trajopt.transport.groups import crowds, pairs, pooled
from trajopt.transport.moving import MovingTransport
from trajopt.transport.prices import cheapest_barycenters, inherited
from trajopt.transport.table import tabulate

NOISE = np.random.default_rng(0).normal(size=(96, 96))
ROUGH = to.Density(np.exp(90 * ndimage.gaussian_filter(NOISE, 3)))
SPECKS = to.Density(1.0 * (NOISE > 2.5), "pixel")
POLE = to.Density((1e-3 + np.hypot(*(np.indices((95, 95)) - 47)) / 95) ** -2.8, "pixel")
HARD_GROUND = pytest.mark.parametrize("density", [ROUGH, SPECKS, POLE], ids=["rough", "specks", "pole"])

T = np.linspace(0, 1, 1000)
LAYOUTS = {
    "line": np.c_[T, 0.3 * T],
    "spiral": 0.5 + 0.4 * np.c_[T * np.cos(40 * T), T * np.sin(40 * T)],
    "knot": 0.1 + 0.01 * np.c_[np.cos(31 * T), np.sin(47 * T)],
}


@pytest.fixture
def cells(monkeypatch):
    """The size of every diagram that is measured."""
    sizes, measure = [], Sites.measure
    monkeypatch.setattr(Sites, "measure", lambda self, psi: sizes.append(len(self)) or measure(self, psi))
    return sizes


@HARD_GROUND
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_curve_off_the_mass_takes_few_diagrams(density, layout, cells):
    plan = to.solve_transport(density, LAYOUTS[layout])
    np.testing.assert_allclose(plan.masses, 1e-3, rtol=1e-3)
    assert sum(cells) < 60 * 1000


@pytest.mark.slow
@HARD_GROUND
def test_dashes_on_hard_ground_take_few_diagrams(density, cells):
    fit = to.fit_segments(density, 100, 0.02)
    assert sum(cells) < 400 * max(cells)
    assert fit.cost < 0.02  # no more than three dashes are due at the far side


def test_pairs_that_cross_at_their_centers_become_one_site():
    points, masses = np.array([[0.0, 1], [2, 1], [1, 0], [1, 2], [5, 5]]), np.ones(5)
    centers, totals, groups = pooled(points, masses, np.array([0, 0, 1, 1, 2]))
    assert centers[groups].tolist() == [[1, 1]] * 4 + [[5, 5]]
    assert totals[groups].tolist() == [4, 4, 4, 4, 1]


def test_the_nearest_points_pair_up():
    points = np.array([[0.0, 0], [5, 0], [0.1, 0], [9, 9], [5, 0.2]])
    assert pairs(points, np.ones(5)).tolist() == [0, 1, 0, 2, 1]


@pytest.mark.parametrize("count", [5, 900], ids=["without a tree", "with one"])
def test_the_cheapest_barycenter_is_the_cheapest_of_all(count):
    random = np.random.default_rng(1)
    sites = Sites(tabulate(to.Density(np.ones((2, 2)))), random.random((300, 2)), np.full(300, 1 / 300))
    diagram, points = sites.measure(0.1 * sites.points[:, 0] ** 2), 2 * random.random((count, 2)) - 0.5
    prices = ((diagram.barycenters - sites.points) ** 2).sum(axis=1) - diagram.potential
    costs = ((points[:, None] - diagram.barycenters) ** 2).sum(axis=2) - prices
    costs[:, diagram.shares < 0.01] = np.inf
    least, holders = cheapest_barycenters(diagram, points)
    np.testing.assert_allclose(least, costs.min(axis=1), atol=1e-14)
    assert (holders == costs.argmin(axis=1)).all()


def test_inherited_prices_leave_no_cell_empty():
    table, masses = tabulate(SPECKS), np.full(1000, 1e-3)
    other = Sites(table, SPECKS.sample(50), np.full(50, 0.02)).measure(np.zeros(50))
    sites = Sites(table, LAYOUTS["spiral"], masses)
    assert (sites.measure(inherited(other, sites)).areas > 0).all()


def test_a_crowd_far_from_its_mass_is_pulled_as_a_few_sites(cells):
    points, moving = LAYOUTS["knot"], MovingTransport(SPECKS, np.full(1000, 1e-3))
    exact = to.solve_transport(SPECKS, points)
    moving.to(points)
    cells.clear()
    plan = moving.to(points)
    assert max(cells) < 100
    assert plan.cost == pytest.approx(exact.cost, rel=0.02)
    np.testing.assert_allclose(plan.barycenters.mean(axis=0), exact.barycenters.mean(axis=0), atol=0.02)


def test_points_on_their_mass_are_no_crowd():
    flat = to.Density(np.ones((2, 2)))
    points = flat.sample(1000)
    assert crowds(points, to.solve_transport(flat, points).barycenters - points) is None
