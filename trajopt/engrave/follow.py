"""Marks that follow a changing picture, each frame starting from the last."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from trajopt.density import Density
from trajopt.engrave.marks import as_dots, fit_line, line_limits, place_marks, tour
from trajopt.engrave.pen import Pen
from trajopt.engrave.settings import AnimationSettings
from trajopt.engrave.tones import ink_for
from trajopt.fit import fit_points, fit_segments
from trajopt.routes import evenly

STEPS, FAR_STEPS = 8, 3
NOISE = 0.02  # a change of tone that a codec makes by itself, once blurred over a few marks
AT_REST = 1.0  # line widths; where the picture is still, a mark ignores a smaller pull


class Follower:
    """The number of points is fixed, so it is the line's width that follows the amount of ink."""

    def __init__(self, settings: AnimationSettings) -> None:
        self.settings, self.pen = settings, Pen(settings.style, 1.0)
        self.moves = {"dots": settings.points, "dashes": settings.points // 2, "curve": settings.points - 1}[
            self.pen.style
        ]
        self.marks: np.ndarray | None = None
        self._fitted: np.ndarray | None = None

    def follow(self, cover: np.ndarray) -> np.ndarray:
        """The marks for a frame, whose row 0 is the top; none for a blank one."""
        if not cover.any():
            return np.empty((0, 2, 2))
        scale, ink = max(cover.shape), ink_for(cover[::-1], self.pen)
        tones = ndimage.gaussian_filter(cover[::-1], math.sqrt(cover.size / self.settings.points))
        changed = np.ones(cover.shape, bool) if self._fitted is None else np.abs(tones - self._fitted) > NOISE
        if changed.any():
            width = math.sqrt(ink.sum() / self.moves / Pen(self.pen.style, 1.0).ink)
            self.pen = replace(self.pen, width=min(width, min(cover.shape) / 8) / scale)
            self.marks, self._fitted = self._moved(Density(ink), changed), tones
        assert self.marks is not None
        return self.marks

    @property
    def points(self) -> np.ndarray:
        """The dots' centers, the dashes' ends, or the curve's vertices."""
        assert self.marks is not None
        return self.marks.mean(axis=1) if self.pen.style == "dots" else self.marks.reshape(-1, 2)

    def _moved(self, density: Density, changed: np.ndarray) -> np.ndarray:
        pen, last, seed = self.pen, self.marks, self.settings.seed
        if pen.style == "curve":
            start = evenly(tour(density, pen, self.moves, seed), self.moves + 1) if last is None else last[0]
            marks = fit_line(density, start, line_limits(pen), far_steps=FAR_STEPS)[None]
        elif last is None:
            return place_marks(density, pen, self.moves, seed)
        elif pen.style == "dots":
            fit = fit_points(
                density, self.moves, steps=STEPS, start=self.points, far_steps=FAR_STEPS, exact=False
            )
            marks = as_dots(fit.points, pen)
        else:
            marks = fit_segments(
                density, self.moves, pen.stroke, seed, STEPS, start=last, far_steps=FAR_STEPS, exact=False
            ).points
        if last is None:
            return marks
        places = last if pen.style == "curve" else last.mean(axis=1, keepdims=True)
        indices = np.moveaxis(places * max(changed.shape) - 0.5, -1, 0)[::-1]
        still = ~ndimage.map_coordinates(changed, indices, order=0, mode="nearest")
        pulls = np.linalg.norm(marks - last, axis=-1)
        pulls = pulls if pen.style == "curve" else pulls.max(axis=1, keepdims=True)
        return np.where((still & (pulls < AT_REST * pen.width))[..., None], last, marks)
