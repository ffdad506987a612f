"""The scanner's facts: from its profile, from the options, or stock values."""

import math
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from trajopt._core.errors import InputError
from trajopt.inputs.text import read_text
from trajopt.job.options import nearest
from trajopt.mri.settings import STOCK, Settings, as_raster, check_unit

VENDORS = ("ge", "siemens", "philips")
# The keys that stand for an option, and the others with the range that real scanners span.
OPTIONS = {
    "gmax_mt_per_m": "gmax",
    "slew_t_per_m_per_s": "slew",
    "gradient_raster_us": "raster",
    "rf_dead_time_us": "rf_dead_time",
    "rf_ringdown_us": "rf_ringdown",
    "adc_dead_time_us": "adc_dead_time",
}
RANGES = {
    "rf_raster_us": (0.1, 20),
    "adc_raster_us": (0.001, 20),
    "chronaxie_us": (50, 3000),
    "rheobase_t_per_s": (2, 200),
    "coil_length_m": (0.02, 2),
    "stimulation_percent": (5, 100),
}
REQUIRED = ("vendor", *OPTIONS, *RANGES, "forbidden_bands_hz")
LOWEST_BAND, HIGHEST_BAND, MOST_BANDS = 20, 10_000, 16  # Hz, Hz, and a count


@dataclass(frozen=True)
class Nerves:
    """The model of IEC 60601-2-33: the slew, convolved with c / (c + t)², over the slew that is just felt."""

    chronaxie: float  # c, in µs
    threshold: float  # in T/m/s: the rheobase over the coil's length
    percent: float  # the limit

    def rise(self, microseconds: np.ndarray) -> np.ndarray:
        """The response to a slew of 1 that began so long ago."""
        return 1 - self.chronaxie / (self.chronaxie + np.maximum(microseconds, 0))

    def kernel(self, period: float, count: int) -> np.ndarray:
        """The response to a slew of 1 that lasted one period, at the end of that period and of the next ones."""
        return np.diff(self.rise(period * np.arange(count + 1)))

    @property
    def bearable(self) -> float:
        """The slew that may last for ever, in T/m/s."""
        return self.threshold * self.percent / 100


@dataclass(frozen=True)
class Scanner:
    """In the units of the options. Only a profile gives the `vendor`, the `nerves` and the `bands`, in Hz."""

    gmax: float
    slew: float
    raster: float
    rf_dead_time: float
    rf_ringdown: float
    adc_dead_time: float
    rf_raster: float = 1
    adc_raster: float = 0.1
    block_raster: float = 10
    norm: str = "euclidean"
    vendor: str | None = None
    nerves: Nerves | None = None
    bands: tuple[tuple[float, float], ...] = ()
    asc_file: Path | None = None
    safe_model: Any = None


def scanner_of(settings: Settings, warnings: list[str]) -> Scanner:
    """Options override a profile where they are stricter."""
    given: dict[str, Any] = {name: value for name in STOCK if (value := getattr(settings, name)) is not None}
    if settings.profile is None:
        facts: dict[str, Any] = STOCK | given
        return Scanner(**facts, norm=settings.norm)
    scanner = read_profile(settings.profile)
    for key, name in OPTIONS.items():
        own = getattr(scanner, name)
        asked = given.get(name, own)
        kept = own if name == "raster" else min(own, asked) if name in ("gmax", "slew") else max(own, asked)
        if kept != asked:
            warnings.append(
                f"--{name.replace('_', '-')} {asked:g} was not used: the profile has {key} = {own:g}."
            )
        scanner = replace(scanner, **{name: kept})
    if settings.norm == "axis":
        warnings.append("--norm axis was not used: a profile's limits bound the vector of all three axes.")
    if settings.solver == "osqp":
        warnings.append("--solver osqp was not used: it cannot keep a profile's limit on stimulation.")
    return scanner


