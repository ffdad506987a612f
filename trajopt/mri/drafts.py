"""Shots for a scanner's profile. Each is one curve with its rewinder, since nerves and resonances feel both."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from trajopt._core.progress import track
from trajopt.mri.baselines import Arm, coil_arm, turned
from trajopt.mri.limits import Limits, energy_of, timings
from trajopt.mri.pacing import Pacing
from trajopt.mri.protocol import Protocol, largest
from trajopt.mri.sequence import Shots
from trajopt.mri.settings import Settings
from trajopt.mri.shots import fit_from, in_cells, matching_arm
from trajopt.projection import Projector

TIMINGS = 3  # of the most promising ones, how many are paced
QUIET = 0.5  # a readout that fills no band beyond this share of its allowance needs no longer repetition
REWINDER_WEIGHT = 1e-3  # in a projection; where it runs matters to no image
ITERATIONS = 400  # of a projection


@dataclass(frozen=True, eq=False)
class Draft:
    """Curves that keep their limits nearly. A lone curve stands for all shots, which are turned copies of it."""

    limits: Limits
    curves: np.ndarray

    def shots(self, quiet: float = 1) -> Shots:
        """Within the limits of each shot, with only the share `quiet` of each band's allowance."""
        limits, alike = self.limits, len(self.curves) == 1
        curves = np.array([_settled(curve, limits, quiet) for curve in self.curves])
        curves = turned(curves[0], limits.protocol.shots, limits.turn or 0) if alike else curves
        beyond = np.abs(curves[:, : limits.protocol.samples + 1]).max() / (limits.protocol.edge - 1e-9)
        return Shots(curves / max(beyond, 1), limits.timetable, alike)


def best_spiral(protocol: Protocol, settings: Settings) -> Draft:
    return _paced(coil_arm(protocol), protocol, settings, most_winding=1.1)


def fitted(protocol: Protocol, settings: Settings, density: np.ndarray) -> Draft:
    """Shots whose samples follow the density. Their rewinders carry no mass, and may leave the matrix."""
    spiral = _paced(matching_arm(protocol, density), protocol, settings, most_winding=1)
    limits, starts = spiral.limits, spiral.shots().curves
    masses = np.tile(np.arange(limits.n) <= protocol.samples, (protocol.shots, 1)) * 1.0
    target = in_cells(density, margin=max(int(np.abs(starts).max() - protocol.edge) + 2, 0))
    constraints = limits.constraints(energy_of(starts[0]))
    curves, related = fit_from(starts, constraints, target, masses, seed=settings.seed)
    return Draft(limits if related else replace(limits, turn=None), curves)


def _paced(arm: Arm, protocol: Protocol, settings: Settings, most_winding: float) -> Draft:
    readout = arm.shots(protocol)[0]
    options = list(timings(protocol, settings, arm.radii[-1], energy_of(readout)))
    if options[0].loudness(readout) < QUIET:
        options = options[:1]
    # A long rewinder can undo more of the readout's ringing.
    options.sort(key=lambda limits: (1 + limits.loudness(readout)) / limits.rewind)
    found = [
        (*Pacing(arm, limits).solve(most_winding), limits) for limits in track(options[:TIMINGS], "Pacing")
    ]
    curve, _, limits = max(found, key=lambda own: own[1])
    return Draft(limits, curve[None])


def _settled(curve: np.ndarray, limits: Limits, quiet: float) -> np.ndarray:
    """Project, and shrink by the trifle that is then left: speed, slew and stimulation all shrink along."""
    protocol = limits.protocol
    metric = np.where(np.arange(limits.n) <= protocol.samples, 1, REWINDER_WEIGHT)
    projector = Projector(limits.n, limits.constraints(energy_of(curve), quiet), metric=metric)
    curve = projector.step(curve, ITERATIONS)
    steps, bends = np.diff(curve, axis=0), np.diff(curve, 2, axis=0)
    excess = max(
        largest(steps, "euclidean") / protocol.speed,
        largest(bends, "euclidean") / protocol.acceleration,
        (np.abs(fftconvolve(bends @ [1, 1j], limits.felt.kernel)[: len(bends)]) / limits.felt.limit).max(),
    )
    return curve / max(excess, 1)
