"""Rounds on small maps that are hard in one way each, measured from the results alone."""

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

from trajopt import InputError, robot
from trajopt.robot.reader import read_map

slow = pytest.mark.slow


def places(rows):
    return rows[["x_m", "y_m"]].to_numpy()


def along(points):
    return np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]


def cells(picture, cell=0.05):
    """The centers of the blocked cells, and of the floor that has room for a robot of 0.3 m."""
    free = np.asarray(Image.open(picture))[::-1] > 205
    rooms = ndimage.label(ndimage.distance_transform_edt(free, cell) >= 0.3)[0]
    floor = rooms == np.bincount(rooms[rooms > 0]).argmax()
    return [(np.argwhere(mask)[:, ::-1] + 0.5) * cell for mask in (~free, floor)]


def check_driven(found, picture, minutes):
    """The robot of `nav2-rpp.yaml` gets past every pose in time, 0.01 m or more from each blocked square."""
    track, blocked = found._track, cells(picture)[0]
    nearest = blocked[KDTree(blocked).query(track, 4)[1]]
    assert np.linalg.norm((np.abs(track[:, None] - nearest) - 0.025).clip(min=0), axis=2).min() >= 0.23
    assert KDTree(track).query(places(found.trajectory))[0].max() <= 0.35
    assert 0.9 * minutes <= (len(track) - 1) / 20 / 60 <= minutes
    assert found.report["replay"]["minutes"] == pytest.approx((len(track) - 1) / 20 / 60, abs=1e-3)


def spare(piece, reach):
    """The most path that a robot saves if it heads for the end from within this reach."""
    gaps = np.linalg.norm(piece - piece[-1], axis=1)
    return (along(piece)[-1] - along(piece) - gaps)[gaps < reach].max()


@pytest.mark.parametrize("loop", [pytest.param(False, marks=slow), True])
def test_pure_pursuit_drives_the_room(loop, cases, tmp_path):
    found = robot.plan(
        cases / "room.yaml", start=(2, 2), minutes=3, profile=cases / "nav2-rpp.yaml", loop=loop
    )
    check_driven(found, cases / "room.png", 3)
    pieces = []
    for file in (file for file in found.save(tmp_path) if file.name.startswith("path-")):
        poses = yaml.load(file.read_text(), yaml.CSafeLoader)["poses"]
        pieces.append(np.array([[pose["pose"]["position"][axis] for axis in "xy"] for pose in poses]))
    assert len(pieces) == found.report["replay"]["pieces"] >= 1 + loop
    assert (
        max(spare(piece, 0.5) for piece in pieces) < 0.25
    )  # the goal's tolerance; a cut at a missed bend uses some
    whole = places(found.trajectory)
    joined = np.vstack([whole[0], *(piece[1:] for piece in pieces)])
    np.testing.assert_allclose(joined, whole[np.r_[True, np.diff(along(whole)) > 0]], atol=1e-9)


@slow
def test_pieces_have_the_shape_that_mppi_needs(cases):
    found = robot.plan(cases / "room.yaml", start=(2, 2), minutes=3, profile=cases / "nav2-mppi.yaml")
    for piece in map(places, found.pieces):
        marks = along(piece)
        assert np.diff(marks).max() <= 0.05
        assert spare(piece, 1.4) <= 0.25
        assert spare(piece, 1.4 + 0.25) <= 0.75  # it may begin that far short of the first pose
        for k, end in enumerate(np.searchsorted(marks, marks + 1.7, "right")):
            away = np.linalg.norm(piece[k:end] - piece[k], axis=1)
            assert (np.maximum.accumulate(away) - away).max() <= 0.05


def test_a_keep_out_mask_has_its_own_grid(cases):
    found = robot.plan(cases / "room.yaml", start=(2, 2), minutes=3, keep_out=cases / "room-keep-out.yaml")
    beyond = (np.abs(places(found.trajectory) - [6.75, 4.75]) - 1.25).clip(min=0)  # the zone is a square
    assert 0.275 <= np.linalg.norm(beyond, axis=1).min() < 0.5
    with pytest.raises(InputError, match="in a --keep-out zone"):
        robot.plan(cases / "room.yaml", start=(7, 5), keep_out=cases / "room-keep-out.yaml")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        pytest.param("spur", {"start": (2, 2)}, marks=slow),
        pytest.param("spur", {"start": (2, 2), "loop": True}, marks=slow),
        ("flat", {"start": (3.8, 2.5), "turn_radius": 0}),
    ],
)
def test_reaches_the_ends_of_dead_ends(name, options, cases):
    path = places(robot.plan(cases / f"{name}.yaml", minutes=3, **options).trajectory)
    blocked, floor = cells(cases / f"{name}.png")
    assert KDTree(path).query(floor)[0].max() <= 0.8
    assert KDTree(blocked).query(path)[0].min() >= 0.3


@slow
def test_the_track_is_mended_in_a_flats_doors(cases):
    found = robot.plan(cases / "flat.yaml", start=(3.8, 2.5), minutes=3, profile=cases / "nav2-rpp.yaml")
    check_driven(found, cases / "flat.png", 3)


def test_a_loop_leaves_a_dock_and_comes_back(cases):
    rows = robot.plan(cases / "dock.yaml", start=(0.85, 3), minutes=2, loop=True, turn_radius=0).trajectory
    assert places(rows)[[0, -1]].tolist() == [[0.85, 3]] * 2
    assert rows.yaw_rad.iloc[0] == rows.yaw_rad.iloc[-1]
    assert rows.x_m.max() > 6
    turns = np.abs(np.angle(np.exp(1j * np.diff(rows.yaw_rad))))
    assert (turns / np.diff(rows.t_s))[rows.speed_mps[:-1] == 0].max() <= 1.8


