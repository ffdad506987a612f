import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import trajopt as to
from trajopt.transport.diagram import Sites
from trajopt.transport.moving import MovingTransport
from trajopt.transport.multigrid import Laplacian
from trajopt.transport.table import tabulate

INTERPOLATIONS = ["pixel", "bilinear", "bicubic"]
VALUES = np.random.default_rng(0).random((5, 8)) ** 2
POINTS = np.random.default_rng(1).random((12, 2)) * [1.3, 0.7] - 0.1


def by_quadrature(density, points, potential):
    """Masses, barycenters and cost from 1.6 million midpoints, each given to its cheapest site."""
    grid = (np.indices((1600, 1000)).reshape(2, -1).T + 0.5) / 1600
    weights = density(grid) / 1600**2
    cells = (grid @ (-2 * points.T) + (points**2).sum(axis=1) - potential).argmin(axis=1)
    masses = np.bincount(cells, weights)
    moments = np.column_stack([np.bincount(cells, weights * axis) for axis in grid.T])
    return masses, moments / masses[:, None], weights @ ((grid - points[cells]) ** 2).sum(axis=1)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_agrees_with_brute_force_quadrature(interpolation):
    density, wanted = to.Density(VALUES, interpolation), np.arange(1, 13) / 78
    plan = to.solve_transport(density, POINTS, wanted, tol=1e-8)
    masses, barycenters, cost = by_quadrature(density, POINTS, plan.potential)
    np.testing.assert_allclose(masses, wanted, atol=3e-5)
    np.testing.assert_allclose(plan.masses, wanted, rtol=1e-8)
    np.testing.assert_allclose(plan.barycenters, barycenters, atol=2e-4)
    assert plan.cost == pytest.approx(cost, rel=1e-4)


def test_a_lattice_has_the_cost_of_its_squares():
    lattice = (np.indices((16, 16)).reshape(2, -1).T + 0.5) / 16
    plan = to.solve_transport(to.Density(np.ones((7, 7))), lattice + np.array([3, 4]), tol=1e-9)
    assert plan.cost == pytest.approx(25 + 1 / 6 / 16**2, rel=1e-12)
    np.testing.assert_allclose(plan.barycenters, lattice, atol=1e-9)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_gradient_and_hessian_agree_with_finite_differences(interpolation):
    sites = Sites(tabulate(to.Density(VALUES, interpolation)), POINTS, np.full(12, 1 / 12))
    potential = 0.01 * np.random.default_rng(2).random(12)
    diagram, h = sites.measure(potential), 1e-7
    pairs = [
        (sites.measure(potential + h * unit), sites.measure(potential - h * unit)) for unit in np.eye(12)
    ]
    np.testing.assert_allclose(
        [(up.dual - down.dual) / (2 * h) for up, down in pairs], diagram.gradient, atol=1e-7
    )
    lower = sparse.csr_array(diagram.links[::-1], shape=(12, 12)).toarray()
    hessian = -sparse.csgraph.laplacian(lower + lower.T)
    np.testing.assert_allclose(
        [(up.gradient - down.gradient) / (2 * h) for up, down in pairs], hessian, atol=1e-5
    )


def test_the_costs_gradient_points_away_from_the_barycenters():
    density, direction = to.Density(VALUES), np.random.default_rng(3).normal(size=POINTS.shape)
    plan, up, down = (to.solve_transport(density, POINTS + h * direction, tol=1e-9) for h in (0, 1e-6, -1e-6))
    slope = 2 * plan.masses @ ((POINTS - plan.barycenters) * direction).sum(axis=1)
    assert (up.cost - down.cost) / 2e-6 == pytest.approx(slope, rel=1e-5)


def test_coincident_points_share_their_cell():
    plan = to.solve_transport(to.Density([[1]]), [[0.2, 0.5], [0.9, 0.5], [0.2, 0.5]], [1, 4, 3], tol=1e-9)
    np.testing.assert_allclose(plan.masses, [1 / 8, 4 / 8, 3 / 8])
    np.testing.assert_allclose(plan.barycenters, [[0.25, 0.5], [0.75, 0.5], [0.25, 0.5]])


def test_a_cell_may_have_thousands_of_edges():
    ring = 0.5 + 0.3 * np.exp(2j * np.pi * np.arange(3000) / 3000).view(float).reshape(-1, 2)
    plan = to.solve_transport(to.Density([[1]]), np.vstack([[0.5, 0.5], ring]), np.r_[1000, np.ones(3000)])
    assert plan.masses[0] == pytest.approx(0.25, rel=1e-3)


