import re

import numpy as np
import pygcode
import pytest
import shapely
import vpype
from PIL import Image, ImageDraw

import trajopt
from trajopt import engrave

STYLES = ["curve", "dots", "dashes"]
# Black at the top left, gray below it, light at the top right, and white at the bottom right.
LOPSIDED = np.kron([[0, 0.75], [0.5, 1]], np.ones((30, 40)))


def replay(path):
    """The strokes that pygcode's machine marks with the beam on or the pen down, and the greatest power."""
    machine, strokes, power, peak, on, marking = pygcode.Machine(), [], 0, 0, False, False
    for text in path.read_text().splitlines():
        block = pygcode.Line(text.replace(" I", "")).block  # pygcode wants a number after Marlin's I
        words, before = {word.letter: word.value for word in block.words}, machine.pos.values
        power, on = words.get("S", power), words["M"] in (3, 4) if "M" in words else on
        if "M" not in words:
            machine.process_block(block)
        if "X" in words:
            lit = (on and power > 0) or (before["Z"] == 0 and not on)
            assert (
                words["G"] == 1 or not lit or (on and "S" not in words and power <= 1)
            )  # Smoothie's G0 is dark
            if words["G"] == 1 and lit:
                strokes += [] if marking else [[(before["X"], before["Y"])]]
                strokes[-1].append((machine.pos.X, machine.pos.Y))
            marking, peak = words["G"] == 1 and lit, max(peak, power)
    assert not on
    return np.array(strokes), peak


def covers(marks, width, size):
    """The share of each quarter's middle that the marks cover, by shapely, with row 0 on top."""
    moves = shapely.STRtree(
        shapely.linestrings(np.stack([marks[:, :-1], marks[:, 1:]], axis=2).reshape(-1, 2, 2))
    )
    probes = (0.08 + 0.34 * np.random.default_rng(0).random((6000, 2))) * size

    def share(corner):
        return len(set(moves.query(shapely.points(probes + corner * size), "dwithin", width / 2)[0])) / len(
            probes
        )

    return [[share(np.array([x, y])) for x in (0, 0.5)] for y in (0.5, 0)]


@pytest.mark.parametrize(
    "style", ["curve", *(pytest.param(style, marks=pytest.mark.slow) for style in STYLES[1:])]
)
def test_the_gcode_burns_the_pictures_tones_the_right_way_round(style, command, tmp_path):
    Image.fromarray(np.uint8(255 * LOPSIDED)).save(picture := tmp_path / "né!(1)?.png")
    assert (
        command(
            "engrave", picture, "--style", style, "--width", 40, "--line-width", 0.4, "-o", tmp_path / "out"
        )[0]
        == 0
    )
    program = (tmp_path / "out/drawing.gcode").read_bytes()
    assert not re.search(rb"[?!~%\r\x80-\xff]|\de", program)
    assert max(map(len, program.splitlines())) <= 79
    marks, _ = replay(tmp_path / "out/drawing.gcode")
    assert (len(marks) == 1) == (style == "curve")
    assert (marks >= 0.2).all() and (marks <= [39.8, 29.8]).all()
    found = covers(marks, 0.4, np.array([40, 30]))
    np.testing.assert_allclose(found, 0.8 * (1 - LOPSIDED[::30, ::40]), atol=0.035)
    assert found[1][1] == 0

    lines, width, height = vpype.read_svg(str(tmp_path / "out/drawing.svg"), 0.01, crop=False)
    mm = vpype.convert_length("1mm")
    assert (width / mm, height / mm) == pytest.approx((40, 30))
    np.testing.assert_allclose(
        np.concatenate(lines.lines).conj() / mm + 30j, marks.reshape(-1, 2) @ [1, 1j], atol=1e-3
    )


@pytest.mark.parametrize(
    ("machine", "power", "start", "end"),
    [
        ("grbl", 400, "M4", "M5\nM2\n"),
        ("fluidnc", 102, "M4", "M5\nM2\n"),
        ("marlin", 102, "M3 I", "\nM5\n"),
        ("smoothie", 0.4, "M3", "M5\nM2\n"),
        ("plotter", 0, "G0 Z3", "Z3\nM5\nM2\n"),
    ],
)
def test_each_machine_gets_its_dialect(machine, power, start, end, tmp_path):
    drawing = engrave.draw(LOPSIDED, style="dashes", width=12, machine=machine, power=40)
    drawing.save(tmp_path)
    text = (tmp_path / "drawing.gcode").read_text()
    marks, peak = replay(tmp_path / "drawing.gcode")
    np.testing.assert_allclose(marks, drawing.marks)
    assert peak == power or (machine == "marlin" and 0.7 * power < peak < power)  # dimmed where it is slow
    assert text.index(start) < text.index(" X") > text.index("G1 F")
    assert text.endswith(end)
    assert 0 < text.count("\n") - drawing.report["quality"]["lines"] < 10


@pytest.mark.parametrize("radius", [0.25, pytest.param(1.2, marks=pytest.mark.slow)])
def test_the_curve_holds_its_radius_and_its_tones(radius):
    marks = engrave.draw(LOPSIDED, width=40, min_radius=radius).marks
    steps = np.diff(marks[0] @ [1, 1j])
    assert np.ptp(np.abs(steps)) < 0.02 * np.abs(steps).mean()
    assert (
        np.abs(steps[1:]) / (2 * np.sin(np.abs(np.angle(steps[1:] / steps[:-1])) / 2) + 1e-12)
    ).min() >= radius
    np.testing.assert_allclose(
        covers(marks, 0.3, np.array([40, 30])), 0.8 * (1 - LOPSIDED[::30, ::40]), atol=0.07
    )


