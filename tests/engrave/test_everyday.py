"""Everyday pictures: scans, photographed drawings, lettering and colors."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage

import trajopt
from trajopt import engrave
from trajopt.engrave import marks as marking
from trajopt.engrave import pieces
from trajopt.engrave.burn import burn
from trajopt.engrave.palette import separated
from trajopt.engrave.paper import find_paper
from trajopt.engrave.profile import read_machine
from trajopt.engrave.replay import replay
from trajopt.inputs.pictures import read_gray, resized

PENS = ["#f0d000", "#00a0e0", "#d02020", "#000000"]
LIGHTS = {
    "even": lambda x, y: 0.62 + 0 * x,
    "slanting": lambda x, y: 0.95 - 0.45 * y,
    "vignette": lambda x, y: 0.92 - 0.8 * ((x - 0.45) ** 2 + (y - 0.5) ** 2),
    "shadow": lambda x, y: 0.88 - 0.3 / (1 + np.exp(25 * (1 - x - y / 2))),
    "overexposed": lambda x, y: np.minimum(1.15 - x / 2, 1),
}


def against(drawing, clean):
    """The tone error against the clean picture, and the share of the line that is over 0.3 mm from its ink."""
    gray, size = read_gray(clean), np.array(drawing.report["size_mm"])
    cover, pixel = burn(drawing.marks, 0.3, size, gray.shape[1]), size[0] / gray.shape[1]
    error = ndimage.gaussian_filter(cover - 0.8 * (1 - gray), 2 / pixel)
    columns, rows = ((drawing.marks[:, 1:] + drawing.marks[:, :-1]).reshape(-1, 2) / 2 / pixel).astype(int).T
    gaps = pixel * ndimage.distance_transform_edt(gray[::-1] > 0.99)[rows, columns]
    return np.sqrt((error**2).mean()), (gaps > 0.3).mean()


def test_a_scan_on_off_white(cases):
    drawing = engrave.draw(cases / "logo-off-white.png", width=60)
    error, on_white = against(drawing, cases / "logo.png")
    assert error < 0.015 and on_white < 0.02
    assert not drawing.report["warnings"]


@pytest.mark.parametrize("white", [0.5, None])
def test_a_photographed_sketch(white, cases):
    drawing = engrave.draw(cases / "sketch-photo.jpg", width=60, white=white)
    assert against(drawing, cases / "sketch.png")[0] < 0.03
    assert drawing.report["quality"]["burnt_m"] < 0.3
    assert ["--white 1" in warning for warning in drawing.report["warnings"]] == [True] * (white is None)


@pytest.mark.parametrize("light", LIGHTS)
@pytest.mark.parametrize("name", ["logo", "text"])
def test_paper_under_any_light(name, light, cases):
    clean = resized(read_gray(cases / f"{name}.png"), 100, 150)
    y, x = np.mgrid[:1:100j, :1:150j]
    noise = np.random.default_rng(0).normal(0, 0.01, (100, 150, 1))
    found = find_paper(((clean * LIGHTS[light](x, y))[..., None] * [1, 0.97, 0.88] + noise).clip(0, 1)).pixels
    assert (found[clean == 1] == 1).mean() > 0.999
    assert np.abs(found - clean[..., None])[clean < 0.7].mean() < 0.03


def test_pictures_that_are_not_on_paper_stay_as_they_are(real_data):
    y, x = np.mgrid[:1:100j, :1:150j]
    photos = [
        read_gray(real_data / "pictures" / name) for name in ("camera.png", "chelsea.png", "Portrait_1.jpg")
    ]
    for picture in (
        *photos,
        0 * x + 0.8,
        x,
        0.5 + x / 2,
        np.hypot(x - 0.5, y - 0.5),
        0.5 + np.sin(9 * x) ** 2 / 2,
    ):
        assert find_paper(picture) is None
        assert find_paper(1 - picture, negative=True) is None


def test_lift_keeps_lettering_apart(cases):
    drawing = engrave.draw(cases / "text.png", width=60, lift=0.5)
    error, on_white = against(drawing, cases / "text.png")
    assert error < 0.02 and on_white < 0.005
    assert 7 <= drawing.report["quality"]["strokes"] < 40


def test_a_linear_png_is_drawn_as_it_looks(cases):
    marks = engrave.draw(cases / "linear.png", width=15).marks
    assert 0.37 < burn(marks, 0.3, np.array([15, 10]), 50).mean() < 0.43


def test_contrast_parts_the_grays_and_white_1_keeps_the_paper():
    picture = np.pad(np.full((20, 20), 0.25), 20, constant_values=0.75)
    marks = engrave.draw(picture, style="dots", width=18, contrast=2, white=1).marks
    cover = burn(marks, 0.3, np.array([18, 18]), 9)
    assert (cover[4, 4], cover[:2].mean()) == pytest.approx((0.8 * 0.9, 0.8 * 0.1), abs=0.04)


def test_each_pen_draws_its_own_patch(cases, command, tmp_path):
    words = "--width", 45, "--machine", "plotter", "--pens", *PENS, "0F0"
    status, printed = command("engrave", cases / "patches.png", *words, "-o", tmp_path)
    assert status == 0 and "no use for #00ff00" in printed
    assert not (tmp_path / "drawing.gcode").exists()
    colors, machine = np.asarray(Image.open(cases / "patches.png")), read_machine(None, "plotter", 0.3)[1]
    for number, pen in enumerate(PENS, 1):
        moves = replay((tmp_path / f"drawing-{number}.gcode").read_bytes(), machine).moves
        cover, patch = (
            burn(moves, 0.3, np.array([45, 15]), 300),
            (colors == list(bytes.fromhex(pen[1:]))).all(axis=2),
        )
        assert 0.72 < cover[patch].mean() < 0.88
        assert cover[~patch].sum() < 0.02 * cover.sum()
    assert "X" not in (tmp_path / "drawing-5.gcode").read_text()
    groups = ET.parse(tmp_path / "drawing.svg").getroot()
    assert [(group.get("stroke"), len(group)) for group in groups] == [
        *((pen, 1) for pen in PENS),
        ("#00ff00", 0),
    ]


@pytest.mark.parametrize(
    ("color", "pens", "invert", "shares"),
    [
        ((0, 1, 0.5), ["#00ffff", "#ff00ff", "#ffff00"], False, (1, 0, 0.5)),
        ((0.4, 0.4, 0.4), ["#00ffff", "#ff00ff", "#ffff00", "#000000"], False, (0, 0, 0, 0.6)),
        ((0.6, 0.6, 0.6), ["#000000", "#999999"], False, (0, 1)),
        ((0.6, 0, 0), ["#ffffff", "#ff0000"], True, (0, 0.6)),
    ],
)
def test_pens_mix(color, pens, invert, shares):
    assert separated(np.array([[color]]), pens, invert).ravel() == pytest.approx(shares, abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pens": ["red"]}, "such as"),
        ({"pens": "#000 000000"}, "different"),
        ({"pens": ["#ffffff"]}, "--pens"),
        ({"pens": ["#000"], "color": True}, "one of them"),
        ({"white": 0.2}, "--white"),
        ({"white": 250}, "--white"),
    ],
)
def test_refuses(options, cause):
    with pytest.raises(trajopt.InputError, match=cause):
        engrave.draw(np.full((9, 9), 0.5), **options)


def test_a_line_that_is_fitted_in_pieces_is_whole_and_has_no_seams(monkeypatch):
    monkeypatch.setattr(marking, "LONG", 2500)
    monkeypatch.setattr(marking, "PIECE", 2500)
    monkeypatch.setattr(pieces, "PIECE", 1200)
    drawing = engrave.draw(np.full((9, 9), 0.3), width=24)
    steps = np.linalg.norm(np.diff(drawing.marks[0], axis=0), axis=1)
    assert len(steps) > 4800 and np.ptp(steps) < 0.005
    assert drawing.report["quality"]["tone_error"] < 0.015
    probes = shapely.points(np.random.default_rng(0).uniform(1, 23, (300, 2)))
    assert shapely.distance(probes, shapely.LineString(drawing.marks[0])).max() < 0.5
