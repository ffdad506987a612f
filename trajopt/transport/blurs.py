"""A density at several blurs, for the transports on which Newton's method stumbles.

Sites that lie off the mass reach it with slivers of cells. On specks, ridges and poles the slightest change of
the potential then empties a cell or floods it, and only tiny steps pass the line search. A blur widens the range
in which the linear model holds, and each blur's solution is a good start for the next sharper one.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from trajopt.density import Density
from trajopt.transport.table import Table, tabulate

FINEST, WIDEST = 1 / 8, 1 / 16  # of a pixel, and of the longer side
FLOOR = 1e-4


def blurred_tables(density: Density) -> Iterator[Table]:
    """The density under ever narrower blurs, each half as wide as the last."""
    finest = FINEST * density.pixel.min()
    for level in range(max(int(np.log2(WIDEST * density.size.max() / finest)), 0), -1, -1):
        values = density.values
        for axis, width in enumerate(finest * 2.0**level / density.pixel[::-1]):
            values = _blurred(values, width, axis)
        yield tabulate(density.with_values(values + FLOOR * values.mean()))


def _blurred(values: np.ndarray, width: float, axis: int) -> np.ndarray:
    if width < 0.7:  # a sampled Gaussian would have too little variance
        return ndimage.correlate1d(values, [width**2 / 2, 1 - width**2, width**2 / 2], axis)
    return ndimage.gaussian_filter1d(values, min(width, values.shape[axis]), axis)