@pytest.mark.slow
def test_the_line_goes_round_the_white_where_it_can():
    comb = np.ones((60, 60))
    comb[:10], comb[:, np.arange(60) % 15 < 9] = 0, 0
    line = shapely.LineString(engrave.draw(comb, width=30).marks[0])
    gaps = shapely.union_all([shapely.box(left + 5.2, 0, left + 6.8, 24) for left in (0, 7.5, 15)])
    assert not line.intersects(gaps)


def test_a_line_that_comes_nowhere_near_the_white():
    picture = np.tile(np.linspace(0, 1, 40), (30, 1))
    assert engrave.draw(picture, width=15).report["quality"]["tone_error"] < 0.03


def test_invert_and_gamma():
    marks = engrave.draw(LOPSIDED, style="dots", width=30, invert=True, gamma=2, darkness=0.6).marks
    np.testing.assert_allclose(
        covers(marks, 0.3, np.array([30, 22.5])), 0.6 * LOPSIDED[::30, ::40] ** 2, atol=0.03
    )


@pytest.mark.parametrize(("invert", "colors"), [(False, ["#f80", "#000"]), (True, ["#fb8", "#fff"])])
def test_color_saturates_each_mark_and_leaves_the_gcode_gray(invert, colors, tmp_path):
    picture = np.kron([[[1, 0.76, 0.5], [0.4, 0.4, 0.4]]], np.ones((40, 40, 1)))
    drawing = engrave.draw(picture, style="dots", width=20, color=True, invert=invert)
    drawing.save(tmp_path)
    assert all(f'stroke="{color}"' in (tmp_path / "drawing.svg").read_text() for color in colors)
    assert (drawing.marks == engrave.draw(picture, style="dots", width=20, invert=invert).marks).all()
    assert "gray job" in drawing.report["warnings"][-1]


@pytest.mark.slow
def test_dots_are_ordered_for_short_travel():
    quality = engrave.draw(np.full((9, 9), 0.3), style="dots", width=50).report["quality"]
    assert 1000 * quality["travel_m"] < 1.15 * 50 * quality["strokes"] ** 0.5


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("shape", "width"), [((1, 1), 5), ((3, 200), 200), ((200, 3), 3)])
def test_any_shape(shape, width, style):
    marks = engrave.draw(np.full(shape, 0.5), style=style, width=width).marks
    np.testing.assert_allclose(marks.max(axis=(0, 1)), [width, width * shape[0] / shape[1]], atol=1)


@pytest.mark.parametrize(
    ("picture", "options", "cause"),
    [
        (np.ones((9, 9)), {}, "blank"),
        (np.zeros((9, 9)), {"invert": True}, "blank"),
        (np.zeros((9, 9, 4)), {}, "transparent"),
        (np.full((9, 9), 0.99), {"width": 3}, "nearly blank"),
        (LOPSIDED, {"width": 1}, "Raise --width"),
        (LOPSIDED, {"width": 9000}, "limit"),
        (LOPSIDED, {"width": 20, "min_radius": 8}, "--min-radius"),
        (LOPSIDED, {"style": "dots", "min_radius": 1}, "curve"),
        (LOPSIDED, {"darkness": 80}, "--darkness"),
    ],
)
def test_refuses(picture, options, cause):
    with pytest.raises(trajopt.InputError, match=cause):
        engrave.draw(picture, **options)


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("name", ["camera", "horse"])
def test_photographs(name, style, real_data):
    assert (
        engrave.draw(real_data / f"pictures/{name}.png", style=style, width=80).report["quality"][
            "tone_error"
        ]
        < 0.015
    )


@pytest.mark.parametrize("thickness", [1, 2])
def test_the_curve_follows_lines_that_are_thinner_than_the_pen(thickness):
    sketch = Image.new("L", (600, 400), 255)
    ImageDraw.Draw(sketch).ellipse((40, 60, 280, 300), outline=0, width=thickness)
    ImageDraw.Draw(sketch).rectangle((340, 100, 560, 350), outline=0, width=thickness)
    for stroke in (160, 100, 160, 260), (80, 180, 240, 180):  # four dead ends
        ImageDraw.Draw(sketch).line(stroke, 0, thickness)
    line = shapely.LineString(engrave.draw(sketch, width=60).marks[0])
    inked = shapely.points((np.argwhere(np.asarray(sketch)[::-1] == 0)[:, ::-1] + 0.5) / 10)
    assert np.quantile(shapely.distance(inked, line), 0.95) < 0.5


def test_what_is_transparent_stays_unmarked_when_inverted(tmp_path):
    logo = Image.new("RGBA", (80, 40), (255, 255, 255, 0))
    logo.paste("white", (10, 10, 30, 30))
    logo.save(tmp_path / "logo.png")
    marks = engrave.draw(tmp_path / "logo.png", width=16, style="dots", invert=True).marks
    assert 1.5 < marks.min() < marks.max() < 6.5
