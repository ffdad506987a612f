"""A test card: patches of power against feed, and a row of line spacings, each with its figure."""

from dataclasses import replace
from typing import Any

import numpy as np

from trajopt._core.progress import stage
from trajopt.engrave.dose import dosed
from trajopt.engrave.profile import check_job, read_machine
from trajopt.engrave.report import describe_run
from trajopt.engrave.result import Card
from trajopt.engrave.settings import CardSettings
from trajopt.engrave.strokes import as_moves
from trajopt.job.result import at_most

POWERS = 1 / 3, 2 / 3, 1, 1.5, 2  # times the one that is asked for
FEEDS = 0.5, 0.75, 1, 1.5, 2
SPACINGS = 1 / 3, 1 / 2, 2 / 3, 1, 4 / 3, 5 / 3  # line widths
# In line widths, of 0.3 mm at least.
PATCH, ACROSS, DOWN, LETTER = 20, 32, 26, 3.5
# Each sign is strokes through points of a grid that is 1 wide and 2 high, written as x and y.
SIGNS = {
    "0": "00 10 12 02 00",
    "1": "10 12",
    "2": "02 12 11 01 00 10",
    "3": "02 12 10 00, 01 11",
    "4": "02 01 11, 12 10",
    "5": "12 02 01 11 10 00",
    "6": "12 02 00 10 11 01",
    "7": "02 12 00",
    "8": "00 10 12 02 00, 01 11",
    "9": "00 10 12 02 01 11",
    "F": "00 02 12, 01 11",
    "P": "00 02 12 11 01",
}


def plan_card(settings: CardSettings) -> Card:
    kind, machine = read_machine(settings.profile, settings.machine, settings.line_width)
    width, feed, power = settings.line_width, settings.feed, settings.power
    unit = max(width, 0.3)
    powers = sorted({max(round(min(share * power, 100)), 1) for share in POWERS})
    fastest = 60 * min(machine.motion.speeds[:2])
    feeds = sorted({max(round(min(share * feed, fastest)), 1) for share in FEEDS})
    spacings = sorted({float(f"{share * width:.2g}") for share in SPACINGS})
    powers = [] if machine.lifter else powers  # a pen has only its width to find

    parts: list[tuple[np.ndarray, float, float]] = []  # moves, with their feed and power

    def label(text: str, x: float, y: float) -> None:
        parts.append((unit * ([x, y] + LETTER * _lettered(text)), feed, power))

    for column, spacing in enumerate(spacings):
        label(f"{spacing:g}", 2 + column * ACROSS, 2)
        parts.append((unit * np.add([2 + column * ACROSS, 13], _hatched(spacing / unit)), feed, power))
    for row, percent in enumerate(powers):
        label(f"P{percent}", 2, (bottom := 2 * DOWN + 4 + row * DOWN) + PATCH / 2 - LETTER)
        for column, speed in enumerate(feeds, 1):
            parts.append(
                (unit * np.add([2 + column * ACROSS, bottom], _hatched(width / unit)), speed, percent)
            )
    for column, speed in enumerate(feeds if powers else [], 1):
        label(f"F{speed}", 2 + column * ACROSS, 2 * DOWN - 7)

    moves = np.concatenate([part[0] for part in parts]).round(machine.decimals(width))
    size = moves.max(axis=(0, 1)) + 2 * unit
    warnings = check_job(machine, size, width, feed, min(powers, default=power), "--line-width")
    speeds, percents = np.repeat([part[1:] for part in parts], [len(part[0]) for part in parts], axis=0).T
    with stage("Verifying"):
        done = dosed(moves, speeds, percents, width, size, machine)
    report: dict[str, Any] = {"limits": at_most("unfired_marks", done.unfired, 0)} | describe_run(
        [done], machine
    )
    report["warnings"] += warnings
    report["card"] = {"powers": powers, "feeds": feeds if powers else [], "spacings_mm": spacings}
    energies = (percents / speeds / (power / feed))[done.replay.numbers]
    return Card(
        settings=replace(settings, machine=kind), report=report, _pass=done, _size=size, _energies=energies
    )


def _hatched(spacing: float) -> np.ndarray:
    """A square of level lines, drawn to and fro."""
    heights = np.arange(0, PATCH + 1e-9, spacing)
    starts = PATCH * (np.arange(len(heights)) % 2)
    return np.stack([starts, heights, PATCH - starts, heights], axis=1).reshape(-1, 2, 2)


def _lettered(text: str) -> np.ndarray:
    moves, left = [], 0.0
    for sign in text:
        if sign == ".":
            moves.append(np.array([[[left, 0], [left, 0.3]]]))
        for stroke in SIGNS[sign].split(",") if sign != "." else []:
            points = np.array(
                [[left + int(x) - (sign == "1"), int(y)] for x, y in map(tuple, stroke.split())]
            )
            moves.append(as_moves(points[None]))
        left += 0.6 if sign in ".1" else 1.6
    return np.concatenate(moves)
