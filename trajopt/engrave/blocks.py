"""Read a program as its controller does, into blocks: the moves in whole steps, and the stops between them."""

import math

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.engrave.machines import Axes, Firmware, Machine

BLOCK = np.dtype(
    [
        ("steps", "i4", 3),  # where it ends
        ("move", "i4"),  # its number among the program's marking moves, or −1
        ("feed", "f4"),  # mm/s; infinite for a rapid, and 0 for a stop
        ("power", "f4"),  # S
        ("wait", "f4"),  # seconds
        ("dynamic", "?"),  # whether the power follows the speed
    ],
    align=True,
)
INCH = 25.4
DWELL_TICK = 0.05  # seconds, to which GRBL rounds a dwell up

# A line's words, by their place in an array: G0 or G1, G20 or G21, G90 or G91, any other G, and the letters.
X, Y, Z, MOTION, UNITS, DISTANCE, OTHER, M, F, S, P = range(11)
PLACES = np.full(256, -1)
PLACES[list(b"XYZGMFSPxyzgmfsp")] = [X, Y, Z, OTHER, M, F, S, P] * 2
NEWLINE, SPACE, OPEN, CLOSE, MINUS, POINT, ZERO, NINE, SEMICOLON, DOLLAR = b"\n ()-.09;$"


def read_blocks(program: bytes, machine: Machine) -> np.ndarray:
    """The head starts at the origin. Homing and changes of the coordinates are passed over."""
    text = np.frombuffer(program + b"\nM2\n", np.uint8)  # so that the head stops at the end
    blocks = np.zeros(2 * program.count(b"\n") + 4, BLOCK)  # a line may both stop and move
    steps, pen = machine.motion.steps, machine.lifter is not None
    return blocks[: _interpret(text, machine.firmware, steps, machine.laser_mode, pen, blocks)]


@kernel
def _number(text: np.ndarray, at: int) -> tuple[float, int]:
    """The number that begins `at`, or NaN, and where it ends."""
    digits, scale, sign, fraction = np.nan, 1.0, 1.0, False
    while text[at] in (SPACE, MINUS, POINT) or ZERO <= text[at] <= NINE:
        if text[at] >= ZERO:
            digits = (0.0 if math.isnan(digits) else 10 * digits) + (text[at] - ZERO)
            scale *= 10 if fraction else 1
        sign = -1.0 if text[at] == MINUS else sign
        fraction |= text[at] == POINT
        at += 1
    return sign * digits / scale, at


@kernel
def _scan(text: np.ndarray, at: int, words: np.ndarray) -> int:
    """Fill in the words of the line that begins `at`, NaN for those it lacks, and return where the next begins."""
    words[:] = np.nan
    while text[at] != NEWLINE:
        letter, at = text[at], at + 1
        place = PLACES[letter]
        if letter in (OPEN, SEMICOLON, DOLLAR):  # comments, and GRBL's own commands
            while text[at] != NEWLINE and not (letter == OPEN and text[at] == CLOSE):
                at += 1
        elif place >= 0:
            value, at = _number(text, at)
            if place == OTHER and value in (0.0, 1.0, 20.0, 21.0, 90.0, 91.0):
                place = MOTION if value < 20 else UNITS if value < 90 else DISTANCE
            words[place] = value
    return at + 1


@kernel
def _interpret(
    text: np.ndarray, firmware: Firmware, per_mm: Axes, laser_mode: bool, pen: bool, blocks: np.ndarray
) -> int:
    """Fill in the blocks, and return how many there are."""
    words, place, steps, target = np.empty(P + 1), np.zeros(3), np.zeros(3, np.int32), np.zeros(3, np.int32)
    cutting, relative, unit, beam, feed, asked = False, False, 1.0, 5.0, np.inf, 0.0
    at, count, moves, resting_power = 0, 0, 0, 0.0
    while at < len(text):
        at = _scan(text, at, words)
        given, was_cutting, old_beam, old_asked = ~np.isnan(words), cutting, beam, asked

        # The modes, which hold until a line changes them.
        foreign = given[M] and words[M] not in (3.0, 4.0, 5.0)  # such as a servo's, with an S of its own
        dwells = words[OTHER] == 4
        goes = given[: Z + 1].any() and not foreign and words[OTHER] not in (4.0, 10.0, 28.0, 30.0, 92.0)
        cutting = words[MOTION] == 1 if given[MOTION] else cutting
        unit = (INCH if words[UNITS] == 20 else 1.0) if given[UNITS] else unit
        relative = words[DISTANCE] == 91 if given[DISTANCE] else relative
        beam = words[M] if given[M] and not foreign else beam
        feed = words[F] * unit / 60 if words[F] > 0 and not foreign else feed
        asked = words[S] if given[S] and not foreign and (firmware.grbl or not dwells) else asked
        power = asked if beam != 5 and (cutting or not laser_mode) and not pen else 0.0
        dynamic = firmware.power_slice > 0 and (beam == 4 or not firmware.grbl)

        longest = 0
        for axis in range(3):
            if goes and given[axis]:
                place[axis] = unit * words[axis] + (place[axis] if relative else 0.0)
            target[axis] = math.floor(place[axis] * per_mm[axis] + 0.5)
            longest = max(longest, int(abs(target[axis] - steps[axis])))

        stops = foreign or dwells or beam != old_beam
        if firmware.grbl and beam != 5:  # a power that no move carries is set at rest
            stops |= asked != old_asked and not (laser_mode and goes)
            stops |= laser_mode and beam == 3 and (longest == 0 if goes else cutting != was_cutting)
        if stops:  # the motors idle under the old power, and a dwell has the new one
            count = _put(blocks, count, steps, -1, 0.0, resting_power, 0.0, False)
            resting_power = 0.0 if dynamic else power
        if dwells:
            count = _put(blocks, count, steps, -1, 0.0, resting_power, _dwell(words, firmware), False)
        marks = goes and cutting and (given[X] or given[Y]) and (pen or power > 0)
        if goes and longest >= firmware.fewest_steps:
            steps[:], resting_power = target, 0.0 if dynamic else power
            speed = feed if cutting or not firmware.rapids else np.inf
            count = _put(blocks, count, steps, moves if marks else -1, speed, power, 0.0, dynamic)
        moves += 1 if marks else 0
    return count


@kernel
def _dwell(words: np.ndarray, firmware: Firmware) -> float:
    """The seconds of a G4."""
    asked = words[P] if words[P] > 0 else 0.0
    if firmware.grbl:
        return DWELL_TICK * np.ceil(asked / DWELL_TICK - 1e-6)
    return words[S] if words[S] > 0 else asked / 1000


@kernel
def _put(
    blocks: np.ndarray,
    at: int,
    steps: np.ndarray,
    move: int,
    feed: float,
    power: float,
    wait: float,
    dynamic: bool,
) -> int:
    block = blocks[at]
    for axis in range(3):
        block.steps[axis] = steps[axis]
    block.move, block.feed, block.power, block.wait, block.dynamic = move, feed, power, wait, dynamic
    return at + 1