def read_profile(path: Any) -> Scanner:
    if not isinstance(path, Path):
        raise InputError(f"--profile must be the path of a TOML file, not a {type(path).__name__}")
    text = read_text(path)
    try:
        return _scanner(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        hint = ". Name it in a profile, as asc_file" if path.suffix.lower() == ".asc" else ""
        raise InputError(f"--profile {path} is not valid TOML: {error}{hint}") from None
    except ValueError as error:
        raise InputError(f"--profile {path}: {error}") from None


def _scanner(table: dict[str, Any], folder: Path) -> Scanner:
    for key in table:
        if key not in (known := [*REQUIRED, "asc_file"]):
            raise ValueError(f"unknown key {key!r}; the nearest known one is {nearest(key, known)!r}")
    if missing := [key for key in REQUIRED if key not in table]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    vendor = str(table["vendor"]).lower()
    if vendor not in VENDORS:
        raise ValueError(f"vendor must be one of {', '.join(VENDORS)}, not {table['vendor']!r}")
    facts = {key: _number(key, table[key]) for key in (*OPTIONS, *RANGES)}
    return Scanner(
        **{name: facts[key] for key, name in OPTIONS.items()},  # type: ignore[arg-type]
        rf_raster=facts["rf_raster_us"],
        adc_raster=facts["adc_raster_us"],
        block_raster=facts["gradient_raster_us"],
        vendor=vendor,
        nerves=Nerves(
            facts["chronaxie_us"],
            facts["rheobase_t_per_s"] / facts["coil_length_m"],
            facts["stimulation_percent"],
        ),
        bands=_bands(table["forbidden_bands_hz"], min(HIGHEST_BAND, 0.5e6 / facts["gradient_raster_us"])),
        **_safe_model(table["asc_file"], folder) if "asc_file" in table else {},
    )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def _number(key: str, value: Any) -> float:
    may_be_zero = key.endswith(("time_us", "ringdown_us"))
    if not _is_number(value) or not (value or may_be_zero):
        raise ValueError(
            f"{key} must be a number, {'not negative' if may_be_zero else 'above 0'}, but is {value!r}"
        )
    if key == "gradient_raster_us":
        try:
            return as_raster(value)
        except ValueError as error:
            raise ValueError(f"{key} {error}, but is {value:g}") from None
    if key in OPTIONS:
        check_unit(OPTIONS[key], value, key)
        return value
    low, high = RANGES[key]
    if not low <= value <= high:
        raise ValueError(f"{key} must be from {low:g} to {high:g}, but is {value:g}")
    if key.endswith("raster_us") and not round(value / low, 6).is_integer():
        raise ValueError(f"{key} must be a multiple of {low:g}, but is {value:g}")
    return value


def _bands(bands: Any, highest: float) -> tuple[tuple[float, float], ...]:
    def sound(band: Any) -> bool:
        pair = isinstance(band, list) and len(band) == 2 and all(map(_is_number, band))
        return pair and LOWEST_BAND <= band[0] < band[1] <= highest

    if not isinstance(bands, list) or len(bands) > MOST_BANDS or not all(map(sound, bands)):
        raise ValueError(
            f"forbidden_bands_hz must list up to {MOST_BANDS} pairs of the lowest and the highest frequency, from "
            f"{LOWEST_BAND} to {highest:g} Hz, as [[540, 640]] or [], but is {bands!r}"
        )
    return tuple((low, high) for low, high in bands)


def _safe_model(name: Any, folder: Path) -> dict[str, Any]:
    """The parameters of Siemens' model of stimulation, as pypulseq reads them."""
    from pypulseq.utils.safe_pns_prediction import safe_hw_check
    from pypulseq.utils.siemens.asc_to_hw import asc_to_hw
    from pypulseq.utils.siemens.readasc import readasc

    if not isinstance(name, str):
        raise ValueError(f"asc_file must be a path in quotes, not {name!r}")
    path = folder / Path(name).expanduser()
    try:
        fields = readasc(str(path))[0]
        fields["asGPAParameters"]  # pypulseq would guess the gradients' scale
        model = asc_to_hw(fields)
        safe_hw_check(model)
        if min(value for axis in (model.x, model.y, model.z) for value in vars(axis).values()) <= 0:
            raise ValueError("its SAFE parameters must be above 0")
    except OSError as error:
        raise ValueError(f"cannot read its asc_file {path}: {error.strerror}") from None
    except KeyError as error:
        raise ValueError(
            f"its asc_file {path} lacks {error}. If that is in a file that it includes, join the two"
        ) from None
    except (RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"cannot use its asc_file {path}: {error}") from None
    return {"asc_file": path, "safe_model": model}
