"""The replay against GRBL's own code, and the programs against the replay."""

import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest

from trajopt import engrave
from trajopt.engrave.profile import read_machine
from trajopt.engrave.replay import replay

RAMP = np.tile(np.linspace(0, 0.9, 40), (30, 1))
MEASURED = list(csv.DictReader((Path(__file__).parent / "cases/times.csv").read_text().splitlines()))


def machine_of(path, kind=None):
    return read_machine(path, kind, 0.3)[1]


def burnt(result, folder, profile, width=0.3, feed=1500, power=30, name="drawing.gcode"):
    """The replay of the written file, and each stroke's energy per area against a long line's."""
    result.save(folder)
    run = replay((folder / name).read_bytes(), machine_of(profile))
    strokes = np.cumsum(np.r_[0, (run.moves[1:, 0] != run.moves[:-1, 1]).any(axis=1)])
    lengths = np.bincount(strokes, np.linalg.norm(run.moves[:, 1] - run.moves[:, 0], axis=1))
    seconds = (lengths + math.pi / 4 * width) / (feed / 60)
    return run, np.bincount(strokes, run.energies) / (seconds * power / 100)


@pytest.mark.parametrize("row", MEASURED, ids=lambda row: f"{row['file']}-{row['profile']}")
def test_time_and_energy_are_grbls(row, cases):
    run = replay((cases / row["file"]).read_bytes(), machine_of(cases / row["profile"]))
    assert run.seconds == pytest.approx(float(row["seconds"]), rel=0.003)
    assert run.energy == pytest.approx(float(row["full_power_seconds"]), rel=0.01)


@pytest.mark.parametrize(
    ("program", "seconds"),
    [
        ("G1 X100 F3000", 100 / 50 + 50 / 800),  # M204 T holds along X
        ("G1 Y100 F60000", 100 / 150 + 150 / 700),  # and M201 and M203 along Y
        ("G1 F600\nG0 X10", 10 / 10 + 10 / 800),  # G0 keeps the feed
        ("G4 P250\nG4 S2\nM280 P0 S90 ; X5", 2.25),
        ("G1 X0.06 F600", 0),  # five steps wait for the next move
        ("G20\nG91\ng1 x1 f60 (Y9)\nX 1", 2 + 25.4 / 800),
    ],
)
def test_marlin_by_hand(program, seconds, cases):
    assert replay(program.encode(), machine_of(cases / "marlin.txt")).seconds == pytest.approx(seconds)


@pytest.mark.parametrize("style", ["curve", "dots", "dashes"])
@pytest.mark.parametrize("name", ["grbl-255.txt", "marlin.txt"])
def test_every_mark_gets_a_lines_energy(name, style, cases, tmp_path):
    drawing = engrave.draw(RAMP, style=style, width=10, profile=cases / name)
    run, doses = burnt(drawing, tmp_path, cases / name)
    assert 0.9 < np.quantile(doses, 0.02) <= np.quantile(doses, 0.98) < 1.1
    assert len(run.moves) == drawing.marks.shape[0] * (drawing.marks.shape[1] - 1)
    assert drawing.report["replay"]["minutes"] == pytest.approx(run.seconds / 60, rel=0.001)
    powers = {
        int(word) for word in re.findall(r"^G1 .* S(\d+)", (tmp_path / "drawing.gcode").read_text(), re.M)
    }
    assert max(powers) in (76, 77) or (name == "marlin.txt" and max(powers) < 76)


@pytest.mark.parametrize("changes", [{120: 20, 121: 20, 11: 0.002}, {100: 26.67, 101: 40}, {11: 0}])
def test_dots_fire_on_slow_and_coarse_machines(changes, cases, profile, tmp_path):
    path = profile((cases / "grbl-1000.txt").read_text() + "".join(f"${k}={v}\n" for k, v in changes.items()))
    drawing = engrave.draw(RAMP, style="dots", width=8, profile=path)
    run, doses = burnt(drawing, tmp_path / "out", path)
    assert len(run.moves) == len(drawing.marks)
    assert doses.min() > 0
    assert 0.8 < np.quantile(doses, 0.05) <= np.quantile(doses, 0.95) < 1.25


@pytest.mark.parametrize("style", ["curve", "dots"])
def test_marlin_gets_no_lit_move_under_six_steps(style, cases):
    marks = engrave.draw(RAMP, style=style, width=4, line_width=0.1, profile=cases / "marlin.txt").marks
    assert np.abs(np.diff(np.floor(80 * marks + 0.5), axis=1)).max(axis=2).min() >= 6


def test_only_a_machine_that_is_fast_enough_outruns_its_link(cases, profile):
    stock = (cases / "grbl-1000.txt").read_text()
    assert not engrave.draw(RAMP, width=8, feed=6000, profile=profile(stock)).report["warnings"]
    fast = profile(stock + "$120=9000\n$121=9000\n")
    starved, capped = engrave.draw(RAMP, width=8, feed=7000, profile=fast).report["warnings"]
    assert "serial" in starved
    assert "$110" in capped


def test_the_cards_patches_get_the_energy_of_their_labels(cases, tmp_path):
    card = engrave.card(profile=cases / "grbl-255.txt", power=60, feed=3000)
    assert card.report["card"] == {
        "powers": [20, 40, 60, 90, 100],
        "feeds": [1500, 2250, 3000, 4500, 5000],  # as fast as Y goes
        "spacings_mm": [0.1, 0.15, 0.2, 0.3, 0.4, 0.5],
    }
    run, doses = burnt(card, tmp_path, cases / "grbl-255.txt", feed=1, power=1, name="card.gcode")
    lines = np.abs(run.moves[:, 1, 0] - run.moves[:, 0, 0]) > 5.9
    (x, y), energies = run.moves[lines].min(axis=1).T, run.energies[lines] / (6 + math.pi / 4 * 0.3) / 0.6
    grid = energies[y > 15].reshape(5, 5, -1).mean(axis=2)
    np.testing.assert_allclose(
        grid, np.divide.outer([20, 40, 60, 90, 100], [1500, 2250, 3000, 4500, 5000]), rtol=0.08
    )
    gaps = [np.diff(y[(y < 15) & (x == left)]).mean() for left in np.unique(x)]
    assert gaps == pytest.approx(card.report["card"]["spacings_mm"], abs=0.002)
    assert doses.min() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[
            (f"grbl-{top}.txt", {"style": s, "width": 60})
            for top in (1000, 255)
            for s in ("curve", "dots", "dashes")
        ],
        ("grbl-1000.txt", {"style": "dots", "width": 20, "line_width": 0.1}),
        ("marlin.txt", {"style": "dots", "width": 40}),
    ],
)
def test_a_photograph(name, options, cases, real_data, tmp_path):
    drawing = engrave.draw(real_data / "pictures/camera.png", profile=cases / name, **options)
    run, doses = burnt(drawing, tmp_path, cases / name, options.get("line_width", 0.3))
    assert len(run.moves) == drawing.marks.shape[0] * (drawing.marks.shape[1] - 1)
    assert doses.min() > 0
    assert 0.85 < np.quantile(doses, 0.05) <= np.quantile(doses, 0.95) < 1.15
    assert drawing.report["quality"]["tone_error"] <= (0.02 if name == "marlin.txt" else 0.015)
    assert not drawing.report["warnings"]
