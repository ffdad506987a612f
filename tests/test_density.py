import numpy as np
import pytest

import trajopt as to

INTERPOLATIONS = ["pixel", "bilinear", "bicubic"]
VALUES = np.random.default_rng(0).random((3, 5)) ** 3


def test_row_zero_is_at_the_bottom_and_the_longer_side_is_one():
    density = to.Density([[0, 0, 0, 1], [0, 0, 0, 0]], "pixel")
    assert density.size.tolist() == [1, 0.5]
    assert density([[0.9, 0.1], [0.9, 0.4], [0.1, 0.1], [1.1, 0.1]]).tolist() == [16, 0, 0, 0]


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_integrates_to_one_and_is_never_negative(interpolation):
    density = to.Density(1e300 * (VALUES > 0.3), interpolation)
    values = density((np.indices((500, 300)).reshape(2, -1).T + 0.5) / 500)
    assert values.min() >= 0
    assert values.sum() / 500**2 == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_samples_follow_it(interpolation):
    density = to.Density(VALUES, interpolation)
    counts = np.histogram2d(*density.sample(400_000, seed=1).T, (10, 6), [(0, 1), (0, 0.6)])[0]
    values = density((np.indices((200, 120)).reshape(2, -1).T + 0.5) / 200)
    masses = values.reshape(10, 20, 6, 20).sum(axis=(1, 3)) / 200**2
    assert np.abs(counts / 400_000 - masses).sum() < 0.015


def test_does_not_change_or_follow_the_callers_array():
    values = np.ones((2, 2))
    density = to.Density(values)
    values[0, 0] = 5
    assert (density.values == 1).all()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([[1, np.nan]], "NaN"),
        ([[1, np.inf]], "infinity"),
        ([[1, -1]], "negative"),
        ([[0, 0]], "zero everywhere"),
        ([1, 2], "shape"),
        (np.ones((2, 2, 3)), "shape"),
        (np.ones((0, 3)), "shape"),
        ([[1, 2], [3]], "real numbers"),
        ([[1j]], "real numbers"),
        ([["1"]], "real numbers"),
        (np.ma.masked_equal([[1, 2]], 2), "masked"),
    ],
)
def test_refuses(values, cause):
    with pytest.raises(ValueError, match=cause):
        to.Density(values)


def test_refuses_an_unknown_interpolation():
    with pytest.raises(ValueError, match="bilinear"):
        to.Density(VALUES, "linear")


OBLONG = (500_000, 4_000_000, 500_100, 4_000_120)  # VALUES' pixels are then 20 wide and 40 high


def test_bounds_put_it_in_the_callers_units():
    density = to.Density([[0, 0, 0, 1], [0, 0, 0, 0]], "pixel", bounds=(-40, 10, 0, 70))
    assert (density.size.tolist(), density.pixel.tolist()) == ([40, 60], [10, 30])
    assert density([[-5, 20], [-5, 50], [-15, 20], [5, 20]]) == pytest.approx([1 / 300, 0, 0, 0])
    assert density(density.sample(100)).all()
    assert density.centers()[0, 3].tolist() == [-5, 25]
    assert np.array(density.cells_of(np.array([[-5, 20], [-99, 99]]))).tolist() == [[0, 1], [3, 0]]


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_transport_on_oblong_pixels_matches_quadrature(interpolation):
    density = to.Density(VALUES, interpolation, OBLONG)
    points = density.sample(7)
    plan = to.solve_transport(density, points, tol=1e-8)
    nodes = density.with_values(np.ones((300, 250))).centers().reshape(-1, 2)
    masses, squares = density(nodes) * 0.4**2, ((nodes[:, None] - points) ** 2).sum(axis=2)
    cells = (squares - plan.potential).argmin(axis=1)
    np.testing.assert_allclose(np.bincount(cells, masses), 1 / 7, rtol=5e-3)
    assert plan.cost == pytest.approx(masses @ squares[np.arange(len(cells)), cells], rel=3e-3)
    first = np.average(nodes[cells == 0], axis=0, weights=masses[cells == 0])
    np.testing.assert_allclose(plan.barycenters[0], first, atol=0.1, rtol=0)


@pytest.mark.parametrize(
    "bounds", [(0, 0, 1), (0, 1, 1, 0), (0, 0, 0, 1), (0, 0, np.nan, 1), (0, 0, 1e200, 1)]
)
def test_refuses_bad_bounds(bounds):
    with pytest.raises(ValueError, match="bounds"):
        to.Density(VALUES, bounds=bounds)
