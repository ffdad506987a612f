"""The replay against Nav2 1.4.2's own controllers, which drove these paths behind a velocity smoother."""

from itertools import pairwise

import numpy as np
import pytest

from trajopt.robot.floor import as_pairs, survey
from trajopt.robot.poses import Poses
from trajopt.robot.profile import read_profile
from trajopt.robot.reader import read_map
from trajopt.robot.replay import replay
from trajopt.robot.settings import Settings
from trajopt.robot.vehicle import profiled
from trajopt.routes import length_of

INFLATION = {"inflation_layer": {"cost_scaling_factor": 3.0, "inflation_radius": 0.7}}


def replayed(path, parameters, cases):
    grid = read_map(cases / "room.yaml")
    vehicle = profiled(Settings({}, start=(0, 0)), read_profile(parameters), grid.resolution)
    floor = survey(grid, grid, as_pairs(path[0]), vehicle)
    return replay(Poses.of(as_pairs(path), vehicle, floor, False), vehicle, floor)


@pytest.mark.parametrize(
    ("changes", "seconds", "meters", "clearance"),
    [
        ({}, 45.55, 20.98, 0.429),
        ({"use_cost_regulated_linear_velocity_scaling": True, "costmap": INFLATION}, 48.75, 20.98, 0.429),
        ({"use_velocity_scaled_lookahead_dist": True}, 44.45, 20.82, 0.42),
        ({"lookahead_dist": 0.3, "use_rotate_to_heading": False}, 47.05, 21.37, 0.463),
    ],
)
def test_pure_pursuit_round_four_corners(changes, seconds, meters, clearance, parameters, cases):
    corners = np.array([1 + 1j, 8 + 1j, 8 + 2.2j, 1 + 2.2j, 1 + 6j, 4 + 6j]) + (0.025 + 0.025j)
    legs = [np.linspace(a, b, round(abs(b - a) / 0.05), endpoint=False) for a, b in pairwise(corners)]
    driven = replayed(np.concatenate([*legs, corners[-1:]]), parameters(**changes), cases)
    assert (driven.arrived, len(driven.cuts)) == (True, 2)
    assert (driven.seconds, length_of(driven.track)) == pytest.approx((seconds, meters), rel=0.005)
    assert driven.floor.clearance(driven.track) == pytest.approx(clearance, abs=0.003)


@pytest.mark.parametrize(
    ("radius", "spread", "seconds"), [(0.5, 0.2, 24.1), (0.5, 0.4, 19.3), (1, 0.4, 19.6), (0.5, 0.8, 18.1)]
)
def test_mppi_slows_down_for_a_half_circle(radius, spread, seconds, parameters, cases):
    yaws = ((np.arange(0, 6 + np.pi * radius, 0.04) - 2) / radius).clip(0, np.pi)
    path = 3.5 + 1j + np.r_[0, 0.04 * np.exp(1j * yaws).cumsum()[:-1]]
    assert replayed(path, parameters("mppi", wz_std=spread), cases).seconds == pytest.approx(seconds, rel=0.1)


def test_a_hairpin_is_cut_at_its_tip(parameters, cases):
    out = np.linspace(2, 7, 101) + 2j
    driven = replayed(np.r_[out, out[-2::-1] + 0.01j], parameters(), cases)
    assert driven.cuts == [0, 100, 200]
    assert driven.track[:, 0].max() >= 7 - 0.25
