"""The classic trajectories that a design is compared with: a variable-density spiral and radial spokes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from trajopt._core.compiled import kernel
from trajopt.mri.protocol import Protocol

# Tuned for the PSNR of the sample slice at 16 shots of 1,024 samples.
LANE = 0.97  # cells between neighboring arms on the plateau
STEP = 1.25  # cells between samples along an arm there
DECAY = 4.0  # power of the radius by which the density falls beyond it
# Tuned for eight coils at 4 shots of 10.24 ms, on the sample slice and on a smaller, turned copy of it.
LANES = 1.45, 5.3, 3.0  # cells between arms: at the center, and more by the radius to the power 2 and 12
CLOSEST_LANE = 0.8  # cells; time beyond this goes into slower arms
MARGIN = 0.3  # cells between an arm's end and the edge, for the projection to move in


@dataclass(frozen=True)
class Arm:
    """A spiral arm in polar coordinates, and the raster periods that it takes to get to each radius."""

    radii: np.ndarray
    angles: np.ndarray
    times: np.ndarray
    speeds: np.ndarray

    @classmethod
    def wound(cls, protocol: Protocol, radii: np.ndarray, lanes: np.ndarray, steps: np.ndarray) -> "Arm":
        """The arm whose rotated copies lie `lanes` apart, run from rest as near to `steps` as the limits allow."""
        winding = 2 * np.pi / (protocol.shots * lanes)  # dθ/dr
        stretch = np.hypot(1, radii * winding)  # ds/dr
        heading = winding + np.gradient(np.arctan(radii * winding), radii)  # its turn, per unit of radius
        curvatures = np.maximum(np.abs(heading) / stretch, 1e-12)
        lengths = np.diff(radii) * (stretch[1:] + stretch[:-1]) / 2
        pushes = _pushes(protocol, curvatures)
        ceilings = np.minimum(np.minimum(steps, protocol.speed) ** 2, pushes / curvatures)
        speeds = np.sqrt(_squared_speeds(lengths, curvatures, pushes, ceilings))
        times = np.r_[0, np.cumsum(2 * lengths / (speeds[1:] + speeds[:-1]))]
        return cls(radii, cumulative_trapezoid(winding, radii, initial=0), times, speeds)

    def shots(self, protocol: Protocol) -> np.ndarray:
        """(shots, samples, 2): rotated copies, sampled evenly in time."""
        polar = CubicSpline(self.times, np.column_stack([self.radii, self.angles]))
        radius, angle = polar(np.linspace(0, self.times[-1], protocol.samples)).T
        points = np.minimum(radius, self.radii[-1])[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return turned(points, protocol.shots, 1 / protocol.shots)


def turned(curve: np.ndarray, count: int, turn: float) -> np.ndarray:
    """Copies of a curve, each rotated from the one before by `turn` of a full circle."""
    points = np.outer(np.exp(2j * np.pi * turn * np.arange(count)), curve @ [1, 1j])
    return np.stack([points.real, points.imag], axis=-1)


@kernel
def _squared_speeds(
    lengths: np.ndarray, curvatures: np.ndarray, pushes: np.ndarray, ceilings: np.ndarray
) -> np.ndarray:
    """From rest, speed up with the acceleration that each bend leaves."""
    squares = np.zeros(len(ceilings))
    for i in range(1, len(squares)):
        spare = math.sqrt(max(pushes[i] ** 2 - (squares[i - 1] * curvatures[i]) ** 2, 0.0))
        squares[i] = min(squares[i - 1] + 2 * spare * lengths[i - 1], ceilings[i])
    return squares


def _pushes(protocol: Protocol, curvatures: np.ndarray) -> np.ndarray:
    """The largest acceleration in bends. Nerves bear about 1 + ωc times more of one that turns at the rate ω."""
    if (nerves := protocol.scanner.nerves) is None:
        return np.full_like(curvatures, protocol.acceleration)
    half = protocol.bearable * nerves.chronaxie / protocol.scanner.raster / 2
    speeds = half + np.sqrt(half**2 + protocol.bearable / curvatures)
    return np.minimum(speeds**2 * curvatures, protocol.acceleration)


def arm_radii(edge: float) -> np.ndarray:
    """Where arms are evaluated: most closely at the center, where they bend most."""
    return edge * np.linspace(0, 1, 2000) ** 2


def fitting(protocol: Protocol, arm: Callable[[float], Arm]) -> Arm:
    """Of the arms for parameters from −15 to 15, the one that takes as long as a shot, or comes nearest."""

    def spare(parameter: float) -> float:
        return protocol.samples - 1 - arm(parameter).times[-1]

    if spare(-15) * spare(15) > 0:
        return arm(min(-15, 15, key=lambda end: abs(spare(end))))
    return arm(brentq(spare, -15, 15, xtol=1e-5))


def spiral(protocol: Protocol) -> np.ndarray:
    """Arms at Nyquist out to the largest radius that leaves enough samples to reach the edge."""
    radii = arm_radii(protocol.edge)

    def arm(log_cutoff: float) -> Arm:
        cutoff = math.exp(log_cutoff)  # as a share of the edge; above 1, there are samples to spare
        spacing = np.maximum(min(1, 1 / cutoff), (radii / protocol.edge / cutoff) ** (DECAY / 2))
        return Arm.wound(protocol, radii, LANE * spacing, STEP * spacing)

    return fitting(protocol, arm).shots(protocol)


def radial(protocol: Protocol, total: int) -> np.ndarray:
    """Spokes from the center to the edge, one sample a cell, and as many as give `total` samples.

    With only `shots` spokes the comparison would be unfair, so these take more excitations.
    """
    length = min(protocol.samples, math.ceil(protocol.edge))
    spokes = math.ceil(total / length)
    turns = np.exp(2j * np.pi * np.arange(spokes) / spokes)
    points = np.outer(turns, np.linspace(0, protocol.edge, length)).ravel()[:total]
    return np.stack([points.real, points.imag], axis=-1)


def coil_arm(protocol: Protocol) -> Arm:
    """The spiral for several coils, which fill in between lanes that lie well over a cell apart.

    The lanes widen outward. Short shots stop where theirs have grown widest; with more time they reach the
    edge, and then close in.
    """

    def arm(time: float) -> Arm:
        radii = arm_radii((protocol.edge - MARGIN) * min(math.exp(time / 4), 1))
        coarse = (radii[:, None] / radii[-1]) ** [0, 2, 12] @ LANES
        lanes = CLOSEST_LANE + (coarse - CLOSEST_LANE) * min(math.exp(-time), 1) ** 0.5
        return Arm.wound(protocol, radii, lanes, np.full_like(radii, np.inf))

    return fitting(protocol, arm)
