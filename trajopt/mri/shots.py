"""Fit all shots to the density together, from a spiral that has its radial profile."""

import math

import numpy as np
from scipy import ndimage

from trajopt.density import Density
from trajopt.fit import Curve, Fleet, fit_curves
from trajopt.mri.baselines import LANE, STEP, Arm, arm_radii, fitting
from trajopt.mri.density import covariance
from trajopt.mri.limits import hardware
from trajopt.mri.protocol import Protocol, largest
from trajopt.projection import Box, Constraint

STEPS, FAR_STEPS = 40, 4  # tuned for the PSNR of the sample slice
HEXAGON = 0.1604  # n W₂² of the best n points on a unit square, with free weights
# A spiral crosses every gap in a density at each turn. A tour does not, but it reconstructs worse.
ILL_SUITED, CLEAR_GAIN = 8, 0.6
GAPLESS_RADIUS = 12  # cells; within it, lanes stay close however slow the arms are
WIDEST_LANE = 1e4  # cells; where no samples are wanted, an arm runs straight out


def fit_shots(protocol: Protocol, density: np.ndarray, solver: str, seed: int = 0) -> np.ndarray:
    """(shots, 1 + samples, 2) in cells, within the limits on gradient and slew. Each begins with a point of rest."""
    constraints = [*hardware(protocol), Box((-protocol.edge,) * 2, (protocol.edge,) * 2)]
    solver = "osqp" if (solver, protocol.norm) == ("auto", "axis") else solver
    starts = np.pad(matching_arm(protocol, density).shots(protocol), ((0, 0), (1, 0), (0, 0)))
    return fit_from(starts, constraints, in_cells(density), solver=solver, seed=seed)[0]


def fit_from(
    starts: np.ndarray,
    constraints: list[Constraint],
    target: Density,
    masses: np.ndarray | None = None,
    solver: str = "auto",
    seed: int = 0,
    steps: int = STEPS,
) -> tuple[np.ndarray, bool]:
    """The fitted curves, and whether they still come from `starts`.

    The fit is on the finest level only: a coarser one would unwind the center.
    """
    masses = np.ones(starts.shape[:2]) if masses is None else masses

    def fitted(starts: list[np.ndarray | None]) -> Fleet:
        curves = [Curve(masses.shape[1], constraints, start=start) for start in starts]
        options = {"steps": steps, "solver": solver, "far_steps": FAR_STEPS, "exact": False}
        return fit_curves(target, curves, list(masses), seed=seed, **options)  # type: ignore[arg-type]

    fit = fitted(list(starts))
    ideal = HEXAGON * (np.sqrt(target.values).sum() * target.pixel.prod()) ** 2 / np.count_nonzero(masses)
    if fit.cost > ILL_SUITED * ideal and (other := fitted([None] * len(starts))).cost < CLEAR_GAIN * fit.cost:
        return np.array(other.points), False
    return np.array(fit.points), True


def in_cells(density: np.ndarray, margin: int = 0) -> Density:
    """The density for the engine, whose x is our axis 0, with `margin` empty cells round it."""
    low = -(len(density) // 2) - 0.5 - margin
    high = low + len(density) + 2 * margin
    return Density(np.pad(density.T, margin), bounds=(low, low, high, high))


def rewound(curves: np.ndarray, protocol: Protocol) -> np.ndarray:
    """The curves, continued: each stops along its last step, and then goes straight back to rest at the center."""
    last = curves[:, -1:] - curves[:, -2:-1]
    ramp = math.ceil(largest(last, protocol.norm) / protocol.acceleration)
    stopping = curves[:, -1:] + (last * np.linspace(1, 0, ramp + 1)[1:, None]).cumsum(axis=1)
    curves = np.concatenate([curves, stopping], axis=1)
    distance, push = max(largest(curves[:, -1], protocol.norm), 1e-9), protocol.acceleration
    fastest = min(protocol.speed, math.sqrt(distance * push))
    count = math.ceil(distance / fastest + fastest / push) + 1
    speeds = np.minimum(push * np.minimum(np.arange(1, count + 1), np.arange(count)[::-1]), protocol.speed)
    done = speeds.cumsum()
    return np.concatenate([curves, curves[:, -1:] * (1 - done / done[-1])[:, None]], axis=1)


def matching_arm(protocol: Protocol, density: np.ndarray) -> Arm:
    """The arm whose copies put about as many samples on each ring as the density does."""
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

    return fitting(protocol, arm)
