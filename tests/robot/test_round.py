import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image
from scipy.spatial import KDTree

import trajopt
from trajopt import robot
from trajopt.robot.reader import read_map

KEYS = {"resolution": 0.05, "origin": [0, 0, 0], "negate": 0, "free_thresh": 0.196, "occupied_thresh": 0.65}


def floor_plan(*rooms, size=(10, 6)):
    """A map that is free in these boxes of left, bottom, right and top, in meters."""
    free = np.zeros((20 * size[1], 20 * size[0]), np.uint8)
    for left, bottom, right, top in np.round(20 * np.array(rooms)).astype(int):
        free[bottom:top, left:right] = 254
    return KEYS | {"image": free[::-1]}


HALL = floor_plan((0.2, 0.2, 9.8, 5.8))


def driven(table, keys, radius=0.3, clearance=0.3, speed=0.5):
    """The path, after checking its limits from the rows alone."""
    path = table.x_m.to_numpy() + 1j * table.y_m.to_numpy()
    steps = np.diff(path)
    assert (np.abs(steps) / np.diff(table.t_s)).max() <= speed
    assert np.abs(steps).max() <= radius / 3
    assert (np.abs(np.angle(steps[1:] / steps[:-1])) / np.abs(steps[1:])).max() <= 1.01 / radius
    assert np.abs(np.angle(steps / np.exp(1j * table.yaw_rad.to_numpy()[:-1]))).max() < 0.2
    rows, columns = np.nonzero(np.pad(np.asarray(keys["image"])[::-1], 1) < 206)
    x, y, _ = keys["origin"]
    walls = x + 1j * y + (columns - 0.5 + 1j * (rows - 0.5)) * keys["resolution"]
    fine = (path[:-1] + np.linspace(0, 1, 9)[:, None] * steps).ravel()
    assert KDTree(np.c_[walls.real, walls.imag]).query(np.c_[fine.real, fine.imag])[0].min() >= clearance
    return path


def test_the_command_plans_a_loop_on_a_shifted_map(command, tmp_path):
    keys = floor_plan((0.2, 0.2, 9.8, 3), (0.2, 0.2, 3, 5.8)) | {"origin": [-4.5, 2.0, 0]}
    Image.fromarray(keys["image"]).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text(yaml.safe_dump(keys | {"image": "map.pgm"}))
    assert (
        command(
            "robot",
            tmp_path / "map.yaml",
            "--start",
            "-3.5,4.2",
            "--minutes",
            1.5,
            "--loop",
            "-o",
            tmp_path / "out",
        )[0]
        == 0
    )
    table = pd.read_csv(tmp_path / "out/trajectory.csv")
    path = driven(table, keys)
    assert path[0] == path[-1] == -3.5 + 4.2j
    assert table.yaw_rad.iloc[0] == table.yaw_rad.iloc[-1]
    assert 85 < table.t_s.iloc[-1] <= 90
    poses = [pose["pose"] for pose in yaml.safe_load((tmp_path / "out/path.yaml").read_text())["poses"]]
    np.testing.assert_allclose([pose["position"]["x"] + 1j * pose["position"]["y"] for pose in poses], path)
    np.testing.assert_allclose(
        [2 * np.arctan2(p["orientation"]["z"], p["orientation"]["w"]) for p in poses],
        table.yaw_rad,
        atol=1e-6,
    )


@pytest.mark.parametrize("solver", ["auto", pytest.param("osqp", marks=pytest.mark.slow)])
def test_passes_narrow_doors_and_leaves_a_dead_end_alone(solver):
    rooms = (0.2, 0.2, 3, 4), (3.2, 0.2, 6, 4), (3, 1, 3.2, 1.8), (6, 2, 9.5, 2.8), (0.2, 4.2, 6, 5.8)
    keys = floor_plan(*rooms)
    found = robot.plan(keys, start=(1, 1), minutes=1.2, solver=solver)
    path = driven(found.trajectory, keys)
    assert 0.35 < (path.real > 3.1).mean() < 0.65
    assert path.real.max() < 6.3
    assert found.report["floor"]["too_narrow_m2"] == pytest.approx(3.4 * 0.3, rel=0.3)
    assert found.report["floor"]["cut_off_m2"] == pytest.approx(5.25 * 1.05, rel=0.15)
    assert ["too narrow" in warning for warning in found.report["warnings"]] == [True]


