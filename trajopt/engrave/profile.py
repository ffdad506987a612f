"""The user's machine, from `--machine` and `--profile`: a controller's dump, or a TOML file that may hold one."""

import math
import re
import tomllib
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from trajopt._core.errors import InputError
from trajopt.engrave.dumps import Dump, read_dump
from trajopt.engrave.machines import DIALECTS, Z_AXIS, Lifter, Machine, Motion, stock_motion
from trajopt.inputs.text import read_text
from trajopt.job.options import nearest

LONGEST_LINE = 79  # that GRBL takes
COARSEST = 2  # line widths, that a machine's shortest mark may be long
MOST_BYTES = 1 << 22
COMMENT = re.compile(r"\([^)]*\)|;.*")


@dataclass(frozen=True)
class Sheet:
    """The keys of a TOML profile."""

    pen_up: tuple[str, ...] = ()
    pen_down: tuple[str, ...] = ()
    header: tuple[str, ...] = ()
    footer: tuple[str, ...] = ()
    full_power: float | None = None
    travel: tuple[float, float] | None = None
    dump: str | None = None


KEYS = [field.name for field in fields(Sheet)]
TOML_KEY = re.compile(rf"""^\s*["']?({"|".join(KEYS).replace("_", "[-_ ]?")})["']?\s*=""", re.M | re.I)


def read_machine(profile: Any, kind: str | None, line_width: float) -> tuple[Any, Machine]:
    """The value of `--machine`, which the profile gives if it is None, and that machine."""
    if not isinstance(profile, Path | None):
        raise InputError("--profile must be the path of a file")
    name, sheet = str(profile), _read_sheet(profile) if profile else Sheet()
    dump = None if sheet.dump is None else read_dump(sheet.dump, name, kind)
    speaks = kind if kind in DIALECTS else dump.kind if dump else "grbl"
    if dump and DIALECTS[speaks].firmware != DIALECTS[dump.kind].firmware:
        raise InputError(
            f"{name} is from {DIALECTS[dump.kind].name}, but --machine is {kind}; leave that out"
        )
    dialect, told = DIALECTS[speaks], dump or Dump(speaks, stock_motion(line_width))
    lifter = Lifter(sheet.pen_up, sheet.pen_down) if sheet.pen_up else Z_AXIS if kind == "plotter" else None
    full_power, travel = sheet.full_power or told.full_power, sheet.travel or told.travel

    assumed = [*told.assumed] if dump else _described(told.motion)
    if lifter is None:
        if dump:
            _check_laser(dump, name)
        assumed += [f"full power at S{dialect.full_power:g}"] * (full_power is None)
        assumed += ["laser mode"] * (dialect.firmware.grbl and told.laser_mode is None)
    if dialect.firmware.grbl:
        _check_for_grbl(sheet, name)
    return kind or ("plotter" if lifter and speaks == "grbl" else speaks), Machine(
        dialect,
        told.motion,
        full_power or dialect.full_power,
        told.least_power,
        travel or (math.inf, math.inf),
        lifter,
        sheet.header,
        sheet.footer,
        laser_mode=lifter is None or bool(told.laser_mode),
        assumed=(*assumed, *["room for the drawing"] * (travel is None)),
    )


def check_job(
    machine: Machine, size: np.ndarray, width: float, feed: float, power: float, flag: str
) -> list[str]:
    """Refuse a job that the machine cannot do, and warn of what it would not obey. `flag` sets the job's size."""
    names = {"GRBL": ("$130 and $131", "$110 and $111", "$100 and $101")}.get(machine.dialect.name)
    travels, speeds, steps = [f" ({name})" for name in names] if names else ["", "", ""]
    if (excess := (size / machine.travel).max()) > 1:
        wide, deep = machine.travel
        advice = f" to {math.floor(10 * size[0] / excess) / 10:g}" * (flag == "--width")
        raise InputError(
            f"the drawing would be {size[0]:.5g} × {size[1]:.5g} mm, but the machine travels {wide:g} × {deep:g} mm"
            f"{travels}. Lower {flag}{advice}"
        )
    if machine.shortest > COARSEST * width:
        raise InputError(
            f"the machine's steps{steps} are too coarse for a line of {width:g} mm: its shortest mark is "
            f"{machine.shortest:.3g} mm. Raise --line-width to {machine.shortest / COARSEST + 0.005:.2f}"
        )
    if machine.lifter is None and machine.full_power * power / 100 <= machine.least_power:
        raise InputError(
            f"a power of {power:g}% is S{machine.full_power * power / 100:g}, which is not above the machine's "
            f"least, $31={machine.least_power:g}. Raise --power"
        )
    warnings, fastest = [], 60 * min(machine.motion.speeds[:2])
    if feed > fastest * (1 + 1e-9):
        warnings.append(
            f"--feed is above the machine's top speed of {fastest:,.0f} mm/min{speeds}, which holds."
        )
    if (
        machine.lifter
        and machine.laser_mode
        and re.search(r"\bM0?[34]\b", " ".join(chain(*machine.lifter)).upper())
    ):
        warnings.append("In laser mode GRBL drops a servo's signal during each travel. Send $32=0.")
    return warnings


