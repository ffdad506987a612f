"""A protocol in the units of k-space: grid cells and raster periods."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajopt._core.errors import InputError
from trajopt.mri.profile import Scanner
from trajopt.mri.settings import Settings

GAMMA = 42.576e6  # Hz/T, for protons
HEADROOM = 0.998  # of each limit; the rest absorbs the projection's tolerance and the file's rounding
LONGEST_READOUT = 100  # ms, with a profile; tissue has no signal left by then
BAND_PERCENT = 3  # of the gradients' energy, the most in each forbidden band; no vendor publishes a figure


@dataclass(frozen=True)
class Protocol:
    """`speed` bounds a shot's step, in cells, and `acceleration` the change from one step to the next."""

    matrix: int
    shots: int
    samples: int
    speed: float
    acceleration: float
    scanner: Scanner
    gradient: float  # mT/m that move one cell in one raster period

    @classmethod
    def of(cls, settings: Settings, scanner: Scanner) -> "Protocol":
        """Convert the settings, and refuse a readout that cannot reach the edge of k-space."""
        gradient = 1e3 / (GAMMA * settings.fov * 1e-3 * scanner.raster * 1e-6)
        speed = scanner.gmax / gradient
        if scanner.vendor:  # the receiver has to keep up
            speed = min(speed, scanner.raster / scanner.adc_raster)
            if settings.samples * scanner.raster > 1e3 * LONGEST_READOUT:
                raise InputError(
                    f"with --profile a shot lasts at most {LONGEST_READOUT} ms. Use --samples "
                    f"{int(1e3 * LONGEST_READOUT / scanner.raster)} or less, and more --shots"
                )
        limits = HEADROOM * speed, HEADROOM * scanner.slew * scanner.raster * 1e-3 / gradient
        protocol = cls(settings.matrix, settings.shots, settings.samples, *limits, scanner, gradient)
        if protocol.reach() < protocol.edge:
            raise InputError(_too_short(protocol))
        return protocol

    @property
    def norm(self) -> Any:
        return self.scanner.norm

    @property
    def bearable(self) -> float:
        """The acceleration that the nerves bear for ever."""
        nerves = self.scanner.nerves
        return self.acceleration * nerves.bearable / self.scanner.slew if nerves else math.inf

    @property
    def edge(self) -> float:
        """The largest coordinate that is within the matrix on both sides of the center."""
        return (self.matrix - 1) / 2

    @property
    def total(self) -> int:
        return self.shots * self.samples

    def dash(self, count: int) -> np.ndarray:
        """So many steps of a straight shot from rest.

        To keep the nerves at their limit, a speed jumps by what they bear in a chronaxie, and then grows evenly.
        """
        periods, nerves = np.arange(count), self.scanner.nerves
        felt = self.bearable * (periods + nerves.chronaxie / self.scanner.raster) if nerves else np.inf
        return np.minimum(np.minimum(self.acceleration * periods, felt), self.speed)

    def reach(self) -> float:
        """How far a straight shot gets."""
        return float(self.dash(self.samples - 1).sum())

    def radii(self) -> np.ndarray:
        """Each cell's distance from the center, which has the index matrix // 2."""
        offsets = np.arange(self.matrix) - self.matrix // 2
        return np.hypot(offsets[:, None], offsets)


def largest(vectors: np.ndarray, norm: str) -> float:
    """The largest of the vectors on the last axis, in the norm that the limits use."""
    return float(np.linalg.norm(vectors, np.inf if norm == "axis" else 2, axis=-1).max())


def _too_short(protocol: Protocol) -> str:
    scanner, slowest = protocol.scanner, min(protocol.acceleration, protocol.bearable)
    most = math.ceil(protocol.speed / slowest + protocol.edge / protocol.speed) + 3
    enough = np.searchsorted(protocol.dash(min(most, 2**22)).cumsum(), protocol.edge) + 2
    matrix = math.floor(2 * protocol.reach() + 1)
    felt = f", with stimulation up to {scanner.nerves.percent:g}%" if scanner.nerves else ""
    return (
        f"a readout of {protocol.samples} samples gets {protocol.reach():.1f} cells from the center at "
        f"{protocol.speed * protocol.gradient / HEADROOM:.4g} mT/m and {scanner.slew:g} T/m/s{felt}, and the edge "
        f"of k-space is at {protocol.edge:g}. "
        f"Use --samples {enough} or more" + (f", or --matrix {matrix} or less" if matrix >= 16 else "")
    )