def test_the_footprint_decides_whether_a_dock_is_too_tight(cases, parameters):
    dock = {"start": (0.75, 3), "minutes": 2, "turn_radius": 0}
    check_driven(robot.plan(cases / "dock.yaml", profile=parameters(), **dock), cases / "dock.png", 2)
    with pytest.raises(InputError, match=r"0\.276 m from a blocked cell, and the profile's footprint"):
        robot.plan(cases / "dock.yaml", profile=parameters(costmap={"robot_radius": 0.26}), **dock)


def test_an_unknown_controller_is_a_warning(cases, parameters, command, tmp_path):
    profile = parameters("mppi", plugin="dwb_core::DWBLocalPlanner")
    found = robot.plan(cases / "room.yaml", start=(2, 2), minutes=0.5, profile=profile, pattern="lanes")
    assert ["DWBLocalPlanner is unknown" in warning for warning in found.report["warnings"]] == [True]
    found.save(tmp_path / "first")
    assert command("run", tmp_path / "first/scenario.toml", "-o", tmp_path / "again")[0] == 0
    assert (
        next((tmp_path / "again").rglob("path.yaml")).read_text()
        == (tmp_path / "first/path.yaml").read_text()
    )


def test_a_robot_that_cannot_turn_on_the_spot_does_not_circle_its_goals(cases, parameters):
    profile = parameters(use_rotate_to_heading=False)
    found = robot.plan(
        cases / "room.yaml", start=(2, 2), minutes=1, profile=profile, loop=True, pattern="tour"
    )
    check_driven(found, cases / "room.png", 1)
    assert found.report["limits"]["turn_radius_m"]["measured"] >= 0.3


@pytest.mark.parametrize(
    ("name", "warning"),
    [("yaw", "yaw of 0.2"), ("nan-yaw", "yaw of nan"), ("stale-path", "room.png is used"), ("tabs", "")],
)
def test_a_damaged_map_reads_like_its_twin(name, warning, cases):
    grid, twin = read_map(cases / f"{name}.yaml"), read_map(cases / "room.yaml")
    assert (grid.free == twin.free).all()
    assert (grid.resolution, grid.origin) == (twin.resolution, twin.origin)
    assert [warning in note for note in grid.warnings] == [True] * bool(warning)


@slow
@pytest.mark.parametrize("name", ["yaw", "nan-yaw"])
def test_a_yaw_turns_no_round(name, cases):
    found = robot.plan(cases / f"{name}.yaml", start=(2, 2), minutes=3)
    assert KDTree(cells(cases / "room.png")[0]).query(places(found.trajectory))[0].min() >= 0.3
    assert found.report["quality"]["length_m"] == pytest.approx(89.8, abs=0.05)
    assert "yaw" in found.report["warnings"][0]
    assert "lookahead_dist: 0.3" in found.summary()


@slow
def test_stays_on_the_mapped_floor(cases):
    found = robot.plan(cases / "leak.yaml", start=(10, 10), minutes=5)
    columns, rows = (places(found.trajectory) / 0.05).astype(int).T
    assert (np.asarray(Image.open(cases / "leak.png"))[::-1][rows, columns] == 254).all()
    assert "free_thresh" in found.report["warnings"][0]


@slow
def test_the_depot_as_driven(cases, real_data):
    maps = real_data / "maps"
    found = robot.plan(
        maps / "depot.yaml",
        start=(3, 7.5),
        profile=cases / "nav2-rpp.yaml",
        keep_out=maps / "depot_keepout.yaml",
    )
    check_driven(found, maps / "depot_keepout.png", 20)
    assert along(found._track)[-1] >= 480
    assert found.report["quality"]["spread"] <= 1.2


@slow
def test_lanes_in_the_warehouse(real_data):
    found = robot.plan(real_data / "maps/warehouse.yaml", start=(0, 0), minutes=30, pattern="lanes")
    assert (
        np.abs(np.diff(np.unwrap(found.trajectory.yaw_rad))).sum()
        <= 0.7 * along(places(found.trajectory))[-1]
    )
    assert found.report["quality"]["spread"] <= 1.15


@slow
def test_lanes_share_their_time_like_the_priority(real_data):
    priority = np.full((1674, 1006), 0.7)
    priority[:, :503] = 0.1
    found = robot.plan(
        real_data / "maps/warehouse.yaml", start=(0, 0), minutes=30, pattern="lanes", priority=priority
    )
    time, area = (
        (found.trajectory.x_m < 0).mean(),
        (cells(real_data / "maps/warehouse.pgm", 0.03)[1][:, 0] < 15.1).mean(),
    )
    assert time / area / ((1 - time) / (1 - area)) == pytest.approx(3, rel=0.15)


@slow
def test_turning_on_the_spot_covers_a_cluttered_office(real_data):
    path = places(
        robot.plan(real_data / "maps/willow.yaml", start=(26, 21), minutes=30, turn_radius=0).trajectory
    )
    floor = cells(real_data / "maps/willow.png", 0.1)[1]
    assert KDTree(path).query(floor)[0].mean() <= 1.5 * len(floor) * 0.1**2 / along(path)[-1] / 4