def _described(motion: Motion) -> list[str]:
    return [
        f"{motion.steps[0]:g} steps/mm",
        f"{60 * motion.speeds[0]:,g} mm/min",
        f"{motion.accelerations[0]:g} mm/s²",
        f"a junction deviation of {motion.deviation:g} mm",
    ]


def _check_laser(dump: Dump, name: str) -> None:
    plotter = "For a pen plotter, pass --machine plotter"
    if dump.kind == "grbl" and (dump.laser_mode is None or dump.full_power is None):
        raise InputError(
            f"{name} lacks $30 or $32: it is cut short, or older than GRBL 1.1 and its laser mode. {plotter}"
        )
    if dump.laser_mode is False:
        raise InputError(
            f"{name} has laser mode off ($32 is not 1), so the head would stop with the beam on, and scorch. "
            f"Send $32=1, and paste `$$` again. {plotter}"
        )
    if dump.full_power is not None and dump.full_power <= dump.least_power:
        raise InputError(f"{name}: the full power $30 must be above the least, $31={dump.least_power:g}")


def _check_for_grbl(sheet: Sheet, name: str) -> None:
    for line in (*sheet.pen_up, *sheet.pen_down, *sheet.header, *sheet.footer):
        if found := re.search("[?!~]", line):
            raise InputError(f"{name}: GRBL acts on the {found[0]!r} in {line!r} at once, even in a comment")


def _read_sheet(path: Path) -> Sheet:
    text = read_text(path, MOST_BYTES).replace("\xa0", " ")  # as pasted from a web page
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if TOML_KEY.search(text) or (path.suffix.lower() == ".toml" and not re.search(r"\$100|M92", text)):
            raise InputError(f"{path} is not valid TOML: {error}") from None
        table = {}
    if not table:
        return Sheet(dump=text)
    given: dict[str, Any] = {}
    for written, value in table.items():
        if (key := written.lower().replace("-", "_")) not in KEYS:
            raise InputError(
                f"{path}: unknown key {written!r}; the nearest known one is {nearest(key, KEYS)!r}"
            )
        if key in given:
            raise InputError(f"{path}: {key!r} is given twice")
        given[key] = _checked(key, value, f"{path}: {written}")
    sheet = Sheet(**given)
    if ("pen_up" in given or "pen_down" in given) and not (sheet.pen_up and sheet.pen_down):
        raise InputError(f"{path} needs lines for both pen_up and pen_down")
    return sheet


def _checked(key: str, value: Any, where: str) -> Any:
    def is_size(number: Any) -> bool:
        return type(number) in (int, float) and 1e-3 <= number <= 1e7

    if key == "full_power":
        if not is_size(value):
            raise InputError(
                f"{where} must be the S of full power, such as 255 without quotes, not {value!r}"
            )
        return float(value)
    if key == "travel":
        if not (isinstance(value, list) and len(value) == 2 and all(map(is_size, value))):
            raise InputError(f"{where} must be the millimeters of X and Y, such as [400, 300], not {value!r}")
        return float(value[0]), float(value[1])
    texts = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{where} must be text in quotes, or a list of lines, not {value!r}")
    return "\n".join(texts) if key == "dump" else _lines("\n".join(texts), where, for_pen="pen" in key)


def _lines(text: str, where: str, for_pen: bool) -> tuple[str, ...]:
    """The user's lines, which go into the program as they are."""
    lines = tuple(line.strip(" \t") for line in text.split("\n") if line.strip(" \t"))
    for line in lines:
        if not re.fullmatch(rf"[\t -~]{{1,{LONGEST_LINE}}}", line):
            raise InputError(
                f"{where} has the line {line!r}; a controller takes {LONGEST_LINE} ASCII characters"
            )
    code = COMMENT.sub("", "\n".join(lines)).upper()
    units, modes = (re.findall(rf"G({pair})(?![\d.])", code) for pair in ("20|21", "90|91"))
    if for_pen and (re.search(r"[XY]\s*[-+.\d]", code) or units[-1:] == ["20"] or modes[-1:] == ["91"]):
        raise InputError(f"{where} would shift the drawing: it may not move X or Y, or leave G20 or G91 on")
    return lines
