"""Pictures as one line, dots or dashes: a job for a laser or a pen plotter, or an animation."""

from typing import TYPE_CHECKING

from trajopt.engrave.settings import AnimationSettings, CardSettings, Settings
from trajopt.job.function import job

if TYPE_CHECKING:
    from trajopt.engrave.animation import Animation
    from trajopt.engrave.result import Card, Drawing

__all__ = ["animate", "card", "draw"]


@job(Settings)
def draw(settings: Settings) -> "Drawing":
    """Turn a picture into G-code and SVG for a laser or a pen plotter.

    `picture` is a path, a Pillow image, or an array whose row 0 is the top.
    """
    from trajopt.engrave.planner import plan_drawing

    return plan_drawing(settings)


@job(CardSettings)
def card(settings: CardSettings) -> "Card":
    """Make a test card, from which to read a laser's power and a line's width."""
    from trajopt.engrave.calibration import plan_card

    return plan_card(settings)


@job(AnimationSettings)
def animate(settings: AnimationSettings) -> "Animation":
    """Redraw a video in dots, dashes or one line.

    `video` is the path of a GIF, a video or a folder of pictures, or an array of frames.
    """
    from trajopt.engrave.animation import plan_animation

    return plan_animation(settings)
