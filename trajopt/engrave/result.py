"""A verified drawing."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from trajopt.engrave.tones import appearance
from trajopt.engrave.write.gcode import write_gcode
from trajopt.engrave.write.svg import write_svg
from trajopt.inputs.pictures import as_gray
from trajopt.job.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Drawing(Result):
    """`marks` is (strokes, points, 2), in millimeters from the lower left corner, in the order of drawing.

    With `color`, `colors` has red, green and blue from 0 to 1 for each move: (strokes, points − 1, 3).
    """

    _job = "engrave"
    marks: np.ndarray = field(repr=False)
    colors: np.ndarray | None = field(repr=False)
    _size: np.ndarray = field(repr=False)
    _decimals: int = field(repr=False)
    _pixels: np.ndarray = field(repr=False)

    def plot(self) -> "Figure":
        """The picture, beside a simulated burn at the true line width."""
        from trajopt.engrave.plot import PANEL_PIXELS, side_by_side

        settings, (width, height) = self.settings, self._size
        look = appearance(
            self.marks, settings.line_width, self._size, PANEL_PIXELS, self.colors, settings.invert
        )
        title = f"Simulated burn: {width:.4g} × {height:.4g} mm, with a line of {settings.line_width:g} mm"
        return side_by_side(self._pixels if settings.color else as_gray(self._pixels), look, title)

    def summary(self) -> str:
        quality, (width, height) = self.report["quality"], self._size
        made = f"{quality['strokes']:,} {self.settings.style} with {quality['travel_m']:,.1f} m of travel"
        if self.settings.style == "curve":
            made = f"One line of {quality['burnt_m']:,.2f} m"
        return (
            f"{made}, on {width:.4g} × {height:.4g} mm. Its tones are within {quality['tone_error']:.1%}.\n"
            f"About {quality['run_minutes']:,.1f} minutes on {self.settings.machine}, "
            f"at {quality['lines_per_s']:.0f} lines a second. Try it on a scrap first."
        )

    def _write(self, folder: Path) -> None:
        write_gcode(folder / "drawing.gcode", self.marks, self._size, self._decimals, self.settings)
        write_svg(folder / "drawing.svg", self.marks, self.colors, self._size, self._decimals, self.settings)
