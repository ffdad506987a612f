from itertools import permutations

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from trajopt.routes import short_tour


def length(points, closed):
    return shapely.LineString(np.vstack([points, points[:1]]) if closed else points).length


@pytest.mark.parametrize("closed", [False, True])
def test_a_tour_of_random_sites_is_near_the_known_optimum(closed):
    points = np.random.default_rng(0).random((5000, 2))
    order = short_tour(points, closed=closed)
    assert sorted(order) == list(range(5000))
    assert length(points[order], closed) < 1.09 * 0.7124 * np.sqrt(5000)  # the limit for many sites


@pytest.mark.parametrize("seed", range(6))
def test_no_legs_cross_between_clusters(seed):
    random = np.random.default_rng(seed)
    points = (random.random((30, 1, 2)) + 0.01 * random.normal(size=(30, 40, 2))).reshape(-1, 2)
    assert shapely.LinearRing(points[short_tour(points, closed=True)]).is_simple
    assert shapely.LineString(points[short_tour(points, first=5, last=700)]).is_simple


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 9, 60])
def test_the_ends_are_the_ones_asked_for(n):
    random = np.random.default_rng(n)
    for _ in range(40):
        points, (first, last) = random.random((n, 2)), random.permutation(n)[[0, -1]]
        assert short_tour(points, closed=True, first=first)[0] == first
        assert short_tour(points, first=first)[0] == first
        assert short_tour(points, last=last)[-1] == last
        order = short_tour(points, first=first, last=last)
        assert (order[0], order[-1]) == (first, last)
        assert sorted(order) == list(range(n))


def test_small_open_tours_are_nearly_the_best():
    excess = []
    for points in np.random.default_rng(1).random((20, 6, 2)):
        best = min(length(points[list(order)], False) for order in permutations(range(6)))
        excess.append(length(points[short_tour(points)], False) / best)
    assert np.mean(excess) < 1.01


def test_given_distances_replace_the_straight_ones():
    random = np.random.default_rng(2)
    hidden = random.permutation(200)[:, None].astype(float)
    order = short_tour(random.random((200, 2)), first=int(hidden.argmin()), distances=cdist(hidden, hidden))
    assert hidden[order, 0].tolist() == list(range(200))


def test_coincident_and_collinear_sites():
    assert sorted(short_tour(np.ones((3000, 2)))) == list(range(3000))
    line = np.random.default_rng(3).integers(0, 50, 2000)[:, None] * np.array([3.0, 4.0])
    assert length(line[short_tour(line)], False) == pytest.approx(49 * 5)
