"""Split a color picture among pens.

Pens are drawn without regard to each other, so where pen k covers a share cₖ with a color pₖ, the paper keeps
Π (1 − cₖ (1 − pₖ)) of each channel. That is linear in each share, which is solved for in turn.
"""

from collections.abc import Sequence

import numpy as np

from trajopt._core.compiled import kernel
from trajopt.inputs.pictures import as_rgb

SWEEPS = 40
TRACE = 0.04  # a pen that would cover less, and a small part of what another does, only follows noise
SOLID = 1e-6  # of two pens that match a color, the one that covers more is taken


def rgb_of(pens: Sequence[str]) -> np.ndarray:
    """(pens, 3) from 0 to 1, for colors written as #rrggbb."""
    return np.array([list(bytes.fromhex(pen[1:])) for pen in pens]) / 255


def separated(pixels: np.ndarray, pens: Sequence[str], invert: bool) -> np.ndarray:
    """(pens, rows, columns): the share that each pen covers. With `invert`, they add light to black."""
    codes = np.round(255 * as_rgb(pixels)).astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    codes, places = np.unique(codes, return_inverse=True)
    colors, inks = (codes[:, None] >> [16, 8, 0] & 255) / 255, rgb_of(pens)
    shares = _mix(1 - colors, inks) if invert else _mix(colors, 1 - inks)
    shares[shares < np.minimum(TRACE, shares.max(axis=1, keepdims=True) / 4)] = 0
    return shares.T[:, places.reshape(pixels.shape[:2])]


@kernel
def _mix(colors: np.ndarray, takes: np.ndarray) -> np.ndarray:
    """For each color, the shares of pens that take so much of each channel. The best single pen goes first."""
    mixes, left = np.zeros((len(colors), len(takes))), np.empty(3)
    for n in range(len(colors)):
        color, shares = colors[n], mixes[n]
        left[:], first, least = 1.0, 0, np.inf
        for pen in range(len(takes)):
            share, miss = _best_share(color, left, takes[pen])
            if miss - SOLID * share < least:
                first, least = pen, miss - SOLID * share
        for turn in range(first, first + SWEEPS * len(takes)):
            pen, left[:] = turn % len(takes), 1.0
            for other in range(len(takes)):
                for channel in range(3 * (other != pen)):
                    left[channel] *= 1 - shares[other] * takes[other, channel]
            shares[pen] = _best_share(color, left, takes[pen])[0]
    return mixes


@kernel
def _best_share(color: np.ndarray, left: np.ndarray, take: np.ndarray) -> tuple[float, float]:
    """The share of one pen, over what the others have `left`, that comes nearest; and the squared miss."""
    wanted = both = own = 0.0
    for channel in range(3):
        gap, effect = left[channel] - color[channel], left[channel] * take[channel]
        wanted, both, own = wanted + gap * gap, both + gap * effect, own + effect * effect
    share = min(max(both / (own + 1e-12), 0.0), 1.0)
    return share, wanted - 2 * share * both + share * share * own
