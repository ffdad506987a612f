"""Shots for a scanner's profile. Each is one curve with its rewinder, since nerves and resonances feel both."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.signal import fftconvolve

from trajopt._core.errors import InputError
from trajopt._core.progress import track
from trajopt.mri.baselines import Arm, coil_arm, turned
from trajopt.mri.density import rearranged, spiral_density
from trajopt.mri.limits import Limits, energy_of, timings
from trajopt.mri.pacing import Pacing
from trajopt.mri.protocol import Protocol, largest
from trajopt.mri.sequence import Shots
from trajopt.mri.settings import Settings
from trajopt.mri.shots import fit_from, in_cells, matching_arm
from trajopt.projection import Projector

TIMINGS = 3  # of the most promising ones, how many are paced
ENERGY_SHARES = 1, 0.2, 0.01  # of the unslowed readout's, on which the slice axis counts in turn
LEAST_REACH = 1 / 3  # of an unslowed arm's; a shorter one makes no image
QUIET = 0.5  # a readout that fills no band beyond this share of its allowance needs no longer repetition
REWINDER_WEIGHT = 1e-3  # in a projection; where it runs matters to no image
DRIFT = 0.12  # of the reach, along axis 1; tuned as the lanes were
STEPS = 20  # of a fit
ITERATIONS = 300  # of a projection


@dataclass(frozen=True, eq=False)
class Draft:
    """Curves that keep their limits nearly. A lone curve stands for all shots, which are turned copies of it."""

    limits: Limits
    curves: np.ndarray

    def all_curves(self) -> np.ndarray:
        count = self.limits.protocol.shots
        return (
            self.curves if len(self.curves) == count else turned(self.curves[0], count, self.limits.turn or 0)
        )

    def shots(self, quiet: float = 1) -> Shots:
        """Within the limits of each shot, with only the share `quiet` of each band's allowance."""
        limits, alike = self.limits, len(self.curves) == 1
        curves = np.array([_settled(curve, limits, quiet) for curve in self.curves])
        curves = Draft(limits, curves).all_curves()
        beyond = np.abs(curves[:, : limits.protocol.samples + 1]).max() / (limits.protocol.edge - 1e-9)
        return Shots(curves / max(beyond, 1), limits.timetable, alike)


def best_spiral(protocol: Protocol, settings: Settings) -> Draft:
    return _paced(coil_arm(protocol), protocol, settings, most_winding=1.1)


def drifted(draft: Draft) -> Draft:
    """The same shots, with a center that drifts to one side as they widen.

    Where an image's phase is smooth, opposite samples tell much the same. So reaching farther on one side gains
    more than is lost on the other. The drift is so slow that the limits hardly feel it.
    """
    curves, protocol = draft.all_curves(), draft.limits.protocol
    readouts = curves[:, : protocol.samples + 1]
    size = min(DRIFT * np.abs(readouts).max(), max(protocol.edge - readouts[..., 1].max(), 0))
    times = [1, protocol.samples, draft.limits.n - 2]
    shares = CubicHermiteSpline(times, [0, 1, 0], [0, 2 / protocol.samples, 0])
    drift = size * shares(np.arange(draft.limits.n).clip(times[0], times[-1]))
    return Draft(draft.limits, curves + np.outer(drift, [0, 1]))


def refitted(spiral: Draft, images: list[np.ndarray]) -> Draft:
    """The spiral's lanes, moved to where the images have their detail.

    The receiver samples closely along each shot, so what counts is path, not time: a point weighs as its step.
    """
    limits, protocol, starts = spiral.limits, spiral.limits.protocol, spiral.shots().curves
    masses = np.linalg.norm(np.gradient(starts, axis=1), axis=-1) * _sampled(limits)
    density = spiral_density(protocol, starts, masses)
    return _fitted(limits, starts, rearranged(protocol, density, images), masses)


def fitted(protocol: Protocol, settings: Settings, density: np.ndarray) -> Draft:
    """Shots that spend their time like the density."""
    spiral = _paced(matching_arm(protocol, density), protocol, settings, most_winding=1)
    masses = np.tile(_sampled(spiral.limits), (protocol.shots, 1))
    return _fitted(spiral.limits, spiral.shots().curves, density, masses, seed=settings.seed)


def _fitted(
    limits: Limits, starts: np.ndarray, density: np.ndarray, masses: np.ndarray, seed: int = 0
) -> Draft:
    """Rewinders carry no mass, and may leave the matrix."""
    target = in_cells(density, margin=max(int(np.abs(starts).max() - limits.protocol.edge) + 2, 0))
    curves, related = fit_from(
        starts, limits.constraints(energy_of(starts[0])), target, masses, seed=seed, steps=STEPS
    )
    return Draft(limits if related else replace(limits, turn=None), curves)


def _sampled(limits: Limits) -> np.ndarray:
    """1 for each point of the readout, and 0 for those of the rewinder."""
    return 1.0 * (np.arange(limits.n) <= limits.protocol.samples)


def _paced(arm: Arm, protocol: Protocol, settings: Settings, most_winding: float) -> Draft:
    """Where the bands slow the readout down, the slice axis's share of them grows, so it has to slow down too."""
    readout = arm.shots(protocol)[0]
    for share in ENERGY_SHARES:
        options = list(timings(protocol, settings, arm.radii[-1], share * energy_of(readout)))
        if options[0].loudness(readout) < QUIET:
            options = options[:1]
        # A long rewinder can undo more of the readout's ringing.
        options.sort(key=lambda limits: (1 + limits.loudness(readout)) / limits.rewind)
        found = [(*Pacing(arm, own).solve(most_winding), own) for own in track(options[:TIMINGS], "Pacing")]
        curve, _, sound, limits = max(found, key=lambda own: own[1])
        if sound or not protocol.scanner.bands:
            break
    if np.hypot(*curve[protocol.samples]) < LEAST_REACH * arm.radii[-1]:
        raise InputError(
            "no shot fits: to keep out of the profile's forbidden_bands_hz, it would have to stay near the center of "
            "k-space. Check the bands, or use longer shots"
        )
    return Draft(limits, curve[None])


def _settled(curve: np.ndarray, limits: Limits, quiet: float) -> np.ndarray:
    """Project, and shrink by the trifle that is then left: speed, slew and stimulation all shrink along."""
    protocol = limits.protocol
    metric = np.maximum(_sampled(limits), REWINDER_WEIGHT)
    projector = Projector(limits.n, limits.constraints(energy_of(curve), quiet), metric=metric)
    curve = projector.step(curve, ITERATIONS)
    steps, bends = np.diff(curve, axis=0), np.diff(curve, 2, axis=0)
    excess = max(
        largest(steps, "euclidean") / protocol.speed,
        largest(bends, "euclidean") / protocol.acceleration,
        (np.abs(fftconvolve(bends @ [1, 1j], limits.felt.kernel)[: len(bends)]) / limits.felt.limit).max(),
    )
    return curve / max(excess, 1)
