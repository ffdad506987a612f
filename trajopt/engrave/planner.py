"""Read, fit, replay and verify: the engraving job from end to end."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trajopt._core.errors import InputError
from trajopt._core.progress import stage
from trajopt.density import Density
from trajopt.engrave.crossings import lifted, with_hairlines
from trajopt.engrave.dose import dosed
from trajopt.engrave.dots import aimed
from trajopt.engrave.machines import Machine
from trajopt.engrave.marks import place_marks
from trajopt.engrave.order import ordered
from trajopt.engrave.palette import rgb_of, separated
from trajopt.engrave.paper import find_paper
from trajopt.engrave.pen import Pen
from trajopt.engrave.profile import check_job, read_machine
from trajopt.engrave.report import describe, limits_of
from trajopt.engrave.result import Drawing
from trajopt.engrave.settings import Settings
from trajopt.engrave.strokes import as_moves
from trajopt.engrave.tones import cover_of, ink_for, mark_colors, toned, wanted_cover
from trajopt.inputs.pictures import as_gray, read_picture, resized

MOST_MOVES = 4_000_000
MOST_PIXELS = 2048  # along the density's longer side
NARROWEST_WIDTHS, NARROWEST_RADII = 8, 5  # the drawing's shorter side, in line widths and in turning radii
WIDEST_TURN = 50  # line widths
PENS_LIFT = 3  # line widths; a pen's line keeps off the other pens' parts
NOTABLE_PAPER = 0.95  # a darker paper may have been meant as a tone


def plan_drawing(settings: Settings) -> Drawing:
    with stage("Reading"):
        kind, machine = read_machine(settings.profile, settings.machine, settings.line_width)
        settings = replace(settings, machine=kind)
        pixels, aspect = read_picture(settings.picture, MOST_PIXELS, on_black=settings.invert)
        size, width = settings.width * np.array([1, aspect]), settings.line_width
        pen = Pen.for_machine(settings.style, width, settings.min_radius, machine.shortest)
        _check_room(size, pen)
        warnings = check_job(machine, size, width, settings.feed, settings.power, "--width")
        cleaned, notes = _on_white(pixels, settings)
        covers = _covers(cleaned, settings)
        _check_ink(covers, size, pen, settings)
    layers = [_marks(cover, size, pen, machine, settings) for cover in covers]
    if not any(map(len, layers)):
        raise _nearly_blank()
    with stage("Verifying"):
        passes = [
            dosed(as_moves(marks), settings.feed, settings.power, width, size, machine) for marks in layers
        ]
        report: dict[str, Any] = {"limits": limits_of(passes, size, machine, settings)}
        report |= describe(passes, covers, size, machine, settings)
        report["warnings"] += notes + warnings

    marks, colors = layers[0], None
    if settings.pens:
        marks = np.concatenate([each.moves for each in passes])
        colors = rgb_of(settings.pens).repeat([len(each.moves) for each in passes], axis=0)[:, None]
    elif settings.color:
        colors = mark_colors(cleaned, (marks[:, 1:] + marks[:, :-1]) / (2 * size), settings.invert)
    if not isinstance(settings.picture, Path | np.ndarray):  # saved with the scenario as it was understood
        settings = replace(settings, picture=read_picture(settings.picture, on_black=settings.invert)[0])
    return Drawing(
        settings=settings,
        report=report,
        marks=marks,
        colors=colors,
        _passes=passes,
        _size=size,
        _decimals=machine.decimals(width),
        _pixels=pixels,
    )


def _on_white(pixels: np.ndarray, settings: Settings) -> tuple[np.ndarray, list[str]]:
    """The picture with its paper made white, or with `invert` black; and a warning if that changed much."""
    if settings.white is not None:
        return (pixels / settings.white).clip(0, 1), []
    paper = find_paper(1 - pixels if settings.invert else pixels, negative=settings.invert)
    if paper is None:
        return pixels, []
    least, most = (1 - paper.most, 1 - paper.least) if settings.invert else (paper.least, paper.most)
    note = (
        f"The background, a gray of {least:.2f} to {most:.2f}, was taken for the bare material and stays unmarked. "
        "To mark it, pass --white 1."
    )
    return 1 - paper.pixels if settings.invert else paper.pixels, [note] * (paper.least < NOTABLE_PAPER)


def _covers(pixels: np.ndarray, settings: Settings) -> list[np.ndarray]:
    """For each pen, the share of the surface to mark."""
    if not settings.pens:
        gray = toned(as_gray(pixels), settings.gamma, settings.contrast)
        return [wanted_cover(gray, settings.darkness, settings.invert)]
    shrink = min(2 * settings.width / settings.line_width / pixels.shape[1], 1)
    rows, columns = np.ceil(shrink * np.array(pixels.shape[:2])).astype(int)
    colors = toned(resized(pixels, rows, columns), settings.gamma, settings.contrast)
    return [cover_of(share, settings.darkness) for share in separated(colors, settings.pens, settings.invert)]


def _marks(cover: np.ndarray, size: np.ndarray, pen: Pen, machine: Machine, settings: Settings) -> np.ndarray:
    """One pen's marks in the order of drawing, as they will be written; none for less than two marks' ink."""
    margin = 0.505 * pen.width + (pen.style == "dots") * (pen.stroke + machine.shortest) / 2
    columns, rows = np.maximum(size / max(pen.width, size.max() / MOST_PIXELS), 1).astype(int)
    lift = PENS_LIFT * pen.width if settings.lift is None and settings.pens else settings.lift
    with stage("Fitting"):
        ink = ink_for(resized(cover, rows, columns), pen)
        ink = with_hairlines(ink, pen.width * columns / size[0]) if pen.style == "curve" else ink
        if (moves := _count_moves(ink, size, pen)) < 2:
            return np.empty((0, 2, 2))
        density = Density(ink[::-1], bounds=(0, 0, *size))
        marks = place_marks(density, pen, round(moves), settings.seed, margin)
    with stage("Ordering"):
        if pen.style != "curve":
            marks = ordered(marks)
        elif lift is not None:
            marks = lifted(as_moves(marks), cover, size, pen, lift)
        if pen.style == "dots":
            marks = aimed(marks.mean(axis=1), pen.stroke, machine)
        return marks.round(machine.decimals(pen.width))


def _check_room(size: np.ndarray, pen: Pen) -> None:
    if pen.radius > WIDEST_TURN * pen.width * (1 + 1e-9):
        raise InputError(
            f"--min-radius may be {WIDEST_TURN} line widths, {WIDEST_TURN * pen.width:g} mm, at most"
        )
    needed = max(NARROWEST_WIDTHS * pen.width, NARROWEST_RADII * pen.radius, size.max() / MOST_PIXELS * 1.2)
    if size.min() * MOST_PIXELS < 1.2 * size.max():
        raise InputError(
            f"the picture is {size.max() / size.min():,.0f} times as long as it is wide; crop it"
        )
    if size.min() < needed * (1 - 1e-9):
        raise InputError(
            f"the drawing would be {size[0]:.4g} × {size[1]:.3g} mm, and its marks need {needed:.3g} mm each way. "
            f"Raise --width to {np.ceil(size[0] * needed / size.min()):g}, or lower --line-width or --min-radius"
        )


def _check_ink(covers: list[np.ndarray], size: np.ndarray, pen: Pen, settings: Settings) -> None:
    """Refuses before any work is done."""
    if not any(cover.any() for cover in covers):
        tone, advice = ("black", "leave out") if settings.invert else ("white", "pass")
        if settings.pens or settings.white is not None:
            raise InputError(f"nothing is left to mark: check {'--pens' if settings.pens else '--white'}")
        raise InputError(
            f"the picture is blank: it is {tone} or transparent all over. To mark {tone}, {advice} --invert"
        )
    if _count_moves(np.array(covers).sum(axis=0), size, pen) < 2:
        raise _nearly_blank()


def _nearly_blank() -> InputError:
    return InputError(
        "the picture is nearly blank: it has less than two marks' worth of ink. "
        "Raise --width or --darkness, or lower --line-width"
    )


def _count_moves(ink: np.ndarray, size: np.ndarray, pen: Pen) -> float:
    moves = float(ink.mean() * size.prod() / pen.ink)
    if moves > MOST_MOVES:
        raise InputError(
            f"the drawing would take {moves:,.0f} moves, and the limit is {MOST_MOVES:,}. "
            f"Lower --width to {0.9 * size[0] * (MOST_MOVES / moves) ** 0.5:.0f}, or raise --line-width"
        )
    return moves
