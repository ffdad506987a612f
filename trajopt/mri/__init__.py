"""Multi-shot k-space trajectories that follow a sampling density, and the Pulseq sequences that play them."""

from typing import TYPE_CHECKING

from trajopt.job.function import job
from trajopt.mri.settings import Settings

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

    from trajopt.mri.result import Design

__all__ = ["design", "reconstruct"]


@job(Settings)
def design(settings: Settings) -> "Design":
    """Design an MRI trajectory, its Pulseq sequence and a simulated scan.

    `density` and `image` are paths or 2-D arrays, and `density_from` is a list of these.
    """
    from trajopt.mri.planner import plan_design

    return plan_design(settings)


def reconstruct(
    data: "ArrayLike",
    positions: "ArrayLike",
    matrix: int,
    coil_maps: "ArrayLike | None" = None,
    smoothing: float = 1.0,
) -> "np.ndarray":
    """The complex (matrix, matrix) image of measured data, by compressed sensing with redundant wavelets.

    `positions` is (shots, ADC samples, 2) in cells, as in `adc.npy`. `data` is (coils, shots, ADC samples), or
    one coil's (shots, ADC samples), and holds Σ image · exp(−2πi k·x). `coil_maps` is (coils, matrix, matrix);
    without it they are estimated from the center of k-space. Raise `smoothing` for noisy data.
    """
    from trajopt.mri.measured import reconstruct_measured

    return reconstruct_measured(data, positions, matrix, coil_maps, smoothing)
