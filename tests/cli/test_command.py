import errno
import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import trajopt
from trajopt.cli.jobs import JOBS, SETTINGS
from trajopt.job.options import definitions

PICTURE = np.linspace(0, 1, 48).reshape(6, 8)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_help_loads_no_heavy_library():
    code = "import sys, trajopt.cli.main as m\ntry: m.main(['--help'])\nfinally: print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "engrave" in words
    assert not {"numpy", "numba", "pandas", "matplotlib"} & set(words)


@pytest.mark.parametrize("job", JOBS)
def test_every_options_help_gives_its_default(job, command, capsys):
    with pytest.raises(SystemExit):
        command(job, "--help")
    assert (
        len(re.findall(r"default:|required\)", capsys.readouterr().out))
        == len(list(definitions(SETTINGS[job]))) + 2
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("engrave a.png --widht 3", "--width"),
        ("engrave", "PICTURE"),
        ("fly", "drone"),
        ("drone a.csv --base 51.5 -0.09", "comma"),
        ("drone --base 1,2 --category kind --weight a=2 a.csv", "files first"),
        ("drone a.csv", "--base"),
        ("mri --shots 2.5", "--shots"),
        ("run a.toml --jobs 0", "--jobs"),
    ],
)
def test_a_slip_gets_one_line(words, cause, command):
    status, printed = command(*words.split())
    assert (status, printed.count("\n")) == (2, 1)
    assert cause in printed


def test_a_second_run_leaves_nothing_stale_and_touches_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    trajopt.engrave.animate(PICTURE[None], points=50).save(tmp_path)
    files = trajopt.engrave.draw(PICTURE, width=8, style="dots").save(tmp_path)
    assert set(tmp_path.iterdir()) == {*files, tmp_path / "notes.txt"}
    assert not (tmp_path / "frames.npy").exists()


def test_a_file_of_the_users_is_never_overwritten(tmp_path):
    (tmp_path / "preview.png").write_text("mine")
    with pytest.raises(trajopt.InputError, match="overwritten"):
        trajopt.engrave.draw(PICTURE, width=8, style="dots").save(tmp_path)
    assert contents(tmp_path) == {"preview.png": b"mine"}


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_leaves_the_earlier_output_whole(failure, command, tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", PICTURE)
    words = "engrave", tmp_path / "a.npy", "--style", "dots", "-o", tmp_path / "out", "--width"
    command(*words, 8)
    before = contents(tmp_path / "out")

    def fail(*unused):
        raise failure

    monkeypatch.setattr("trajopt.engrave.result.write_svg", fail)
    status, printed = command(*words, 9)
    assert (status, "No space" in printed) == ((2, True) if isinstance(failure, OSError) else (130, False))
    assert contents(tmp_path / "out") == before
    assert len(list((tmp_path / "out").iterdir())) == len(before)


def test_a_broken_limit_writes_nothing(command, tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", PICTURE)
    monkeypatch.setattr("trajopt.engrave.pen.RADIUS_MARGIN", 0.9)
    status, printed = command("engrave", tmp_path / "a.npy", "--width", 15, "-o", tmp_path / "out")
    assert status == 1
    assert "turn_radius_mm" in printed
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_ctrl_c_stops_a_long_fit():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "  # a background job ignores it
        "import trajopt as to; ramp = to.Density([[1, 2]]); to.fit_points(ramp, 9000, steps=3); "
        "print(flush=True); to.fit_points(ramp, 200_000, steps=10**6)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_a_demo_runs_and_its_saved_scenario_repeats_it(job, command, tmp_path, monkeypatch):
    assert command("demo", job, "-o", tmp_path / "first")[0] == 0
    monkeypatch.chdir(tmp_path / "first")
    assert command("run", "scenario.toml" if job == "drone" else ".", "-o", "../again")[0] == 0
    first, again = contents(tmp_path / "first"), contents(tmp_path / "again/first")
    assert {name for name in first if first[name] != again[name]} - {"scenario.toml"} == {"report.json"}
    assert json.loads(first["report.json"])["quality"] == json.loads(again["report.json"])["quality"]


def test_kernels_compile_where_no_cache_is_writable(tmp_path):
    (tmp_path / "file").touch()
    nowhere = {  # without the locators that would find the package's folder and the user's cache
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file/cache"),
    }
    code = "import trajopt.transport, sigpy; print('loaded')"
    ran = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | nowhere, capture_output=True, text=True
    )
    assert ran.stdout == "loaded\n", ran.stderr


@pytest.mark.parametrize(("words", "status"), [(["--help"], 0), (["--version"], 0), (["drone"], 2)])
def test_a_closed_pipe_changes_nothing(words, status):
    reader, writer = os.pipe()
    os.close(reader)
    assert (
        subprocess.run([sys.executable, "-m", "trajopt", *words], stdout=writer, stderr=writer).returncode
        == status
    )
    os.close(writer)
