"""Hold the programs against their limits, and say what the replay found."""

from typing import Any

import numpy as np
from scipy import ndimage

from trajopt.engrave.burn import burn
from trajopt.engrave.dose import Pass, dose_range
from trajopt.engrave.machines import Machine
from trajopt.engrave.pen import TIGHTEST
from trajopt.engrave.settings import Settings
from trajopt.engrave.strokes import begins_of, lengths_of, travel_of
from trajopt.inputs.pictures import resized
from trajopt.job.result import at_least, at_most

TONE_BLUR_MM, TONE_PIXELS = 2.0, 500
SERIAL_LINES_PER_S = 200  # what the slower links carry
NOTABLE_TONE_ERROR = 0.05
FAIR_DOSES = 0.8, 1.25


def limits_of(passes: list[Pass], size: np.ndarray, machine: Machine, settings: Settings) -> dict[str, Any]:
    width = settings.line_width
    reach = np.max([np.abs(each.moves - size / 2).max(axis=(0, 1), initial=0) for each in passes], axis=0)
    limits = at_most("burn_outside_mm", max((reach - size / 2).max() + width / 2, 0), 0)
    shortest = min(lengths_of(each.moves).min(initial=np.inf) for each in passes)
    limits |= at_least("shortest_move_mm", shortest, width / 20)
    limits |= at_most("unfired_marks", sum(each.unfired for each in passes), 0)
    if settings.style == "curve":
        curvature = max(_curvature(each.moves) for each in passes)
        limits |= at_least("turn_radius_mm", 1 / curvature, settings.min_radius or TIGHTEST * width)
    for axis, side, travel in zip("xy", size, machine.travel, strict=True):
        limits |= at_most(f"travel_{axis}_mm", side, travel) if travel < np.inf else {}
    return limits


def _curvature(moves: np.ndarray) -> float:
    steps = (moves[:, 1] - moves[:, 0]) @ [1, 1j]
    turns, lengths = np.abs(np.angle(steps[1:] / steps[:-1])), np.abs(steps)
    return float(
        (4 * np.sin(turns / 2) / (lengths[1:] + lengths[:-1]))[~begins_of(moves)[1:]].max(initial=1e-9)
    )


def describe_run(passes: list[Pass], machine: Machine) -> dict[str, Any]:
    """A report's `quality`, `replay` and `warnings`, as far as they need no picture."""
    seconds, lines = sum(each.replay.seconds for each in passes), sum(each.replay.lines for each in passes)
    quality = {
        "strokes": sum(int(begins_of(each.moves).sum()) for each in passes),
        "burnt_m": round(sum(float(lengths_of(each.moves).sum()) for each in passes) / 1000, 3),
        "travel_m": round(sum(travel_of(each.moves) for each in passes) / 1000, 3),
        "run_minutes": round(seconds / 60, 2),
        "lines": lines,
        "lines_per_s": round(lines / seconds, 1),
    }
    replay = {
        "minutes": round(seconds / 60, 4),
        "controller": machine.dialect.name,
        "assumed": [*machine.assumed],
    }
    warnings = []
    if lines / seconds > SERIAL_LINES_PER_S:
        warnings.append(
            f"The job needs {lines / seconds:.0f} lines a second, and a serial link may carry only "
            f"{SERIAL_LINES_PER_S}. A starved head slows down and scorches: lower --feed, or run from a card."
        )
    if machine.lifter is None:
        replay["dose"] = low, _, high = dose_range(passes)
        if low < FAIR_DOSES[0] or high > FAIR_DOSES[1]:
            warnings.append(
                f"The marks get {low:.2f} to {high:.2f} times a line's energy, because the beam cannot be dimmed "
                "finely enough where the head slows down. Lower --feed, or raise --power."
            )
    return {"quality": quality, "replay": replay, "warnings": warnings}


def describe(
    passes: list[Pass], covers: list[np.ndarray], size: np.ndarray, machine: Machine, settings: Settings
) -> dict[str, Any]:
    """With several pens, the tone error is that of the worst."""
    report = describe_run(passes, machine)
    error = max(_tone_error(each, cover, size, settings) for each, cover in zip(passes, covers, strict=True))
    report["quality"], warnings = {"tone_error": round(error, 4), **report["quality"]}, report["warnings"]
    if error > NOTABLE_TONE_ERROR:
        warnings.append(
            f"The tones are off by {error:.0%}: the marks are coarse for this picture, or cannot "
            "cover so much. Lower --line-width, --min-radius or --darkness, or raise --width."
        )
    if (
        settings.white is None
        and not settings.invert
        and _on_gray(np.sum(covers, axis=0) / settings.darkness)
    ):
        warnings.append(
            "Nothing in the picture is white, and most of it is light. If that is paper, pass its darkest gray "
            "as --white, from 0 to 1."
        )
    if settings.color:
        warnings.append("Only the SVG and the preview are in color. The G-code is the gray job.")
    if settings.pens:
        report["replay"]["pens"] = [
            {"color": color, "minutes": round(each.replay.seconds / 60, 4)}
            for color, each in zip(settings.pens, passes, strict=True)
        ]
        if idle := [color for color, each in zip(settings.pens, passes, strict=True) if not len(each.moves)]:
            warnings.append(f"The picture has no use for {', '.join(idle)}: such a pen's file draws nothing.")
        if machine.lifter is None:
            warnings.append("The pens' files are written for a laser. For a plotter, pass --machine plotter.")
    return report | {"size_mm": size.round(3).tolist()}


def _tone_error(done: Pass, cover: np.ndarray, size: np.ndarray, settings: Settings) -> float:
    burnt = burn(done.replay.moves, settings.line_width, size, TONE_PIXELS)
    blur = min(TONE_PIXELS * TONE_BLUR_MM / size.max(), TONE_PIXELS / 10)
    return float(np.sqrt((ndimage.gaussian_filter(burnt - resized(cover, *burnt.shape), blur) ** 2).mean()))


def _on_gray(tones: np.ndarray) -> bool:
    """Whether it looks like a drawing on a paper that was not found: mostly light, with a little that is dark."""
    lightest, most, darkest = np.percentile(tones, [10, 70, 99.8])
    return bool(lightest > 0 and most < 0.5 and darkest > most + 0.2)