def test_a_short_loop_stays_near_its_start():
    path = driven(robot.plan(HALL, start=(1.5, 1.5), minutes=0.2, loop=True).trajectory, HALL)
    assert path[0] == path[-1]


@pytest.mark.parametrize("minutes", [1.5, 3, 6])
def test_three_times_the_priority_gets_three_times_the_time(minutes):
    priority = np.full((120, 200), 0.7)
    priority[:60, :100] = 0.1
    path = driven(robot.plan(HALL, start=(5, 1), minutes=minutes, priority=priority).trajectory, HALL)
    share = ((path.real < 5) & (path.imag > 3)).mean()
    assert share / ((1 - share) / 3) == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("keys", "free"),
    [
        ({}, [255, 254, 206]),
        ({"free_thresh": 0.5}, [255, 254, 206, 128]),
        ({"negate": 1}, [49, 1, 0]),
        ({"negate": "true", "mode": "Scale"}, [49, 1, 0]),
        ({"mode": "raw"}, [0]),
    ],
)
def test_cells_are_free_as_in_nav2(keys, free):
    grays = np.array([[255, 254, 206, 205, 128, 60, 49, 1, 0]], np.uint8)
    assert grays[read_map(KEYS | {"image": grays} | keys).free].tolist() == free


def test_transparent_cells_are_unknown_and_gray_205_gets_a_warning(tmp_path):
    Image.fromarray(np.array([[[254, 255], [254, 128], [205, 255]]], np.uint8)).save(tmp_path / "map.png")
    grid = read_map(KEYS | {"image": tmp_path / "map.png", "free_thresh": 0.25})
    assert grid.free.tolist() == [[True, False, False]]
    assert "205" in grid.warnings[0]


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        (HALL, {"start": (0.1, 0.1)}, "in a wall"),
        (HALL, {"start": (0.3, 3)}, "--clearance"),
        (HALL, {"start": (50, 1)}, "off the map"),
        (HALL | {"origin": [0, 0, 1.5]}, {"start": (-2, 3)}, "off the map.*yaw of 1.5"),
        (HALL, {"clearance": 4}, "too big"),
        (HALL, {"turn_radius": 5}, "too big"),
        (HALL, {"priority": np.zeros((5, 5))}, "5 × 5"),
        (HALL, {"priority": np.ones((120, 200))}, "white"),
        (HALL, {"minutes": 1e6}, "--minutes"),
        (HALL, {"minutes": 0.03, "loop": True}, "--minutes"),
        (HALL | {"image": "missing.pgm"}, {}, "missing.pgm"),
        ({key: HALL[key] for key in HALL if key != "resolution"}, {}, "resolution"),
    ],
)
def test_refuses(keys, options, cause):
    with pytest.raises(trajopt.InputError, match=cause):
        robot.plan(keys, **{"start": (3, 3)} | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "length"),
    [
        ("depot", {"start": (3, 7.5)}, 580),
        ("warehouse", {"start": (0, 0), "minutes": 30}, 870),
        (
            "tb3_sandbox",
            {"start": (-2, -0.5), "minutes": 4, "speed": 0.2, "turn_radius": 0.1, "clearance": 0.15},
            46,
        ),
    ],
)
def test_nav2s_own_maps(name, options, length, real_data):
    found = robot.plan(real_data / f"maps/{name}.yaml", **options)
    keys = yaml.safe_load((real_data / f"maps/{name}.yaml").read_text())
    free = 1 - np.asarray(Image.open(real_data / "maps" / keys["image"])) / 255 <= keys["free_thresh"]
    path = driven(
        found.trajectory,
        keys | {"image": 255 * free},
        options.get("turn_radius", 0.3),
        options.get("clearance", 0.3),
    )
    assert np.abs(np.diff(path)).sum() >= length
    assert found.report["quality"]["spread"] <= 1.15
