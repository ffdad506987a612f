import math

import pytest
import yaml

from trajopt import InputError
from trajopt.robot.profile import Pursuit, read_profile
from trajopt.robot.settings import Settings
from trajopt.robot.vehicle import profiled

PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
MPPI = "nav2_mppi_controller::MPPIController"
SHIM = "nav2_rotation_shim_controller::RotationShimController"


def server(controller, **others):
    return {"controller_server": {"ros__parameters": {"FollowPath": controller, **others}}}


def test_what_is_left_out_has_nav2s_default():
    profile = read_profile(server({"plugin": PURSUIT}))
    assert profile.pursuit == Pursuit()
    assert profile.pursuit.use_cost_regulated_linear_velocity_scaling
    assert (profile.radius, profile.base.search, profile.base.inflation_radius) == (0.11, 2.5, 0.55)
    assert "robot_radius" in profile.warnings[0]


@pytest.mark.parametrize(
    "tree",
    [
        server({"plugin": PURSUIT, "desired_linear_vel": 0.3, "max_robot_pose_search_dist": 4}),
        server(
            {"plugin": PURSUIT, "max_linear_vel": 0.3},
            path_handler_plugins=["Handler"],
            Handler={"max_robot_pose_search_dist": 4},
        ),
        server(
            {
                "plugin": SHIM,
                "primary_controller": PURSUIT,
                "desired_linear_vel": 0.3,
                "max_robot_pose_search_dist": 4,
            }
        ),
        server(
            {"plugin": SHIM, "primary_controller": {"plugin": PURSUIT, "max_linear_vel": 0.3}},
            PathHandler={"max_robot_pose_search_dist": 4},
        ),
        {"/**": server({"plugin": PURSUIT, "desired_linear_vel": 0.3, "max_robot_pose_search_dist": 4})},
        {
            "/rover/controller_server": {
                "ros__parameters": {
                    "controller_plugins": ["Slow"],
                    "Slow.plugin": PURSUIT,
                    "Slow.max_robot_pose_search_dist": "4e0",
                }
            },
            "/rover/velocity_smoother": {"ros__parameters": {"max_velocity": [0.3, 0, 1]}},
        },
    ],
    ids=["humble", "lyrical", "shim", "lyrical shim", "wildcard", "namespace"],
)
def test_layouts(tree, tmp_path):
    (file := tmp_path / "nav2.yaml").write_text(yaml.safe_dump(tree), encoding="utf-16", newline="\r\n")
    profile = read_profile(file)
    assert (profile.plugin, profile.base.speed, profile.base.search) == (PURSUIT, 0.3, 4)


def test_a_polygon_is_padded_and_overrides_the_radius(parameters):
    profile = read_profile(
        parameters(costmap={"footprint": "[[0.39, 0.29], [0.39, -0.29], [-0.19, -0.29], [-0.19, 0.29]]"})
    )
    assert (profile.base.inscribed_radius, profile.radius) == pytest.approx((0.2, 0.5))


@pytest.mark.parametrize(
    "model",
    [
        {"motion_model": "Ackermann", "AckermannConstraints": {"min_turning_r": 0.8}},
        {"motion_model": "car", "car": {"plugin": "mppi::AckermannMotionModel", "min_turning_r": 0.8}},
    ],
)
def test_a_car_cannot_turn_on_the_spot(model, parameters):
    vehicle = profiled(
        Settings({}, start=(0, 0), turn_radius=0), read_profile(parameters("mppi", **model)), 0.05
    )
    assert vehicle.turn_radius >= 0.8
    assert "min_turning_r" in vehicle.warnings[0]


@pytest.mark.parametrize(
    ("flags", "speed", "clearance", "named"),
    [
        ({}, 0.5, 0.23 + 0.05 / math.sqrt(2), ""),
        ({"speed": 1, "clearance": 0.4}, 0.5, 0.4, "desired_linear_vel"),
        ({"speed": 0.2, "clearance": 0.4}, 0.2, 0.4, "Set desired_linear_vel to 0.2"),
        ({"clearance": 0.1}, 0.5, 0.23 + 0.05 / math.sqrt(2), "robot_radius"),
    ],
)
def test_flags_count_where_they_are_stricter(flags, speed, clearance, named, parameters):
    vehicle = profiled(Settings({}, start=(0, 0), **flags), read_profile(parameters()), 0.05)
    assert (vehicle.speed, vehicle.clearance) == pytest.approx((speed, clearance))
    assert [named in warning for warning in vehicle.warnings] == [True] * bool(named)


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        ({"amcl": {"ros__parameters": {"alpha1": 0.2}}}, "no controller"),
        (None, "no controller"),
        (server({"plugin": MPPI}, controller_plugins=[]), "no controller"),
        (server({"plugin": PURSUIT, "lookahead_dist": "far"}), "FollowPath.lookahead_dist"),
        (server({"plugin": MPPI, "vx_max": -1}), "FollowPath.vx_max"),
        (server({"plugin": PURSUIT, "use_rotate_to_heading": 2}), "true or false"),
        (
            server({"plugin": MPPI}) | {"local_costmap": {"ros__parameters": {"footprint": "[[0, 1]"}}},
            "footprint",
        ),
        ({"one": server({"plugin": MPPI}), "two": server({"plugin": PURSUIT})}, "several robots"),
    ],
)
def test_refuses(tree, cause):
    with pytest.raises(InputError, match=cause):
        read_profile(tree)


def test_refuses_a_robot_too_slow_for_its_progress_checker(parameters):
    with pytest.raises(InputError, match="movement_time_allowance"):
        profiled(Settings({}, start=(0, 0)), read_profile(parameters(desired_linear_vel=0.04)), 0.05)
