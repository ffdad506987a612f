"""Read what a controller prints for `$$` or `M503`, among whatever else a sender's console shows."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from trajopt._core.errors import InputError
from trajopt.engrave.machines import Axes, Motion

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
SETTING = re.compile(r"""\$(\d+)["']?[ \t]*(?:=|(?<=["']):)[ \t]*["']?([^\s;("']*)(?=(.*\n.*)?)""")
REPORTED = re.compile(r"(?<![A-Za-z])(M(?:92|201|203(?:\.1)?|204|205))((?:[ \t]+[A-Z][^\s;]*)+)")
SOFT_ENDS = re.compile(r"Max:\s*X:?\s*([\d.]+)\s+Y:?\s*([\d.]+)")
ALWAYS_ON = 255  # as $1, keeps the motors from idling
JERK_TO_DEVIATION = 0.4  # times jerk² over acceleration, by Marlin's rule of thumb


@dataclass(frozen=True)
class Dump:
    """What a dump tells; None for what it does not. `kind` is a name of `DIALECTS`."""

    kind: str
    motion: Motion
    travel: tuple[float, float] | None = None
    full_power: float | None = None
    least_power: float = 0.0
    laser_mode: bool | None = None
    assumed: tuple[str, ...] = ()


def read_dump(text: str, name: str, machine: str | None = None) -> Dump:
    """`name` is for the messages. Where a setting stands twice, the later one holds."""
    is_grbl, is_reprap = SETTING.search(text), REPORTED.search(text)
    if is_grbl and is_reprap:
        raise InputError(f"{name} holds the settings of two controllers, from `$$` and `M503`; keep one")
    if is_grbl:
        return _grbl(text, name, fluid=machine == "fluidnc" or "fluidnc" in text.lower())
    if is_reprap:
        return _reprap(text, name)
    cause = "holds no settings of a known kind" if text.strip() else "is empty"
    raise InputError(
        f"{name} {cause}. Paste all that the controller prints for `$$` (GRBL) or `M503` (Marlin)"
    )


class _Values:
    """A dump's numbers by their names, such as `$100` and `M92 X`. Each is checked when it is asked for."""

    def __init__(self, texts: Mapping[str, str], name: str, command: str) -> None:
        self.texts, self.name, self.command = texts, name, command

    def cut_short(self, cause: str) -> InputError:
        return InputError(
            f"{self.name} is cut short: {cause}. Paste all that the controller prints for `{self.command}`"
        )

    def require(self, keys: Iterable[str]) -> None:
        if missing := [key for key in keys if key not in self.texts]:
            raise self.cut_short(f"it lacks {', '.join(missing)}")

    def get(self, key: str, default: float = math.nan, zero: bool = False) -> float:
        if (text := self.texts.get(key)) is None:
            return default
        if not NUMBER.fullmatch(text):
            raise InputError(f"{self.name}: {key} is {text!r}, not a number such as 80.000")
        if not (0 if zero else 1e-4) <= float(text) <= 1e7:
            raise InputError(f"{self.name}: {key} is {text}, which no machine can run with")
        return float(text)

    def axes(self, prefix: str, names: str, stock: Axes, unit: float = 1) -> Axes:
        """Many lasers have no Z axis, or zeros for it."""
        x, y = (self.get(prefix + name) / unit for name in names[:2])
        return x, y, self.get(prefix + names[2], 0, zero=True) / unit or stock[2]


def _grbl(text: str, name: str, fluid: bool) -> Dump:
    found = [match for match in SETTING.finditer(text) if not re.search(r"\berror:", match[3] or "")]
    values, stock = _Values({f"${int(m[1])}": m[2].rstrip(",}") for m in found}, name, "$$"), Motion()
    axes = "012" if "$102" in values.texts else "01"
    # FluidNC keeps its settings in a file, and shows only some under GRBL's numbers.
    values.require(["$11"] * (not fluid) + [f"$1{group}{axis}" for group in "0123" for axis in axes])
    if (
        found[-1].end() == len(text)
        and len(axes) == 2
        and "." in values.texts["$130"]
        and "." not in found[-1][2]
    ):
        raise values.cut_short(f"it ends within {found[-1][0]}")
    idle = values.get("$1", ALWAYS_ON, zero=True)
    motion = Motion(
        steps=values.axes("$10", "012", stock.steps),
        speeds=values.axes("$11", "012", stock.speeds, unit=60),
        accelerations=values.axes("$12", "012", stock.accelerations),
        deviation=values.get("$11", stock.deviation, zero=True),
        idle=0.0 if idle == ALWAYS_ON else idle / 1000,
    )
    wide, deep = (values.get(key, zero=True) or math.inf for key in ("$130", "$131"))
    return Dump(
        "fluidnc" if fluid else "grbl",
        motion,
        (wide, deep),
        full_power=values.get("$30", zero=True) if "$30" in values.texts else None,
        least_power=values.get("$31", 0.0, zero=True),
        laser_mode=values.get("$32", zero=True) == 1 if "$32" in values.texts else None,
        assumed=() if "$11" in values.texts else (f"a junction deviation of {stock.deviation:g} mm",),
    )


def _reprap(text: str, name: str) -> Dump:
    """Marlin and Smoothie print the commands that would restore their settings."""
    found = list(REPORTED.finditer(text))
    words = {f"{match[1]} {word[0]}": word[1:] for match in found for word in match[2].split()}
    values, stock = _Values(words, name, "M503"), Motion()
    if re.search(r"\bG20\b", text):
        raise InputError(f"{name} is in inches (G20). Send G21, and then M503 again")
    if found[-1].end() == len(text) and not re.search(r"\.\d\d+$", text):
        raise values.cut_short(f"it ends within {found[-1][0]}")
    values.require(f"{command} {axis}" for command in ("M92", "M203") for axis in "XY")
    steps, speeds = values.axes("M92 ", "XYZ", stock.steps), values.axes("M203 ", "XYZ", stock.speeds)
    if "M204 S" in words and "M201 X" not in words:
        values.require(["M205 X"])
        most = values.get("M204 S")
        x, y, z = (
            min(speed, values.get(f"M203.1 {a}", math.inf)) for a, speed in zip("XYZ", speeds, strict=True)
        )
        ax, ay, az = (values.get(f"M204 {axis}", 0, zero=True) or most for axis in "XYZ")
        return Dump("smoothie", Motion(steps, (x, y, z), (ax, ay, az), most, values.get("M205 X", zero=True)))

    # A move that extrudes nothing counts as travel, lit or not.
    values.require(["M201 X", "M201 Y", "M204 T", "M205 X" if "M205 X" in words else "M205 J"])
    most = values.get("M204 T")
    deviation = values.get("M205 J", JERK_TO_DEVIATION * values.get("M205 X", zero=True) ** 2 / most)
    motion = Motion(steps, speeds, values.axes("M201 ", "XYZ", stock.accelerations), most, deviation)
    ends = SOFT_ENDS.search(text)
    known = ends and all(map(NUMBER.fullmatch, ends.groups()))
    return Dump("marlin", motion, (float(ends[1]), float(ends[2])) if ends and known else None)
