"""The options of `trajopt engrave` and `trajopt animate`."""

import re
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from trajopt.job.options import NonNegative, Option, Positive, Seed, Source, settings

Style = Literal["curve", "dots", "dashes"]
StyleOption = Annotated[Style, Option("One unbroken line, or separate marks")]
Darkness = Annotated[
    float, Field(gt=0, le=1), Option("How much is marked where the picture is black", "share")
]
Invert = Annotated[bool, Option("Mark the light parts, for a dark material")]
Controller = Annotated[
    Literal["grbl", "fluidnc", "marlin", "smoothie", "plotter"] | None,
    Option(
        "Controller that runs the G-code",
        metavar="{grbl,fluidnc,marlin,smoothie,plotter}",
        unset="the profile's, or grbl",
    ),
]
Profile = Annotated[
    Source,
    Option("What the controller prints for $$ or M503, or a TOML file", metavar="FILE", unset="stock values"),
]

MOST_PENS = 16


def _as_list(value: object) -> object:
    words = [value] if isinstance(value, str) else () if value is None else value
    if isinstance(words, list | tuple) and all(isinstance(word, str) for word in words):
        return [color for word in words for color in word.replace(",", " ").split()]
    return words


def _as_colors(words: tuple[str, ...]) -> tuple[str, ...]:
    """Each as #rrggbb. The # may be left out, since a shell takes it for a comment."""
    digits = [word.lower().removeprefix("#") for word in words]
    if not all(re.fullmatch("([0-9a-f]{3}){1,2}", each) for each in digits):
        raise ValueError("must be colors such as '#d02020'")
    colors = tuple(
        "#" + (each if len(each) == 6 else "".join(2 * digit for digit in each)) for each in digits
    )
    if len(set(colors)) < len(colors) or len(colors) > MOST_PENS:
        raise ValueError(f"must be up to {MOST_PENS} different colors")
    return colors


@settings
class Settings:
    picture: Annotated[Source, Option("The picture to draw", metavar="PICTURE")]
    _: KW_ONLY
    style: StyleOption = "curve"
    width: Annotated[Positive, Field(le=10_000), Option("Width of the drawing", "mm")] = 200
    line_width: Annotated[float, Field(ge=0.01), Option("Width of the burn or the pen's line", "mm")] = 0.3
    darkness: Darkness = 0.8
    gamma: Annotated[float, Field(ge=0.1, le=10), Option("Power of the gray; above 1 darkens the middle")] = 1
    contrast: Annotated[float, Field(ge=0.1, le=20), Option("Slope of the tones at middle gray")] = 1
    white: Annotated[
        Annotated[float, Field(gt=0, le=1)] | None,
        Option("The gray that counts as white; 1 keeps all tones", "0 to 1", unset="found from the picture"),
    ] = None
    lift: Annotated[
        NonNegative | None,
        Option(
            "Leave white unmarked where the curve crosses this much",
            "mm",
            unset="never; 3 line widths with --pens",
        ),
    ] = None
    min_radius: Annotated[
        Positive | None, Option("Radius of the curve's tightest turn", "mm", unset="half the line width")
    ] = None
    invert: Invert = False
    color: Annotated[bool, Option("Color the SVG and the preview; the G-code stays the gray job")] = False
    pens: Annotated[
        tuple[str, ...],
        BeforeValidator(_as_list),
        AfterValidator(_as_colors),
        Option("Split the colors among these pens, each as '#rrggbb'", metavar="COLOR..."),
    ] = ()
    machine: Controller = None
    profile: Profile = None
    power: Annotated[float, Field(ge=1, le=100), Option("Laser power", "% of full power")] = 30
    feed: Annotated[float, Field(ge=1, le=100_000), Option("Speed while marking", "mm/min")] = 1500
    seed: Seed = 0

    def __post_init__(self) -> None:
        if self.min_radius is not None and self.style != "curve":
            raise ValueError(f"--min-radius is for --style curve; {self.style} have no turns")
        if self.pens and self.color:
            raise ValueError(
                "--color tints the gray job, and --pens draws with real colors; pass one of them"
            )


@settings
class CardSettings:
    _: KW_ONLY
    line_width: Annotated[
        float,
        Field(ge=0.01, le=10),
        Option("A guess at the line's width; the card tries others round it", "mm"),
    ] = 0.3
    machine: Controller = None
    profile: Profile = None
    power: Annotated[
        float, Field(ge=1, le=100), Option("The card tries up to twice this", "% of full power")
    ] = 30
    feed: Annotated[float, Field(ge=1, le=100_000), Option("The card tries half to twice this", "mm/min")] = (
        1500
    )


@settings
class AnimationSettings:
    video: Annotated[Source, Option("A GIF, a video, or a folder of frames", metavar="VIDEO")]
    _: KW_ONLY
    style: StyleOption = "dots"
    points: Annotated[int, Field(ge=16, le=500_000), Option("Points in a frame; a dash has two")] = 6000
    darkness: Darkness = 0.8
    invert: Invert = False
    color: Annotated[bool, Option("Give each mark the picture's color")] = False
    seed: Seed = 0

    def __post_init__(self) -> None:
        if self.style == "dashes" and self.points % 2:
            raise ValueError(f"a dash has two points, so --points must be even, not {self.points}")
