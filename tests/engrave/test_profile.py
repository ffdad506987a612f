import re
from dataclasses import replace

import numpy as np
import pytest

import trajopt
from trajopt import engrave
from trajopt.engrave.machines import Motion
from trajopt.engrave.profile import read_machine

GRAY = np.full((9, 9), 0.7)
SMOOTHIE = """;Steps per unit:
M92 X160.00000 Y158.00000 Z1600.00000
M204 S3000.00000 Y900.00000
M205 X0.05000 Z-1.00000 S0.00000
M203 X500.00000 Y500.00000 Z5.00000 S-1.00000
M203.1 X500.00000 Y250.00000 Z5.00000
M92 E140.0000 P57988
"""
SERVO = """
header = ["$H", "(100% {mine})"]
pen_up = "M3 S10"
pen-down = '''
M3 S90
G4 P0.2
'''
footer = "G0 X0 Y0"
"""


def read(path, kind=None):
    return read_machine(path, kind, 0.3)[1]


def test_the_dumps_numbers(cases, profile):
    grbl, marlin = read(cases / "grbl-255.txt"), read(cases / "marlin.txt")
    assert grbl.motion == Motion((100, 100, 250), (8000 / 60, 5000 / 60, 500 / 60), (1000, 800, 10))
    assert (grbl.full_power, grbl.travel, grbl.assumed) == (255, (300, 180), ())
    assert read(cases / "grbl-1000.txt").motion.idle == 0.025
    assert marlin.motion == Motion((80, 80, 400), (200, 150, 5), (1000, 700, 100), 800, 0.08)
    assert "full power at S255" in marlin.assumed
    assert read(profile(SMOOTHIE)).motion == Motion(
        (160, 158, 1600), (500, 250, 5), (3000, 900, 3000), 3000, 0.05
    )
    jerky = (cases / "marlin.txt").read_text().replace(
        "J0.08", "X10.00 Y10.00"
    ) + "\nMin: X0 Y0 Max: X220.00 Y200.00"
    assert (read(profile(jerky)).motion.deviation, read(profile(jerky)).travel) == (0.05, (220, 200))


@pytest.mark.parametrize(
    "pasted",
    [
        lambda text: text.encode("utf-16"),
        lambda text: re.sub(r"(?m)^", "12:30:01.5 Recv: ", text),
        lambda text: re.sub(r"(?m)^(\$\d+)=(.*)", r'  "\1": "\2",', text),
        lambda text: text.replace("\n", " "),
        lambda text: text.replace("=", "\xa0=\xa0"),
        lambda text: text.replace("$30=255", "$30=1000") + "$30=255\nok\n$100=5\nerror:8\n",
        lambda text: f"dump = '''\n{text}'''",
    ],
    ids=["utf-16", "log", "json", "one line", "web page", "changed since", "in toml"],
)
def test_a_dump_however_it_was_pasted(pasted, cases, profile):
    assert read(profile(pasted((cases / "grbl-255.txt").read_text()))) == read(cases / "grbl-255.txt")


@pytest.mark.parametrize("name", ["grbl-255.txt", "grbl-1000.txt", "marlin.txt"])
def test_a_dump_that_is_cut_anywhere_is_refused_or_says_the_same(name, cases, profile):
    text, whole, refused = (cases / name).read_text(), read(cases / name), 0
    for end in range(0, len(text), 1 + len(text) // 1000):
        try:
            assert read(profile(text[:end])) == whole, text[:end]
        except trajopt.InputError as error:
            refused += 1
            assert re.search("cut short|empty|no settings", str(error))
    assert refused > 250


def test_fluidnc_shows_fewer_settings(cases, profile):
    text = re.sub(r"\$(\d|11|31)=.*\n", "", (cases / "grbl-255.txt").read_text())
    machine = read(profile(text), "fluidnc")
    assert replace(machine, dialect=None, assumed=()) == replace(read(cases / "grbl-255.txt"), dialect=None)
    assert "junction" in machine.assumed[0]


@pytest.mark.parametrize(
    ("content", "words", "cause"),
    [
        ("", [], "empty"),
        ("hello\n", [], "known kind"),
        ("\x89PNG\0\1", [], "known kind"),
        ("$0=10\n$11=0.01\n", [], r"cut short: it lacks \$100"),
        ("GRBL$32=0\n", [], r"\$32=1"),
        ("GRBL$100=0\n", [], r"\$100 is 0"),
        ("GRBL$11=0,010\n", [], "not a number"),
        ("GRBL$31=100\n", ["--width", 9], r"\$31=100"),
        ("GRBL$100=2\n", ["--width", 9], "too coarse"),
        ("GRBL", ["--width", 181], r"travels 300 × 180 mm \(\$130 and \$131\). Lower --width to 180"),
        ("GRBL", ["--machine", "marlin"], "from GRBL"),
        ("GRBLM92 X80\n", [], "two controllers"),
        ("travel = [100, 50]", [], "travels 100 × 50"),
        ("travel = 100", [], "X and Y"),
        ("pen_up = M5", [], "not valid TOML"),
        ("pen_up = 'M5'", [], "both"),
        ("penup = 'M5'", [], "'pen_up'"),
        ("header = 5", [], "in quotes"),
        ("header = '; ready?'", [], "at once"),
        ("footer = '; né'", [], "ASCII"),
        ("pen_up = 'G91\\nG0 Z5'\npen_down = 'G0 Z-5'".replace("'", '"'), [], "G91"),
        ("pen_up = 'G0X0'\npen_down = 'M3'", [], "move X or Y"),
    ],
)
def test_refuses(content, words, cause, cases, profile, command, tmp_path):
    path = profile(content.replace("GRBL", (cases / "grbl-255.txt").read_text()))
    np.save(tmp_path / "a.npy", GRAY)
    status, printed = command(
        "engrave", tmp_path / "a.npy", "--profile", path, *words, "-o", tmp_path / "out"
    )
    assert status == 2
    assert re.search(cause, printed), printed
    assert not (tmp_path / "out").exists()


def test_a_servo_plotter_gets_its_own_lines_and_no_others(profile, command, tmp_path):
    drawing = engrave.draw(GRAY, style="dashes", width=6, profile=profile(SERVO, "M3 S1000.toml"))
    drawing.save(tmp_path / "out")
    text, strokes = (tmp_path / "out/drawing.gcode").read_text(), len(drawing.marks)
    stroke = r"M3 S10\nG0 X[\d.]+ Y[\d.]+\nM3 S90\nG4 P0.2\nG1 X[\d.]+ Y[\d.]+ F1500\n"
    opening = (
        r"; 6.000 x 6.000 mm, [a-z ]+\n; For a GRBL pen plotter\n\$H\n\(100% \{mine\}\)\nG21\nG90\nG1 F1500\n"
    )
    assert re.fullmatch(rf"{opening}({stroke}){{{strokes}}}M3 S10\nG0 X0 Y0\n", text)
    assert 0.2 * strokes < 60 * drawing.report["replay"]["minutes"] < 0.5 * strokes
    assert command("run", tmp_path / "out/scenario.toml", "-o", tmp_path / "again")[0] == 0
    assert next((tmp_path / "again").rglob("drawing.gcode")).read_text() == text


def test_without_a_profile_the_summary_says_what_was_assumed():
    assert re.search("Assumed: 80 steps/mm.*500 mm/s².*S1000", engrave.draw(GRAY, width=5).summary())
