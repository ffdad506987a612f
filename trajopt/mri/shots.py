"""Fit all shots to the density together, from a spiral that has its radial profile."""

import math

import numpy as np
from scipy import ndimage

from trajopt.density import Density
from trajopt.fit.descent import Fit
from trajopt.fit.legacy import fit_level, tour_starts
from trajopt.mri.baselines import LANE, STEP, Arm, arm_radii, fitting
from trajopt.mri.density import covariance
from trajopt.mri.protocol import Protocol
from trajopt.projection import MaxAcceleration, MaxSpeed, PassThrough, Projector

STEPS, FAR_STEPS = 40, 4  # tuned for the PSNR of the sample slice
HEXAGON = 0.1604  # n W₂² of the best n points on a unit square
# A spiral crosses every gap in a density at each turn. A tour does not, but it reconstructs worse.
ILL_SUITED, CLEAR_GAIN = 8, 0.6
GAPLESS_RADIUS = 12  # cells; within it, lanes stay close however slow the arms are
WIDEST_LANE = 1e4  # cells; where no samples are wanted, an arm runs straight out


def fit_shots(protocol: Protocol, density: np.ndarray, solver: str, seed: int = 0) -> np.ndarray:
    """(shots, samples, 2) in cells. The fit is on the finest level only: a coarser one would unwind the center."""
    matrix, center = protocol.matrix, (protocol.matrix // 2 + 0.5) / protocol.matrix
    constraints = [
        MaxSpeed(protocol.speed / matrix, protocol.norm),
        MaxAcceleration(protocol.acceleration / matrix, protocol.norm),
        PassThrough(
            0, (center, center)
        ),  # a point before the first sample, so that the shot starts from rest
        PassThrough(1, (center, center)),
    ]
    low, high = (np.full(2, center + side * protocol.edge / matrix) for side in (-1, 1))
    target = Density(density.T)
    solver = "osqp" if (solver, protocol.norm) == ("auto", "axis") else solver

    def fitted(start: np.ndarray) -> Fit:
        projectors = [
            Projector(protocol.samples + 1, constraints, solver=solver, box=(low, high)) for _ in start
        ]
        return fit_level(target, start, projectors, STEPS, far_steps=FAR_STEPS)

    fit = fitted(np.pad(matching_spiral(protocol, density), ((0, 0), (1, 0), (0, 0))) / matrix + center)
    ideal = HEXAGON * np.sqrt(target.values).mean() ** 2 / protocol.total  # of free points with free weights
    if fit.cost > ILL_SUITED * ideal:
        other = fitted(
            tour_starts(target, protocol.samples + 1, constraints, seed=seed, curves=protocol.shots)
        )
        fit = other if other.cost < CLEAR_GAIN * fit.cost else fit
    return (fit.points[:, 1:] - center) * matrix


def matching_spiral(protocol: Protocol, density: np.ndarray) -> np.ndarray:
    """Arms that put about as many samples on each ring as the density does."""
    rings = np.round(protocol.radii()).astype(int).ravel()
    counts = np.bincount(rings, density.ravel())
    reach = np.searchsorted(counts.cumsum(), 0.999 * counts.sum()) + 0.5
    radii = arm_radii(min(reach, protocol.edge))
    profile = ndimage.gaussian_filter1d(counts / np.bincount(rings), 0.7, mode="nearest")
    areas = 1 / np.maximum(np.interp(radii, np.arange(len(profile)), profile), 1e-9)  # a sample
    # The fit stretches the lanes along the density's long axis, so they start that much closer.
    shorter, longer = np.linalg.eigvalsh(covariance(density))
    narrowness = LANE / STEP * max(shorter / longer, 1 / 4) ** 0.5

    def arm(log_scale: float) -> Arm:
        """Where the limits hold an arm back, its lanes widen to make up for that."""
        steps = np.sqrt(areas / narrowness) * math.exp(log_scale)
        lanes = closest = narrowness * steps
        for _ in range(3):
            found = Arm.wound(protocol, radii, np.minimum(lanes, WIDEST_LANE), steps)
            lanes = closest * np.where(
                radii < GAPLESS_RADIUS, 1, steps / found.speeds.clip(0.1 * steps, steps)
            )
        return found

    return fitting(protocol, arm).shots(protocol)
