"""A machine as data: its firmware's habits, its axes, and the lines that work its beam or its pen."""

import math
from dataclasses import dataclass
from typing import NamedTuple

Axes = tuple[float, float, float]

SURE_STEPS = 2  # of a lit move; GRBL's M4 would sleep through a single one
STOCK_STEPS = 80.0  # a millimeter, as a toothed belt gives
STEPS_A_LINE = 4  # a finer line than that is taken to mean a finer machine


class Firmware(NamedTuple):
    """How a controller reads and plans a program, whatever its settings."""

    grbl: bool  # whether G4 counts in seconds, and a change of power without a move stops the head
    rapids: bool  # whether G0 ignores the feed of G1
    fewest_steps: int  # a shorter move is joined to the next
    power_slice: float  # seconds for which a power that follows the speed is held; 0 if it cannot follow
    rounds_arcs: bool  # whether short moves with slight corners are slowed like the arc that they draw


class Motion(NamedTuple):
    """The settings of X, Y and Z, in millimeters and seconds."""

    steps: Axes = (STOCK_STEPS, STOCK_STEPS, 250.0)
    speeds: Axes = (100.0, 100.0, 15.0)
    accelerations: Axes = (500.0, 500.0, 100.0)
    acceleration: float = math.inf  # along the path
    deviation: float = 0.01  # a corner is taken as fast as the arc that misses it by this much
    idle: float = 0.0  # the wait whenever the head runs out of moves


@dataclass(frozen=True)
class Dialect:
    """`beam_on` and `beam_off` frame a laser's job, and `last` ends any."""

    name: str
    firmware: Firmware
    full_power: float
    beam_on: str = "M4 S0"
    beam_off: str = "M5"
    last: tuple[str, ...] = ("M2",)


_GRBL = Firmware(grbl=True, rapids=True, fewest_steps=1, power_slice=0.01, rounds_arcs=False)
_MARLIN = Firmware(grbl=False, rapids=False, fewest_steps=6, power_slice=0.0, rounds_arcs=True)
DIALECTS = {
    "grbl": Dialect("GRBL", _GRBL, 1000.0),
    "fluidnc": Dialect("FluidNC", _GRBL, 255.0),
    "marlin": Dialect("Marlin", _MARLIN, 255.0, "M3 I S0", "M5 I\nM5", last=()),
    "smoothie": Dialect("Smoothie", _GRBL._replace(grbl=False, power_slice=0.001), 1.0, "M3"),
}


class Lifter(NamedTuple):
    """The lines that raise and lower a plotter's pen."""

    up: tuple[str, ...]
    down: tuple[str, ...]


Z_AXIS = Lifter(("G0 Z3",), ("G1 Z0",))


@dataclass(frozen=True)
class Machine:
    """A plotter if it has a `lifter`, and else a laser. `assumed` says what no profile told."""

    dialect: Dialect
    motion: Motion
    full_power: float
    least_power: float = 0.0
    travel: tuple[float, float] = (math.inf, math.inf)
    lifter: Lifter | None = None
    header: tuple[str, ...] = ()
    footer: tuple[str, ...] = ()
    laser_mode: bool = True
    assumed: tuple[str, ...] = ()

    @property
    def firmware(self) -> Firmware:
        return self.dialect.firmware

    @property
    def sure_steps(self) -> int:
        """The steps that one axis must take for a move to leave its mark."""
        return max(SURE_STEPS, self.firmware.fewest_steps)

    @property
    def shortest(self) -> float:
        """Those steps, in millimeters along the coarser axis."""
        return self.sure_steps / min(self.motion.steps[:2])

    def decimals(self, line_width: float) -> int:
        """Of a position: enough to draw a smooth line, and to name each step."""
        return math.ceil(math.log10(max(250 / line_width, 4 * max(self.motion.steps[:2]))))


def stock_motion(line_width: float) -> Motion:
    """A usual hobby gantry."""
    steps = STOCK_STEPS * math.ceil(STEPS_A_LINE / (STOCK_STEPS * line_width))
    return Motion(steps=(steps, steps, Motion().steps[2]))
