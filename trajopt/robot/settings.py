"""The options of `trajopt robot`."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from trajopt.job.options import NonNegative, Option, Pair, Positive, Seed, Source, settings

SPEED, TURN_RADIUS, CLEARANCE = 0.5, 0.3, 0.3  # without a profile


def _zero_or_drivable(radius: float) -> float:
    if 0 < radius < 0.01:
        raise ValueError("must be 0, or at least 0.01")
    return radius


@settings
class Settings:
    map: Annotated[Source, Option("The map's YAML file, as Nav2's map server takes it", metavar="MAP.yaml")]
    _: KW_ONLY
    start: Annotated[Pair, Option("Where the round begins, in the map's frame", "m", "X,Y")]
    minutes: Annotated[Positive, Option("Time for the round", "minutes")] = 20
    profile: Annotated[
        Source, Option("The robot's Nav2 parameters; the round is replayed with them", metavar="FILE")
    ] = None
    speed: Annotated[
        Annotated[Positive, Field(le=100)] | None,
        Option("Driving speed", "m/s", unset=f"the profile's, or {SPEED}"),
    ] = None
    turn_radius: Annotated[
        Annotated[NonNegative, AfterValidator(_zero_or_drivable)] | None,
        Option(
            "Radius of the tightest turn; 0 turns on the spot", "m", unset=f"the profile's, or {TURN_RADIUS}"
        ),
    ] = None
    clearance: Annotated[
        Positive | None,
        Option(
            "Distance to keep from every blocked cell's center", "m", unset=f"the profile's, or {CLEARANCE}"
        ),
    ] = None
    priority: Annotated[
        Source,
        Option("Picture of the map's size; darker gets more time", metavar="IMAGE", unset="all floor alike"),
    ] = None
    keep_out: Annotated[
        Source, Option("Zones to stay out of, as Nav2's keep-out mask", metavar="MASK.yaml")
    ] = None
    pattern: Annotated[
        Literal["auto", "tour", "lanes"],
        Option("A winding tour, or lanes; auto is the tour, or with a profile whichever covers more"),
    ] = "auto"
    loop: Annotated[bool, Option("End at the start, heading the same way")] = False
    solver: Annotated[Literal["auto", "banded", "osqp"], Option("Solver of the projection step")] = "auto"
    seed: Seed = 0