@st.composite
def problems(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.tuples(st.integers(1, 12), st.integers(1, 12)))
    values = random.random(shape) * (random.random(shape) < draw(st.sampled_from([0.2, 1])))
    values.flat[0] += 0.1
    points = random.random((draw(st.integers(1, 80)), 2)).round(draw(st.sampled_from([1, 9])))
    return values, draw(st.sampled_from(INTERPOLATIONS)), points, 0.2 + random.random(len(points))


@given(problems())
def test_masses_sum_to_one_and_symmetries_carry_over(problem):
    values, interpolation, points, masses = problem
    width = values.shape[1] / max(values.shape)

    def solve(values, points):
        return to.solve_transport(to.Density(values, interpolation), points, masses, tol=1e-7)

    plan, transposed = solve(values, points), solve(values.T, points[:, ::-1])
    flipped = solve(values[:, ::-1], [width, 0] + points * [-1, 1])
    assert plan.masses.sum() == pytest.approx(1, abs=1e-9)
    assert transposed.cost == pytest.approx(plan.cost, rel=1e-8) == flipped.cost
    np.testing.assert_allclose(transposed.barycenters[:, ::-1], plan.barycenters, atol=1e-4)
    np.testing.assert_allclose([width, 0] + flipped.barycenters * [-1, 1], plan.barycenters, atol=1e-4)


def test_a_tolerance_out_of_reach_raises_with_the_last_iterate():
    with pytest.raises(to.ConvergenceError, match="mass error") as failure:
        to.solve_transport(to.Density(VALUES), POINTS, tol=1e-30)
    np.testing.assert_allclose(failure.value.last.masses, 1 / 12)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"points": [[0, np.nan]]}, "NaN"),
        ({"points": [0, 1]}, "shape"),
        ({"points": np.zeros((3, 3))}, "shape"),
        ({"points": np.zeros((0, 2))}, "shape"),
        ({"points": [[0, 1e200]]}, "too large"),
        ({"masses": [1, 2]}, "shape"),
        ({"masses": np.arange(12)}, "positive"),
        ({"tol": 0}, "tol"),
        ({"tol": np.nan}, "tol"),
        ({"density": VALUES}, "Density"),
    ],
)
def test_refuses(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        to.solve_transport(**{"density": to.Density(VALUES), "points": POINTS} | arguments)


def test_multigrid_solves_the_laplacian():
    random = np.random.default_rng(0)
    sites = Sites(tabulate(to.Density(VALUES)), random.random((9000, 2)) * [1, 0.6], np.full(9000, 1 / 9000))
    links, right = sites.measure(np.zeros(9000)).links, random.normal(size=9000)
    laplacian = Laplacian(links, np.full(9000, 1e-4))
    assert laplacian.coarse is not None
    for weights in (links.weights, links.weights * random.uniform(1, 5, len(links.weights))):
        laplacian.reweigh(weights)
        found = laplacian.solve(right, 1e-6)
        lower = sparse.csr_array((weights, links.others, links.starts), shape=(9000, 9000))
        residual = sparse.csgraph.laplacian(lower + lower.T) @ found + 1e-4 * found - right
        assert np.linalg.norm(residual) < 1e-5 * np.linalg.norm(right)


def test_a_moving_transport_settles_on_the_exact_one():
    density = to.Density(VALUES)
    points, moving = density.sample(300), MovingTransport(density, np.full(300, 1 / 300))
    for _ in range(4):
        points = (points + moving.to(points).barycenters) / 2
    exact, settled = to.solve_transport(density, points), moving.to(points, "exact")
    assert settled.cost == pytest.approx(exact.cost, rel=1e-5)
    np.testing.assert_allclose(settled.barycenters, exact.barycenters, atol=1e-3)


def test_a_tail_of_points_where_the_density_fades_settles():
    density = to.Density(np.linspace(0, 1, 32)[None].repeat(32, axis=0) ** 4)
    points = np.vstack([density.sample(380), np.linspace([0, 0.1], [0.4, 0.1], 20)])
    plan = MovingTransport(density, np.full(400, 1 / 400)).to(points, "exact")
    np.testing.assert_allclose(plan.masses, 1 / 400, rtol=1e-3)


def test_a_photograph_converges(real_data):
    from PIL import Image

    darkness = 255 - np.asarray(Image.open(real_data / "pictures/camera.png"))
    plan = to.solve_transport(to.Density(darkness), np.random.default_rng(0).random((4096, 2)))
    assert np.abs(4096 * plan.masses - 1).max() <= 1e-3
