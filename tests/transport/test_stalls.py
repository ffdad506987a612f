"""What keeps a transport from stalling. Work is counted in diagrams, which does not depend on the machine."""

import numpy as np
import pytest
from scipy import ndimage

import trajopt as to
from trajopt.transport.diagram import Sites
from trajopt.transport.matching import Matching
from trajopt.transport.table import tabulate

NOISE = np.random.default_rng(0).normal(size=(96, 96))
ROUGH = to.Density(np.exp(60 * ndimage.gaussian_filter(NOISE, 3)))
SPECKS = to.Density(1.0 * (NOISE > 2.5), "pixel")
POLE = to.Density((1e-3 + np.hypot(*(np.indices((95, 95)) - 47)) / 95) ** -2.8, "pixel")


@pytest.mark.slow
@pytest.mark.parametrize("density", [ROUGH, SPECKS, POLE], ids=["rough", "specks", "pole"])
def test_dashes_on_hard_ground_take_few_diagrams(density, monkeypatch):
    sizes, measure = [], Sites.measure
    monkeypatch.setattr(Sites, "measure", lambda self, psi: sizes.append(len(self)) or measure(self, psi))
    fit = to.fit_segments(density, 100, 0.02)
    assert sizes.count(max(sizes)) < 600
    assert fit.cost < 0.02  # no more than three dashes are due at the far side


def test_a_matching_nears_the_transport_with_unequal_masses():
    random = np.random.default_rng(1)
    points, masses = random.random((60, 2)), random.uniform(1, 3, 60)
    plan, matching = to.solve_transport(SPECKS, points, masses), Matching(SPECKS, masses)
    for _ in range(4):
        barycenters, cost = matching.to(points)
    assert 0.97 * plan.cost < cost < 1.15 * plan.cost
    assert ((barycenters - plan.barycenters) ** 2).sum(axis=1).mean() < 0.25 * plan.cost


@pytest.mark.parametrize("change", [-1e-3, 1e-4, 0.05], ids=["emptied", "grown", "flooding"])
def test_remeasuring_a_few_cells_is_measuring_all(change):
    points = np.random.default_rng(2).random((3000, 2))
    sites, cells = Sites(tabulate(ROUGH), points, np.full(3000, 1 / 3000)), np.array([5, 6, 1700])
    last, potential = sites.measure(np.zeros(3000)), np.zeros(3000)
    potential[cells] = change
    patched, whole = sites.remeasure(last, potential, cells), sites.measure(potential)
    np.testing.assert_allclose(patched.masses, whole.masses, atol=1e-12)
    np.testing.assert_allclose(patched.moments, whole.moments, atol=1e-12)
    assert abs(patched.weights - whole.weights).max() < 1e-9 * whole.weights.max()
    assert patched.lengths.sum() == pytest.approx(whole.lengths.sum())
