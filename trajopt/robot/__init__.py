"""A ground robot's round on a ROS map, which spends its time where the priority is."""

from typing import TYPE_CHECKING

from trajopt.job.function import job
from trajopt.robot.settings import Settings

if TYPE_CHECKING:
    from trajopt.robot.result import Round

__all__ = ["plan"]


@job(Settings)
def plan(settings: Settings) -> "Round":
    """Plan a ground robot's round on a Nav2 map.

    `map` is the path of a map's YAML file, or a dict with the same keys, whose `image` may be an array of
    bytes; so is `keep_out`. `priority` is a path, an array or a Pillow image. In all, row 0 is the top.
    `profile` is the path of a Nav2 parameter file, or a dict with its content.
    """
    from trajopt.robot.planner import plan_round

    return plan_round(settings)
