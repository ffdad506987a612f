"""Options with units, such as `50km/h` or `400ft`, and places in degrees, minutes and seconds."""

import math
import re
import unicodedata
from collections.abc import Mapping

LENGTHS = {
    "m meter meters metre metres": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "μm um": 1e-6,
    "ft feet foot '": 0.3048, 'in inch inches "': 0.0254, "yd": 0.9144, "mi mile miles": 1609.344, "nmi": 1852,
}  # fmt: skip
TIMES = {
    "s sec second seconds": 1, "ms": 1e-3, "μs us": 1e-6, "ns": 1e-9,
    "min mins minute minutes": 60, "h hr hour hours": 3600,
}  # fmt: skip
SIMPLE: dict[str, Mapping[str, float]] = {
    "length": LENGTHS,
    "time": TIMES,
    "angle": {"° deg degree degrees": math.pi / 180, "rad": 1},
    "field": {"t": 1, "mt": 1e-3, "g gauss": 1e-4},
    "frequency": {"hz": 1, "khz": 1e3, "mhz": 1e6},
    "share": {"share 0to1": 1, "% percent": 0.01},
    "pixel": {"px pixel pixels": 1},
}
UNITS = {
    name: (kind, size)
    for kind, units in SIMPLE.items()
    for names, size in units.items()
    for name in names.split()
}
ALIASES = {
    "kn|kts?|knots?": "nmi/h", "mph": "mi/h", "kph|kmh": "km/h", "mps": "m/s", "fpm": "ft/min", "ipm": "in/min",
}  # fmt: skip
GRAVITY = 9.80665
QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\d\s.,].*)")
ANGLE = (
    r"(\d+(?:\.\d+)?)\s*[°º:d]?\s*(?:(\d+(?:\.\d+)?)\s*['′’:]?\s*(?:(\d+(?:\.\d+)?)\s*(?:[\"”]|['′’]{2})?)?)?"
)
PLACES = (rf"{ANGLE}\s*([nsew])[\s,;]*{ANGLE}\s*([nsew])", rf"([nsew])\s*{ANGLE}[\s,;]*([nsew])\s*{ANGLE}")


def in_unit(value: object, unit: str) -> object:
    """A text with a unit as a number of `unit`. Anything else is left to the option's own checks."""
    if not isinstance(value, str) or not (found := QUANTITY.fullmatch(_plain(value))):
        return value
    wanted = _measure(unit.split(" of ")[0]) if unit else None
    if wanted is None or re.fullmatch(r"e[-+]?\d+", found[2]):
        return value
    given = (wanted[0], GRAVITY) if (found[2], unit) == ("g", "m/s²") else _measure(found[2])
    if given is None or given[0] != wanted[0]:
        raise ValueError(
            f"must be a number, with no unit or with one that converts to {unit.split(' of ')[0]}"
        )
    return float(f"{float(found[1]) * given[1] / wanted[1]:.12g}")


def as_place(value: object) -> object:
    """Latitude and longitude from a text such as `41°54'N 12°30'E`. Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    text = _plain(value.replace("º", "°")).strip("()[] ")
    if not (found := next(filter(None, (re.fullmatch(place, text) for place in PLACES)), None)):
        return re.sub(r"(?<=\d)°?\s*[\s;]\s*(?=[-+\d])|°\s*,", ",", text).removesuffix("°")
    angles = {}
    for parts in (found.groups()[:4], found.groups()[4:]):
        (side,) = (part for part in parts if part and part.isalpha())
        degrees, minutes, seconds = (float(part or 0) for part in parts if part != side)
        if max(minutes, seconds) >= 60:
            raise ValueError("must have minutes and seconds under 60")
        angles[side in "ns"] = (degrees + minutes / 60 + seconds / 3600) * (-1 if side in "sw" else 1)
    if len(angles) != 2:
        raise ValueError("must have one of N and S, and one of E and W")
    return round(angles[True], 10), round(angles[False], 10)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip().lower()


def _measure(unit: str) -> tuple[list[str], float] | None:
    """The kinds of a unit and of its divisors, and its size."""
    unit = re.sub(r"/s\^?2$", "/s/s", _plain(unit).replace(" ", ""))
    unit = next((plain for alias, plain in ALIASES.items() if re.fullmatch(alias, unit)), unit)
    if not all(part in UNITS for part in unit.split("/")):
        return None
    kinds, sizes = zip(*map(UNITS.__getitem__, unit.split("/")), strict=True)
    return list(kinds), sizes[0] / math.prod(sizes[1:])
