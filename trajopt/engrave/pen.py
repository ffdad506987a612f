"""The shape of each style's marks."""

import math
from dataclasses import dataclass

from trajopt.engrave.settings import Style

# In line widths.
DOT = 0.1  # a laser is off at a standstill, so a dot is a short stroke
DASH = 4.0
STEP = 0.7  # of the curve; a longer one shows its corners, and a shorter one starves the controller
TIGHTEST = 0.5  # turn: the line then just touches itself
RADIUS_STEP = 0.35  # of a wide turning radius, the step that still draws it round
RADIUS_MARGIN = 1.025  # covers the projection's tolerance and the rounding in the files
# A controller counts steps along one axis, so a slanted move is longer: on average, and at worst.
MEAN_SLANT, MOST_SLANT = 1.12, 1.46


@dataclass(frozen=True)
class Pen:
    """`width` is the line's, in any unit.

    In line widths, `turn` is the curve's least radius, and `shortest` the machine's shortest move along an axis.
    """

    style: Style
    width: float
    turn: float = TIGHTEST
    shortest: float = 0.0

    @classmethod
    def for_machine(cls, style: Style, width: float, radius: float | None, shortest: float) -> "Pen":
        turn = max(TIGHTEST, (radius or 0) / width)
        if style == "curve":  # a longer step needs a wider turn
            turn = max(turn, MOST_SLANT * shortest / width * TIGHTEST / STEP)
        return cls(style, width, RADIUS_MARGIN * turn, shortest / width)

    @property
    def radius(self) -> float:
        """That the curve is sure to keep."""
        return self.width * self.turn / RADIUS_MARGIN

    @property
    def stroke(self) -> float:
        """The length of one straight move."""
        lengths = {
            "dots": max(DOT, MEAN_SLANT * self.shortest),
            "dashes": max(DASH, 2 * MOST_SLANT * self.shortest),
            "curve": max(STEP, RADIUS_STEP * self.turn, MOST_SLANT * self.shortest),
        }
        return self.width * lengths[self.style]

    @property
    def ink(self) -> float:
        """The area that one move marks, if it overlaps no other."""
        ends = 0 if self.style == "curve" else math.pi / 4 * self.width**2
        return self.stroke * self.width + ends
