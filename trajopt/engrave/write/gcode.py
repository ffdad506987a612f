"""A program of G-code. GRBL acts on some characters even inside a comment, so no file name goes into it."""

import math
from collections.abc import Iterable

import numpy as np

from trajopt.engrave.machines import Z_AXIS, Machine
from trajopt.engrave.strokes import begins_of

MOVES_AT_ONCE = 100_000
POWER_LEVELS = 255  # that an S tells apart, at least


def program(
    moves: np.ndarray,
    feeds: np.ndarray,
    powers: np.ndarray,
    machine: Machine,
    size: np.ndarray,
    decimals: int,
) -> bytes:
    """The program that marks (n, 2, 2) moves, each at its feed in mm/min and its S."""
    travel = f"G0 X%.{decimals}f Y%.{decimals}f"
    if not machine.firmware.rapids:
        travel += f" F{60 * min(machine.motion.speeds[:2]):.0f}"
    if machine.lifter is None:
        tool = f"laser, with full power at S{machine.full_power:g}"
        opening, approach = [machine.dialect.beam_on], f"{travel} S0\n"  # dark even without a laser mode
        # The way home keeps the head moving as the last mark ends.
        closing = [
            approach.strip() % (0, 0),
            machine.dialect.beam_off,
            *machine.footer,
            *machine.dialect.last,
        ]
    else:
        up, down = machine.lifter
        tool, opening, closing = "pen plotter", [], [*up, *machine.footer]
        approach = _text(up).replace("%", "%%") + f"{travel}\n" + _text(down).replace("%", "%%")
        if machine.lifter is Z_AXIS:  # the user's own lines may work a servo, which M5 would let fall
            closing += ["M5", *machine.dialect.last]

    feeds, powers = rounded_feeds(feeds), rounded_powers(powers, machine)
    begins = begins_of(moves)
    new_feed = np.diff(feeds, prepend=feeds[:1]) != 0
    new_feed |= begins & (not machine.firmware.rapids or machine.lifter not in (None, Z_AXIS))
    new_power = (begins | (np.diff(powers, prepend=0) != 0)) & (machine.lifter is None)
    forms = np.array(
        [
            f"{approach * begin}G1 X%.{decimals}f Y%.{decimals}f{' S%g' * power}{' F%g' * feed}\n"
            for begin, power, feed in np.ndindex(2, 2, 2)
        ],
        dtype=object,
    )
    title = (
        f"; {size[0]:.3f} x {size[1]:.3f} mm, from the lower left corner",
        f"; For a {machine.dialect.name} {tool}",
    )
    opening += [f"G1 F{feed:g}" for feed in feeds[:1]]
    parts = [_text([*title, *machine.header, "G21", "G90", *opening]).encode()]
    for start in range(0, len(moves), MOVES_AT_ONCE):
        part = slice(start, start + MOVES_AT_ONCE)
        begin, power, feed, always = begins[part], new_power[part], new_feed[part], begins[part] | True
        values = np.column_stack([moves[part].reshape(-1, 4), powers[part], feeds[part]])
        written = values[np.column_stack([begin, begin, always, always, power, feed])]
        parts.append(("".join(forms[4 * begin + 2 * power + feed]) % tuple(written.tolist())).encode())
    return b"".join([*parts, _text(closing).encode()])


def rounded_feeds(feeds: np.ndarray) -> np.ndarray:
    return np.where(feeds < 100, feeds.round(1), feeds.round()).clip(min=1)


def rounded_powers(powers: np.ndarray, machine: Machine) -> np.ndarray:
    """Never to zero, which would leave a gap."""
    decimals = max(math.ceil(math.log10(POWER_LEVELS / machine.full_power)), 0)
    return powers.round(decimals).clip(10.0**-decimals, machine.full_power)


def _text(lines: Iterable[str]) -> str:
    return "".join(line + "\n" for line in lines)
