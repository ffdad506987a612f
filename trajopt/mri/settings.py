"""The options of `trajopt mri`."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from trajopt.job.options import NonNegative, Option, Positive, Seed, Source, Sources, settings

MAX_MATRIX = 2048
MAX_SAMPLES = 2**21  # over all shots
MAX_DUMMY_SHOTS = 4096

# For each option: its unit, the range that real scanners span, and other units with their worth in ours.
PLAUSIBLE = {
    "fov": ("mm", 2, 2000, {"m": 1e3, "µm": 1e-3}),
    "gmax": ("mT/m", 0.5, 5000, {"T/m": 1e3, "Hz/m": 1 / 42576}),
    "slew": ("T/m/s", 1, 10000, {"T/m/ms": 1e3, "Hz/m/s": 1 / 42.576e6, "mT/m/s": 1e-3}),
    "slice_thickness": ("mm", 0.05, 500, {"m": 1e3, "µm": 1e-3}),
    "rf_dead_time": ("µs", 1, 10000, {"s": 1e6, "ms": 1e3}),
    "rf_ringdown": ("µs", 1, 10000, {"s": 1e6, "ms": 1e3}),
    "adc_dead_time": ("µs", 1, 10000, {"s": 1e6, "ms": 1e3}),
}


# What stands for an option that is not given, where there is no profile.
STOCK = {"gmax": 40, "slew": 150, "raster": 10, "rf_dead_time": 100, "rf_ringdown": 30, "adc_dead_time": 10}


def as_raster(value: Any) -> float:
    """In whole tenths of a microsecond, so that a few periods make the whole ones that a Pulseq file holds."""
    try:
        raster = float(value)
    except (TypeError, ValueError):
        raise ValueError("must be a number") from None
    if not (1 <= raster <= 200 and round(10 * raster, 6).is_integer()):
        guesses = [round(raster * worth, 1) for worth in (1, 1e6, 1e3, 1e-3)]
        fitting = [guess for guess in guesses if 1 <= guess <= 200]
        raise ValueError(f"must be from 1 to 200 in steps of 0.1, such as {[*fitting, 10][0]:g}")
    return int(raster) if raster.is_integer() else round(raster, 1)


def _of_scanner(name: str, text: str, unit: str) -> Option:
    return Option(text, unit, unset=f"the profile's, or {STOCK[name]}")


@settings
class Settings:
    _: KW_ONLY
    matrix: Annotated[int, Field(ge=16, le=MAX_MATRIX), Option("Side of the image", "pixels")] = 256
    fov: Annotated[Positive, Option("Field of view", "mm")] = 200
    shots: Annotated[int, Field(ge=1, le=4096), Option("Number of readouts")] = 16
    samples: Annotated[int, Field(ge=8, le=2**17), Option("Length of a shot, in raster periods")] = 1024
    profile: Annotated[
        Source,
        Option("The scanner's facts in TOML: limits, rasters, stimulation and resonances", metavar="FILE"),
    ] = None
    gmax: Annotated[Positive | None, _of_scanner("gmax", "Largest gradient", "mT/m")] = None
    slew: Annotated[Positive | None, _of_scanner("slew", "Largest slew rate", "T/m/s")] = None
    raster: Annotated[
        Annotated[float, BeforeValidator(as_raster)] | None, _of_scanner("raster", "Gradient raster", "µs")
    ] = None
    norm: Annotated[
        Literal["euclidean", "axis"], Option("Whether the limits bound the vector or each axis")
    ] = "euclidean"

    cutoff: Annotated[
        Annotated[float, Field(ge=0.001, le=1)] | None,
        Option("Radius of the density's plateau", "share of k-max", unset="as far as Nyquist allows"),
    ] = None
    decay: Annotated[
        Annotated[float, Field(ge=0, le=20)] | None,
        Option("Power of the radius by which the density falls beyond the plateau", unset="4"),
    ] = None
    density: Annotated[
        Source, Option("Array or picture of the density, bright where dense", metavar="FILE")
    ] = None
    density_from: Annotated[Sources, Option("Images to learn the density from", metavar="IMAGE...")] = ()

    te: Annotated[
        Annotated[float, Field(gt=0, le=1000)] | None, Option("Echo time", "ms", unset="the shortest")
    ] = None
    tr: Annotated[
        Annotated[float, Field(gt=0, le=60000)] | None, Option("Repetition time", "ms", unset="the shortest")
    ] = None
    flip_angle: Annotated[float, Field(ge=0.1, le=180), Option("Flip angle", "degrees")] = 15
    slice_thickness: Annotated[Positive, Option("Slice thickness", "mm")] = 5
    dummy_shots: Annotated[
        Annotated[int, Field(ge=0, le=MAX_DUMMY_SHOTS)] | None,
        Option("Shots played first without sampling", unset="enough to reach the steady state"),
    ] = None
    rf_dead_time: Annotated[
        NonNegative | None, _of_scanner("rf_dead_time", "The scanner's delay before a pulse", "µs")
    ] = None
    rf_ringdown: Annotated[
        NonNegative | None, _of_scanner("rf_ringdown", "The scanner's delay after a pulse", "µs")
    ] = None
    adc_dead_time: Annotated[
        NonNegative | None, _of_scanner("adc_dead_time", "The scanner's delay around sampling", "µs")
    ] = None

    image: Annotated[
        Source,
        Option("Image to simulate: array, picture, NIfTI or DICOM", metavar="FILE", unset="a sample slice"),
    ] = None
    noise: Annotated[
        float,
        Field(ge=0, le=1),
        Option("Standard deviation of a sample's noise", "share of the image's peak"),
    ] = 0
    no_reconstruct: Annotated[bool, Option("Skip the simulation and reconstruction")] = False
    solver: Annotated[Literal["auto", "banded", "osqp"], Option("Solver of the projection")] = "auto"
    seed: Seed = 0

    def __post_init__(self) -> None:
        for name in PLAUSIBLE:
            check_unit(name, getattr(self, name), "--" + name.replace("_", "-"))
        if self.shots * self.samples > MAX_SAMPLES:
            raise ValueError(
                f"--shots times --samples is at most {MAX_SAMPLES:,}; "
                f"with {self.samples} samples, that is {MAX_SAMPLES // self.samples} shots"
            )
        radial = self.cutoff is not None or self.decay is not None
        if radial + (self.density is not None) + bool(self.density_from) > 1:
            raise ValueError("give only one of --cutoff/--decay, --density and --density-from")
        if self.no_reconstruct and (self.image is not None or self.noise):
            raise ValueError("--image and --noise are for the reconstruction; drop them or --no-reconstruct")


def check_unit(name: str, value: float | None, flag: str) -> None:
    unit, low, high, others = PLAUSIBLE[name]
    if not value or low <= value <= high:
        return
    problem = f"{flag} is in {unit}, from {low:g} to {high:g}, but is {value:g}"
    for other, worth in others.items():
        if low <= value * worth <= high:
            raise ValueError(
                f"{problem}. If that is in {other}, write {flag} {'= ' * (flag[0] != '-')}{value * worth:.4g}"
            )
    raise ValueError(problem)
