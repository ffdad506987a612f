"""Give every mark the energy per area of a long line: write the program, replay it, and correct it.

A stroke of length L and width w covers w (L + πw/4), so it must last as long as a line of L + πw/4.
"""

import math
from dataclasses import dataclass

import numpy as np

from trajopt.engrave.machines import Machine
from trajopt.engrave.replay import Replay, duties, replay
from trajopt.engrave.strokes import begins_of, lengths_of
from trajopt.engrave.write.gcode import program, rounded_powers

ROUNDS, SPARE_ROUNDS = 10, 4  # the spare ones only slow down marks that are still dark
TOLERANCE, STRAYS = 0.07, 0.01  # of a dose, and the share of the area that may miss it
PIECE = 2.0  # mm; a longer stroke is judged piece by piece


@dataclass(frozen=True, eq=False)
class Pass:
    """One file's work. A laser's has the `doses` of its pieces, where a long line has 1, and their `areas`."""

    moves: np.ndarray
    program: bytes
    replay: Replay
    unfired: int  # strokes
    doses: np.ndarray
    areas: np.ndarray


def dosed(
    moves: np.ndarray,
    feed: float | np.ndarray,
    percent: float | np.ndarray,
    width: float,
    size: np.ndarray,
    machine: Machine,
) -> Pass:
    """The program for moves that should burn like long lines at this feed and this share of full power."""
    decimals, each = machine.decimals(width), np.ones(len(moves))
    strokes = begins_of(moves).cumsum() - 1
    power = rounded_powers(each * machine.full_power * percent / 100, machine)
    if machine.lifter is not None:
        text = program(moves, each * feed, power, machine, size, decimals)
        run = replay(text, machine)
        missed = len(np.setdiff1d(strokes, strokes[run.numbers]))
        return Pass(moves, text, run, missed, np.empty(0), np.empty(0))

    def by_stroke(values: np.ndarray) -> np.ndarray:
        return np.bincount(strokes, values)[strokes]

    spot = math.pi / 4 * width
    needs = duties(power, (machine.least_power, machine.full_power)) / (feed / 60)  # energy a millimeter
    lengths = lengths_of(moves)
    pace = 1 / (1 + spot / by_stroke(lengths))
    feeds, powers = feed * np.where(pace > 0.99, 1, pace), power
    fastest = each * feed
    for attempt in range(ROUNDS + SPARE_ROUNDS):
        text = program(moves, feeds, powers, machine, size, decimals)
        run = replay(text, machine)
        lengths, energies = (
            np.bincount(run.numbers, v, len(moves)) for v in (lengths_of(run.moves), run.energies)
        )
        areas = lengths * (1 + spot / by_stroke(lengths).clip(min=1e-9))
        # A power that follows the speed evens itself out along a stroke. A constant one is set move by move.
        gather = by_stroke if machine.firmware.power_slice else np.asarray
        doses = gather(energies) / gather(needs * areas).clip(min=1e-30)
        stray, dark = np.abs(doses - 1) > TOLERANCE, by_stroke(energies) == 0
        if attempt >= ROUNDS - 1 or areas[stray].sum() <= STRAYS * areas.sum():
            if not dark.any():
                break
            stray = dark
        excess = np.where(stray & (gather(areas) > 0), doses.clip(0.7, 20), 1)
        # Too little energy is mended by the feed. Too much is mended by the power, if the feed cannot rise.
        fastest = np.where(dark, 0.7 * feeds, fastest)
        faster = (
            np.minimum(excess, fastest / feeds)
            if machine.firmware.power_slice
            else np.minimum(excess * power / powers, 1)
        )
        feeds, powers = feeds * faster, powers * faster / excess

    pieces = _pieces(strokes, lengths)
    doses = np.bincount(pieces, energies / needs) / np.bincount(pieces, areas).clip(min=1e-30)
    return Pass(moves, text, run, len(np.unique(strokes[dark])), doses, np.bincount(pieces, areas))


def dose_range(passes: list[Pass]) -> list[float]:
    """The 5th, 50th and 95th percentile of the dose, by area."""
    doses, areas = np.concatenate([p.doses for p in passes]), np.concatenate([p.areas for p in passes])
    return np.percentile(doses, [5, 50, 95], weights=areas, method="inverted_cdf").round(3).tolist()


def _pieces(strokes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """A number for each move, which rises with each stroke, and along it by equal parts of about `PIECE`."""
    wholes = np.bincount(strokes, lengths).clip(min=1e-9)
    counts, before = np.maximum(wholes // PIECE, 1), wholes.cumsum() - wholes
    shares = ((lengths.cumsum() - lengths / 2 - before[strokes]) / wholes[strokes]).clip(0, 1 - 1e-9)
    return ((counts.cumsum() - counts)[strokes] + shares * counts[strokes] // 1).astype(int)
