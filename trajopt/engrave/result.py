"""A verified drawing, and a test card."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from trajopt.engrave.dose import Pass
from trajopt.engrave.palette import rgb_of
from trajopt.engrave.tones import appearance
from trajopt.engrave.write.svg import write_svg
from trajopt.inputs.pictures import as_gray
from trajopt.job.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Drawing(Result):
    """`marks` is (strokes, points, 2), in millimeters from the lower left corner, in the order of drawing.

    With `color`, `colors` has red, green and blue from 0 to 1 for each move: (strokes, points − 1, 3).
    With `lift` or `pens`, each move is a stroke of its own, and the pens follow each other.
    """

    _job = "engrave"
    marks: np.ndarray = field(repr=False)
    colors: np.ndarray | None = field(repr=False)
    _passes: list[Pass] = field(repr=False)
    _size: np.ndarray = field(repr=False)
    _decimals: int = field(repr=False)
    _pixels: np.ndarray = field(repr=False)

    def plot(self) -> "Figure":
        """The picture, beside the replayed marks at the true line width."""
        from trajopt.engrave.plot import PANEL_PIXELS, side_by_side

        settings, (width, height), first = self.settings, self._size, self._passes[0].replay

        def look(moves: np.ndarray, colors: np.ndarray | None = None) -> np.ndarray:
            return appearance(moves, settings.line_width, self._size, PANEL_PIXELS, colors, settings.invert)

        if settings.pens:
            paper = float(not settings.invert)
            left = np.ones(3)
            for each, pen in zip(self._passes, rgb_of(settings.pens), strict=True):
                left = left * (1 - np.abs(look(each.replay.moves) - paper)[..., None] * np.abs(pen - paper))
            shown = 1 - left if settings.invert else left
        else:
            shown = look(
                first.moves, None if self.colors is None else self.colors.reshape(-1, 3)[first.numbers]
            )
        title = f"Replayed marks: {width:.4g} × {height:.4g} mm, with a line of {settings.line_width:g} mm"
        return side_by_side(as_gray(self._pixels) if self.colors is None else self._pixels, shown, title)

    def summary(self) -> str:
        quality, (width, height) = self.report["quality"], self._size
        kind = "strokes" if self.settings.style == "curve" else self.settings.style
        made = f"{quality['strokes']:,} {kind} with {quality['travel_m']:,.1f} m of travel"
        if quality["strokes"] == 1:
            made = f"One line of {quality['burnt_m']:,.2f} m"
        return (
            f"{made}, on {width:.4g} × {height:.4g} mm. Its tones are within {quality['tone_error']:.1%}.\n"
            f"{_run_summary(self.report)} Try it on a scrap first."
        )

    def _write(self, folder: Path) -> None:
        settings = self.settings
        for number, each in enumerate(self._passes, 1):
            (folder / (f"drawing-{number}.gcode" if settings.pens else "drawing.gcode")).write_bytes(
                each.program
            )
        colors = None if settings.pens else self.colors
        groups = {
            pen: (each.moves, colors) for pen, each in zip(settings.pens or [""], self._passes, strict=True)
        }
        write_svg(
            folder / "drawing.svg", groups, self._size, self._decimals, settings.line_width, settings.invert
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Card(Result):
    """A test card. The report's `card` lists its powers, feeds and spacings."""

    _job = "card"
    _pass: Pass = field(repr=False)
    _size: np.ndarray = field(repr=False)
    _energies: np.ndarray = field(repr=False)  # of each replayed move, against a line at the guessed settings

    def plot(self) -> "Figure":
        """The card, darker where it gets more energy."""
        from trajopt.engrave.plot import PANEL_PIXELS, alone

        grays = np.exp(-1.5 * self._energies)[:, None].repeat(3, axis=1)
        look = appearance(
            self._pass.replay.moves, self.settings.line_width, self._size, PANEL_PIXELS, grays, False
        )
        grid = (
            "Power in % (P) against feed in mm/min (F). Below: line"
            if self.report["card"]["powers"]
            else "Line"
        )
        return alone(look, f"{grid} spacings in mm")

    def summary(self) -> str:
        (width, height), laser = self._size, bool(self.report["card"]["powers"])
        return (
            f"A test card of {width:.0f} × {height:.0f} mm. {_run_summary(self.report)}\n"
            + "The patch that you like best gives --power (P) and --feed (F). " * laser
            + "In the bottom row, the widest spacing that shows no gaps is your --line-width."
        )

    def _write(self, folder: Path) -> None:
        (folder / "card.gcode").write_bytes(self._pass.program)


def _run_summary(report: dict[str, Any]) -> str:
    replay = report["replay"]
    assumed = f" Assumed: {'; '.join(replay['assumed'])}." if replay["assumed"] else ""
    return (
        f"{replay['minutes']:,.1f} minutes on {replay['controller']}, "
        f"at {report['quality']['lines_per_s']:.0f} lines a second.{assumed}"
    )
