"""The round's files."""

from pathlib import Path

import numpy as np
import pandas as pd

from trajopt.robot.poses import DECIMALS

HEADER = "{stamp: {sec: 0, nanosec: 0}, frame_id: map}"  # in ROS, a stamp of zero means the latest transform


def write_trajectory(path: Path, table: pd.DataFrame) -> None:
    table.to_csv(path, index=False, float_format=f"%.{DECIMALS}f", lineterminator="\n")


def write_path(path: Path, table: pd.DataFrame) -> None:
    """A `nav_msgs/Path`. The text is formatted here because PyYAML takes seconds for thousands of poses."""
    half = table.yaw_rad / 2
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"header: {HEADER}\nposes:\n")
        for x, y, z, w in zip(table.x_m, table.y_m, np.sin(half), np.cos(half), strict=True):
            file.write(
                f"- header: {HEADER}\n  pose:\n"
                f"    position: {{x: {x:.{DECIMALS}f}, y: {y:.{DECIMALS}f}, z: 0.0}}\n"
                f"    orientation: {{x: 0.0, y: 0.0, z: {z:.9f}, w: {w:.9f}}}\n"
            )


def write_pieces(folder: Path, pieces: list[pd.DataFrame]) -> None:
    """The numbers are all as wide, so that the names sort in the order of driving."""
    digits = max(len(str(len(pieces))), 2)
    for number, piece in enumerate(pieces, 1):
        write_path(folder / f"path-{number:0{digits}}.yaml", piece)
