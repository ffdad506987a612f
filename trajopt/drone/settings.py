"""The options of `trajopt drone`."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from trajopt.drone.period import hours_of, span_of
from trajopt.job.options import Count, NonNegative, Option, Pair, Positive, Seed, Source, Sources, settings

Autopilot = Literal["px4", "ardupilot", "dji", "offboard"]


def _on_earth(base: tuple[float, float]) -> tuple[float, float]:
    lat, lon = base
    if abs(lat) > 90:
        hint = " (latitude and longitude look swapped)" if abs(lon) <= 90 and abs(lat) <= 180 else ""
        raise ValueError(f"must start with a latitude from -90 to 90{hint}")
    if abs(lon) > 180:
        raise ValueError("must end with a longitude from -180 to 180")
    return base


def _as_weights(value: object) -> object:
    """Read the command line's `NAME=W` words. A name may itself hold an equals sign."""
    words = [value] if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        return value
    weights = {}
    for word in words:
        name, equals, weight = str(word).rpartition("=")
        if not equals:
            raise ValueError("must be written as NAME=W")
        if name in weights:
            raise ValueError("must name each category once")
        weights[name] = weight
    return weights


def _as_text(value: object) -> object:
    """An EPSG number, a `pyproj.CRS` or a date becomes text, which a scenario can hold."""
    return value if value is None else str(value)


def _readable_by(read: Callable[[str], object]) -> AfterValidator:
    def check(text: str | None) -> str | None:
        if text is not None:
            read(text)
        return text

    return AfterValidator(check)


Date = Annotated[str | None, BeforeValidator(_as_text), _readable_by(span_of)]


@settings
class Settings:
    incidents: Annotated[
        Sources, Option("Tables or vector files of incidents, or GeoTIFF maps", metavar="FILE...")
    ]
    _: KW_ONLY
    base: Annotated[
        Pair, AfterValidator(_on_earth), Option("Where each sortie takes off and lands", "degrees", "LAT,LON")
    ]
    sorties: Annotated[Count, Field(le=200), Option("Flights, one battery each")] = 4
    sortie_minutes: Annotated[
        Positive, Field(le=24 * 60), Option("Time from take-off to landing", "minutes")
    ] = 25
    speed: Annotated[Positive, Field(ge=0.1, le=150), Option("Top speed over the ground", "m/s")] = 15
    acceleration: Annotated[Positive, Option("Greatest acceleration in a turn", "m/s²")] = 3
    yaw_rate: Annotated[Positive, Option("Fastest change of heading", "°/s")] = 30
    altitude: Annotated[Positive, Option("Cruise height above the base, or above --terrain", "m")] = 100
    terrain: Annotated[Sources, Option("GeoTIFF of the ground's heights; may repeat", metavar="FILE")] = ()
    climb_rate: Annotated[Positive, Option("Rate of climb after take-off", "m/s")] = 3
    descent_rate: Annotated[Positive, Option("Rate of descent for landing", "m/s")] = 1.5
    goal: Annotated[
        Literal["share", "near", "seen"],
        Option("Spend time like the incidents, be near them, or see most of them"),
    ] = "share"
    sensor_radius: Annotated[
        Positive | None, Field(le=100_000), Option("How far to each side the drone sees", "m")
    ] = None
    bandwidth: Annotated[
        Positive | None,
        Field(le=100_000),
        Option("Standard deviation of the blur round each incident", "m", unset="from the data"),
    ] = None
    category: Annotated[str | None, Option("Column that --weight looks names up in", metavar="COLUMN")] = None
    weight: Annotated[
        dict[str, NonNegative] | None,
        BeforeValidator(_as_weights),
        Option("Weight of a category; 0 leaves it out", metavar="NAME=W...", unset="1 for each"),
    ] = None
    weight_column: Annotated[str | None, Option("Column with each row's weight", metavar="COLUMN")] = None
    since: Annotated[Date, Option("First day or moment of the incidents to use", metavar="DATE")] = None
    until: Annotated[Date, Option("Last day or moment of the incidents to use", metavar="DATE")] = None
    hours: Annotated[
        str | None,
        _readable_by(hours_of),
        Option("Hours of the day to use, such as 22-6", metavar="FROM-TO", unset="all"),
    ] = None
    time_column: Annotated[
        str | None,
        Option("Column of dates and times, or two as DATE,TIME", metavar="COLUMN", unset="detected"),
    ] = None
    area: Annotated[Source, Option("Vector file of the area to stay in", metavar="FILE")] = None
    no_fly: Annotated[
        Sources, Option("Airspace or vector file of zones to avoid; may repeat", metavar="FILE")
    ] = ()
    margin: Annotated[NonNegative, Option("Distance to keep from the area's edge and the zones", "m")] = 20
    crs: Annotated[
        str | None,
        BeforeValidator(_as_text),
        Option(
            "Coordinate system of the incidents, such as EPSG:2272", metavar="CRS", unset="the file's own"
        ),
    ] = None
    x_column: Annotated[
        str | None, Option("Column of longitudes or eastings", metavar="COLUMN", unset="detected")
    ] = None
    y_column: Annotated[
        str | None, Option("Column of latitudes or northings", metavar="COLUMN", unset="detected")
    ] = None
    max_waypoints: Annotated[int, Field(ge=6), Option("Mission items that the autopilot holds")] = 500
    autopilot: Annotated[
        Autopilot | None,
        Option("What flies the files; offboard tracks the trajectory itself", unset="the profile's, or px4"),
    ] = None
    profile: Annotated[
        Source,
        Option("The vehicle's parameters, from a ground station", metavar="FILE", unset="stock values"),
    ] = None
    dji_model: Annotated[
        Literal["m3e", "m3t", "m3m", "m3d", "m3td", "m30", "m30t", "m300", "m350"],
        Option("Aircraft that DJI's files name"),
    ] = "m3e"
    solver: Annotated[Literal["auto", "banded", "osqp"], Option("Solver of the projection step")] = "auto"
    seed: Seed = 0

    def __post_init__(self) -> None:
        if not self.incidents:
            raise ValueError("give at least one file of incidents")
        if self.weight and self.category is None:
            raise ValueError("--weight needs --category, the column that holds those names")
        if self.goal == "seen" and self.sensor_radius is None:
            raise ValueError("--goal seen needs --sensor-radius, how far to each side the drone sees")
        if self.since and self.until and span_of(self.since)[0] >= span_of(self.until)[1]:
            raise ValueError(f"--since {self.since} comes after --until {self.until}")
        if self.time_column and not (self.since or self.until or self.hours):
            raise ValueError("--time-column needs --since, --until or --hours")
