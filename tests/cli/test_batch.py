import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

import trajopt

PICTURE = np.linspace(0, 255, 48).reshape(6, 8).astype(np.uint8)
DOTS = 'job = "engrave"\npicture = "a.png"\nstyle = "dots"\nwidth = {}\n'


@pytest.fixture
def scenarios(tmp_path, monkeypatch):
    """Write scenario files beside a picture, and go elsewhere."""
    (tmp_path / "in").mkdir()
    Image.fromarray(PICTURE).save(tmp_path / "in/a.png")
    monkeypatch.chdir(tmp_path)

    def write(**texts):
        for name, text in texts.items():
            (tmp_path / f"in/{name}.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return [f"in/{name}.toml" for name in texts]

    return write


def statuses():
    return pd.read_csv("out/summary.csv").set_index("folder").status.to_dict()


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_failure_stops_nothing_and_a_rerun_skips_what_is_unchanged(jobs, scenarios, command):
    files = scenarios(
        a=DOTS.format(8), bad=DOTS.format(8).replace("width", "widht"), b=DOTS.format(9), c=DOTS.format(7)
    )
    status, printed = command("run", *files, "--jobs", jobs)
    assert status == 2
    assert "nearest known one is 'width'" in printed
    assert statuses() == {"a": "done", "bad": "failed", "b": "done", "c": "done"}
    scenarios(bad=DOTS.format(8), b=DOTS.format(10), a="# A comment changes nothing.\n" + DOTS.format(8))
    os.remove("out/c/drawing.svg")  # noqa: PTH107
    assert command("run", *files, "--jobs", jobs)[0] == 0
    assert statuses() == {"a": "skipped", "bad": "done", "b": "done", "c": "done"}
    assert pd.read_csv("out/summary.csv").strokes.notna().all()
    Image.fromarray(PICTURE[::-1]).save("in/a.png")
    command("run", files[0])
    assert statuses() == {"a": "done"}


@pytest.mark.slow
def test_a_changed_map_image_is_noticed(scenarios, command, tmp_path):
    keys = "image: floor.png\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.6"
    (tmp_path / "in/map.yaml").write_text(keys)
    files, seen = scenarios(a='job = "robot"\nmap = "map.yaml"\nstart = [1, 1]\nminutes = 0.3'), []
    for side in (60, 60, 70):
        Image.new("L", (side, side), 254).save("in/floor.png")
        command("run", *files)
        seen.append(statuses()["a"])
    assert seen == ["done", "skipped", "done"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_works(encoding, scenarios, command):
    assert (
        command("run", *scenarios(a=("# Café\n" + DOTS.format(8)).replace("\n", "\r\n").encode(encoding)))[0]
        == 0
    )


def test_a_name_like_a_formula_stays_text(scenarios, command):
    command("run", *scenarios(**{"=1+1": "job = 'fly'"}))
    assert statuses() == {"'=1+1": "failed"}


def test_a_summary_of_the_users_is_not_overwritten(scenarios, command, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    assert command("run", *scenarios(a=DOTS.format(8)), "-o", tmp_path)[0] == 2
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_inputs_from_memory_are_saved_with_the_scenario(command, tmp_path):
    incidents = np.random.default_rng(0).normal([11, 48], 0.005, (200, 2))
    floor = {
        "image": np.full((60, 70), 254, np.uint8),
        "resolution": 0.05,
        "origin": (-2, 0.5, 0),
        "negate": 0,
        "free_thresh": 0.2,
        "occupied_thresh": 0.6,
    }
    results = {
        "drawing.gcode": trajopt.engrave.draw(Image.fromarray(PICTURE).convert("P"), width=8),
        "sortie-01.plan": trajopt.drone.plan(
            incidents,
            base=(48, 11),
            sorties=1,
            sortie_minutes=5,
            no_fly=shapely.box(11.002, 48, 11.004, 48.002),
        ),
        "path.yaml": trajopt.robot.plan(floor, start=(-0.3, 2), minutes=0.3, priority=np.full((60, 70), 0.5)),
        "kspace.npy": trajopt.mri.design(
            matrix=32, shots=2, samples=100, density=PICTURE, no_reconstruct=True
        ),
    }
    for name, result in results.items():
        result.save(tmp_path / name / "job")
    assert command("run", *tmp_path.glob("*/job/scenario.toml"), "-o", tmp_path / "out")[0] == 0
    for name in results:
        assert (tmp_path / "out" / f"{name}-job" / name).read_bytes() == (
            tmp_path / name / "job" / name
        ).read_bytes()


@pytest.mark.slow
def test_a_cluster_finishes_although_a_worker_is_killed(scenarios, command):
    distributed = pytest.importorskip("distributed")
    files, killed = scenarios(**{name: DOTS.format(30) for name in "abcd"}), []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:

        def kill_a_busy_worker():
            while not (
                busy := [worker for worker in cluster.scheduler.workers.values() if worker.processing]
            ):
                time.sleep(0.05)
            time.sleep(0.5)
            killed.append(len(busy[0].processing))
            os.kill(busy[0].pid, signal.SIGKILL)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        assert command("run", *files, "--scheduler", cluster.scheduler_address)[0] == 0
    assert killed[0] > 0
    assert statuses() == dict.fromkeys("abcd", "done")
