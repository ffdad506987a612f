"""Read, fit, order and verify: the engraving job from end to end."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from trajopt._core.errors import InputError
from trajopt._core.progress import stage
from trajopt.density import Density
from trajopt.engrave.burn import burn
from trajopt.engrave.crossings import with_hairlines
from trajopt.engrave.machines import MACHINES, line_count, run_seconds, travels
from trajopt.engrave.marks import place_marks
from trajopt.engrave.order import ordered
from trajopt.engrave.pen import TIGHTEST, Pen
from trajopt.engrave.result import Drawing
from trajopt.engrave.settings import Settings
from trajopt.engrave.tones import ink_for, mark_colors, wanted_cover
from trajopt.inputs.pictures import read_picture, resized
from trajopt.job.result import at_least, at_most

MOST_MOVES = 4_000_000
MOST_PIXELS = 2048  # along the density's longer side
NARROWEST_WIDTHS, NARROWEST_RADII = 8, 5  # the drawing's shorter side, in line widths and in turning radii
WIDEST_TURN = 50  # line widths
RADIUS_MARGIN = 1.025  # covers the projection's tolerance and the rounding in the files
TONE_BLUR_MM = 2.0
SERIAL_LINES_PER_S = 200  # what the slower links carry
NOTABLE_TONE_ERROR = 0.05


def plan_drawing(settings: Settings) -> Drawing:
    with stage("Reading"):
        pixels, aspect = read_picture(settings.picture, MOST_PIXELS, on_black=settings.invert)
    size, width = settings.width * np.array([1, aspect]), settings.line_width
    radius = settings.min_radius or TIGHTEST * width
    pen = Pen(settings.style, width, RADIUS_MARGIN * max(radius / width, TIGHTEST))
    _check_room(size, pen, radius)

    # The density spans what the marks' centers may reach, so that their edges stay on the picture.
    room = size - 1.01 * width - pen.stroke * (pen.style == "dots")
    columns, rows = np.maximum(room / max(width, room.max() / MOST_PIXELS), 1).astype(int)
    cover = wanted_cover(pixels, settings.darkness, settings.invert, settings.gamma)
    _count_moves(cover, size, pen, settings)  # refuses before any work is done
    with stage("Fitting"):
        ink = ink_for(resized(cover, rows, columns), pen)
        ink = with_hairlines(ink, width * columns / room[0]) if pen.style == "curve" else ink
        density = Density(ink[::-1], bounds=np.r_[size - room, size + room] / 2)
        marks = place_marks(density, pen, _count_moves(ink, size, pen, settings), settings.seed)
    with stage("Ordering"):
        decimals = int(np.ceil(np.log10(250 / width)))
        marks = marks.round(decimals)
        marks = marks if pen.style == "curve" else ordered(marks)
    with stage("Verifying"):
        report = {"limits": _limits(marks, size, settings, radius)} | _describe(marks, size, cover, settings)
    middles = (marks[:, 1:] + marks[:, :-1]) / (2 * size)
    if not isinstance(settings.picture, Path | np.ndarray):  # saved with the scenario as it was understood
        settings = replace(settings, picture=read_picture(settings.picture, on_black=settings.invert)[0])
    return Drawing(
        settings=settings,
        report=report,
        marks=marks,
        colors=mark_colors(pixels, middles, settings.invert) if settings.color else None,
        _size=size,
        _decimals=decimals,
        _pixels=pixels,
    )


def _check_room(size: np.ndarray, pen: Pen, radius: float) -> None:
    if radius > WIDEST_TURN * pen.width:
        raise InputError(
            f"--min-radius may be {WIDEST_TURN} line widths, {WIDEST_TURN * pen.width:g} mm, at most"
        )
    needed = max(NARROWEST_WIDTHS * pen.width, NARROWEST_RADII * radius, size.max() / MOST_PIXELS * 1.2)
    if size.min() * MOST_PIXELS < 1.2 * size.max():
        raise InputError(
            f"the picture is {size.max() / size.min():,.0f} times as long as it is wide; crop it"
        )
    if size.min() < needed:
        raise InputError(
            f"the drawing would be {size[0]:.4g} × {size[1]:.3g} mm, and its marks need {needed:.3g} mm each way. "
            f"Raise --width to {np.ceil(size[0] * needed / size.min()):g}, or lower --line-width or --min-radius"
        )


def _count_moves(ink: np.ndarray, size: np.ndarray, pen: Pen, settings: Settings) -> int:
    moves = ink.mean() * size.prod() / pen.ink
    if not ink.any():
        tone, advice = ("black", "leave out") if settings.invert else ("white", "pass")
        raise InputError(
            f"the picture is blank: it is {tone} or transparent all over. To mark {tone}, {advice} --invert"
        )
    if moves < 2:
        raise InputError(
            "the picture is nearly blank: it has less than two marks' worth of ink. "
            "Raise --width or --darkness, or lower --line-width"
        )
    if moves > MOST_MOVES:
        raise InputError(
            f"the drawing would take {moves:,.0f} moves, and the limit is {MOST_MOVES:,}. "
            f"Lower --width to {0.9 * size[0] * (MOST_MOVES / moves) ** 0.5:.0f}, or raise --line-width"
        )
    return round(moves)


def _limits(
    marks: np.ndarray, size: np.ndarray, settings: Settings, radius: float
) -> dict[str, dict[str, float]]:
    steps = np.diff(marks @ [1, 1j])
    lengths = np.abs(steps)
    limits = at_most(
        "burn_outside_mm", max((np.abs(marks - size / 2) - size / 2).max() + settings.line_width / 2, 0), 0
    )
    limits |= at_least("shortest_move_mm", lengths.min(), settings.line_width / 20)
    if settings.style == "curve":
        turns = np.abs(np.angle(steps[:, 1:] / steps[:, :-1]))
        curvature = (4 * np.sin(turns / 2) / (lengths[:, 1:] + lengths[:, :-1])).max(initial=1e-9)
        limits |= at_least("turn_radius_mm", 1 / curvature, radius)
    return limits


def _describe(marks: np.ndarray, size: np.ndarray, cover: np.ndarray, settings: Settings) -> dict[str, Any]:
    burnt = burn(marks, settings.line_width, size, 500)
    error = ndimage.gaussian_filter(
        burnt - resized(cover, *burnt.shape), min(500 * TONE_BLUR_MM / size.max(), 50)
    )
    machine = MACHINES[settings.machine]
    seconds, lines = run_seconds(marks, machine, settings.feed), line_count(marks, machine)
    quality = {
        "tone_error": round(float(np.sqrt((error**2).mean())), 4),
        "strokes": len(marks),
        "burnt_m": round(float(np.linalg.norm(np.diff(marks, axis=1), axis=2).sum()) / 1000, 3),
        "travel_m": round(float(travels(marks).sum()) / 1000, 3),
        "run_minutes": round(seconds / 60, 2),
        "lines": lines,
        "lines_per_s": round(lines / seconds, 1),
    }
    warnings = []
    if lines / seconds > SERIAL_LINES_PER_S:
        warnings.append(
            f"The job needs {lines / seconds:.0f} lines a second, and a serial link may carry only "
            f"{SERIAL_LINES_PER_S}. A starved head slows down and scorches: lower --feed, or run from a card."
        )
    if quality["tone_error"] > NOTABLE_TONE_ERROR:
        warnings.append(
            f"The tones are off by {quality['tone_error']:.0%}: the marks are coarse for this picture, or cannot "
            "cover so much. Lower --line-width, --min-radius or --darkness, or raise --width."
        )
    if settings.color:
        warnings.append("Only the SVG and the preview are in color. The G-code is the gray job.")
    return {"quality": quality, "size_mm": size.round(3).tolist(), "warnings": warnings}
