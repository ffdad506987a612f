"""The limits that a patrol is planned for: the stricter of the flags' and the vehicle's."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from trajopt._core.errors import InputError
from trajopt.drone.profile import VEHICLES, read_profile
from trajopt.drone.replay import ArduCopter, Dji, Vehicle
from trajopt.drone.settings import Autopilot, Settings


@dataclass(frozen=True)
class Aircraft:
    """`vehicle` flies the missions. It is None for one that tracks the trajectory itself."""

    autopilot: Autopilot
    vehicle: Vehicle | None
    speed: float
    acceleration: float
    climb_rate: float
    descent_rate: float
    take_off: float  # seconds
    landing: float
    warnings: list[str]


def choose_aircraft(settings: Settings) -> Aircraft:
    known, warnings = _known_vehicle(settings)
    autopilot = settings.autopilot or cast(Autopilot, known.AUTOPILOT if known else "offboard")
    vehicle = None if autopilot == "offboard" else known
    limits = [settings.speed, settings.acceleration, settings.climb_rate, settings.descent_rate]
    if known:
        own = known.top_speed, known.acceleration, known.climb_rate, known.descent_rate
        limits = [min(flag, setting.value) for flag, setting in zip(limits, own, strict=True)]
        warnings += _disobeyed(settings, known, flies=vehicle is not None)
    speed, acceleration, climb_rate, descent_rate = limits
    take_off, landing = settings.altitude / climb_rate, settings.altitude / descent_rate
    if known:
        take_off = max(take_off, known.take_off(settings.altitude))
        landing = max(landing, known.land(settings.altitude))
    return Aircraft(
        autopilot, vehicle, speed, acceleration, climb_rate, descent_rate, take_off, landing, warnings
    )


def _known_vehicle(settings: Settings) -> tuple[Vehicle | None, list[str]]:
    if settings.profile is None:
        return None if settings.autopilot == "offboard" else VEHICLES[settings.autopilot or "px4"](), []
    if not isinstance(settings.profile, Path):
        raise InputError("--profile must be the path of a file of parameters")
    vehicle, warnings = read_profile(settings.profile)
    if settings.autopilot not in (None, "offboard", vehicle.AUTOPILOT):
        raise InputError(
            f"{settings.profile.name} holds the parameters of {vehicle.TITLE}, but --autopilot is "
            f"{settings.autopilot}. Leave out one of the two"
        )
    return vehicle, warnings


def _disobeyed(settings: Settings, vehicle: Vehicle, flies: bool) -> Iterator[str]:
    top, title = vehicle.top_speed, vehicle.TITLE
    if settings.speed > top.value:
        yield (
            f"{title} flies no faster than {top.value:g} m/s ({top.name}), so the plan is for that, "
            f"not for --speed {settings.speed:g}."
        )
    if not flies:
        return
    if isinstance(vehicle, Dji):
        yield (
            "DJI's times are a cautious guess, not calibrated, and its files carry no fence. "
            "Fly a short sortie first, and set your own geo zones."
        )
        return
    if isinstance(vehicle, ArduCopter) and settings.speed > (usual := vehicle.setting("WPNAV_SPEED")).value:
        yield (
            f"The missions command --speed {settings.speed:g}, above the {usual.value:g} m/s of {usual.name}. "
            f"{title} obeys, but a vehicle that cannot hold that speed comes home late: then lower --speed."
        )
    flags = {
        "--acceleration": (settings.acceleration, vehicle.acceleration, "m/s²"),
        "--climb-rate": (settings.climb_rate, vehicle.climb_rate, "m/s"),
        "--descent-rate": (settings.descent_rate, vehicle.descent_rate, "m/s"),
    }
    for flag, (asked, own, unit) in flags.items():
        if own.value > asked:
            yield (
                f"{title} goes up to {own.value:g} {unit} ({own.name}), and no mission holds it to "
                f"{flag} {asked:g}. If that is a limit, lower the vehicle's setting."
            )
