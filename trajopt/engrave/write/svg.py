"""`drawing.svg`, at true size: one unit is a millimeter, and y points down."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from trajopt.engrave.strokes import begins_of

MOST_MOVES = 15_000  # in a path; some programs stop at 32,000 vertices
LEVELS = 16  # of each channel, as in #rgb
INKSCAPE = "http://www.inkscape.org/namespaces/inkscape"

Group = tuple[np.ndarray, np.ndarray | None]
"""(n, 2, 2) moves, and the color of each if they differ."""


def write_svg(
    path: Path, groups: dict[str, Group], size: np.ndarray, decimals: int, line_width: float, invert: bool
) -> None:
    """A group's key is its pen's color, which makes it a layer; or empty, for the one group of a gray job."""
    number = f"%.{decimals}f"
    width, height = (number % side for side in size)
    extras = ' style="background-color:#000"' * invert + f' xmlns:inkscape="{INKSCAPE}"' * any(groups)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
            f'viewBox="0 0 {width} {height}"{extras}>\n'
        )
        for layer, (pen, (moves, colors)) in enumerate(groups.items(), 1):
            named = (
                f' id="pen{layer}" inkscape:groupmode="layer" inkscape:label="{layer} {pen}" stroke="{pen}"'
            )
            file.write(
                f'<g{named * bool(pen)} fill="none" stroke-width="{line_width:g}" '
                'stroke-linecap="round" stroke-linejoin="round">\n'
            )
            codes = np.full(len(moves), 0xFFF * invert)
            if colors is not None:
                codes = np.round(colors.reshape(-1, 3) * (LEVELS - 1)).astype(int) @ [LEVELS**2, LEVELS, 1]
            for code in np.unique(codes):
                stroke = "" if pen else f' stroke="#{code:03x}"'
                for data in _path_data(moves[codes == code] * [1, -1] + [0, float(height)], number):
                    file.write(f'<path{stroke} d="{data}"/>\n')
            file.write("</g>\n")
        file.write("</svg>\n")


def _path_data(moves: np.ndarray, number: str) -> Iterator[str]:
    """Moves that follow on from each other make one line."""
    for start in range(0, len(moves), MOST_MOVES):
        part = moves[start : start + MOST_MOVES]
        written = np.ones((len(part), 2), bool)
        written[:, 0] = begins_of(part)
        commands = np.array([f"M{number} {number}", f"L{number} {number}"])[written.nonzero()[1]]
        yield "".join(commands.tolist()) % tuple(part[written].ravel().tolist())
