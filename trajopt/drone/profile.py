"""A vehicle from its parameters, as QGroundControl, Mission Planner or MAVProxy saves them."""

import math
import re
from pathlib import Path

from trajopt._core.errors import InputError
from trajopt.drone.replay import ArduCopter, Dji, Px4, Setting, Vehicle
from trajopt.inputs.text import read_text

VEHICLES: dict[str, type[Vehicle]] = {kind.AUTOPILOT: kind for kind in (Px4, ArduCopter, Dji)}
NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf))"
LINE = re.compile(
    rf"\d+[\s,;]+\d+[\s,;]+(?P<listed>[A-Z]\w*)[\s,;]+(?P<typed>{NUMBER})[\s,;]+\d+"  # QGroundControl's
    rf"|(?P<name>[A-Z]\w*)\s*[\s,;=]\s*(?P<value>{NUMBER})"
)
# ArduCopter 4.7 counts in meters, under these names. Before, it counted in centimeters.
RENAMED = {
    "WP_SPD": "WPNAV_SPEED", "WP_SPD_UP": "WPNAV_SPEED_UP", "WP_SPD_DN": "WPNAV_SPEED_DN",
    "WP_ACC": "WPNAV_ACCEL", "WP_ACC_CNR": "WPNAV_ACCEL_C", "WP_ACC_Z": "WPNAV_ACCEL_Z",
    "WP_RADIUS_M": "WPNAV_RADIUS", "WP_JERK": "WPNAV_JERK",
    "LAND_SPD_MS": "LAND_SPEED", "LAND_SPD_HIGH_MS": "LAND_SPEED_HIGH", "LAND_ALT_LOW_M": "LAND_ALT_LOW",
}  # fmt: skip
NEVER_CENTIMETERS = ("WPNAV_JERK", "ATC_INPUT_TC")
MAY_BE_ZERO = ("WPNAV_ACCEL_C", "LAND_SPEED_HIGH", "ATC_INPUT_TC", "MPC_LAND_ALT1", "MPC_LAND_ALT2")
HEIGHTS = ("LAND_ALT_LOW", "MPC_LAND_ALT1", "MPC_LAND_ALT2", "NAV_ACC_RAD", "NAV_MC_ALT_RAD")
LEAST, MOST, HIGHEST = 0.04, 100, 500  # in meters and seconds; beyond them a unit is wrong

MULTICOPTERS = {0, 2, 3, 4, 13, 14, 15, 29, 35, 43}  # MAV_TYPE, with the unset one and the helicopter
OTHER_TYPES = {1: "a plane", 10: "a rover", 11: "a boat", 12: "a submarine"} | dict.fromkeys(
    range(19, 26), "a VTOL plane"
)
OTHER_HEADERS = {
    "fixed|plane": "a plane",
    "vtol": "a VTOL plane",
    "rover|boat": "a rover",
    "sub": "a submarine",
}
ARDUPILOT_OTHERS = {
    "a plane": r"Q_ENABLE|TECS_\w+|ARSPD_FBW_M..|AIRSPEED_(CRUISE|MIN|MAX)|TRIM_ARSPD_CM|NAVL1_PERIOD",
    "a rover": r"CRUISE_(SPEED|THROTTLE)|ATC_STR_\w+|WP_SPEED",
    "a submarine": r"SURFACE_DEPTH|JS_GAIN_\w+",
}
PX4_OTHERS = {"a plane": r"FW_AIRSPD_\w+", "a VTOL plane": "VT_TYPE", "a rover": r"R[ADMO]_\w+|GND_\w+"}


def read_profile(path: Path) -> tuple[Vehicle, list[str]]:
    """The vehicle, and warnings on what the file leaves out."""
    text = read_text(path)
    values = _parameters(text, path.name)
    kind = _autopilot(text, values, path.name)
    saved = {}
    for name in sorted(values, key=RENAMED.__contains__):  # a new name wins over its old one
        if (known := RENAMED.get(name, name)) in kind.STOCK:
            centimeters = kind is ArduCopter and name == known and name not in NEVER_CENTIMETERS
            saved[known] = _checked(known, name, values[name], 100 if centimeters else 1, path.name)
    renamed = {old: new for new, old in RENAMED.items()} if RENAMED.keys() & values else {}
    missing = [renamed.get(name, name) for name in kind.STOCK if name not in saved]
    _check_whole(text, values, saved, missing, path.name)
    for known, (value, name) in saved.items():  # digits are lost if a file stops within its last number
        if (
            re.search(rf"{name}\W+[\d.]+\Z", text)
            and len(values) > len(saved)
            and value < kind.STOCK[known] / 3
        ):
            raise InputError(f"{path.name} is cut off within the value of {name}. Save the parameters again")
    note = f"{path.name} lacks {', '.join(missing)}, so {kind.TITLE}'s stock values stand in."
    return kind(saved), [note] if missing else []


def _parameters(text: str, label: str) -> dict[str, float]:
    values: dict[str, float] = {}
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        if not (line := re.sub(r'(#|//).*|"', "", line).strip(" \t,;")):
            continue
        if not values and re.match(r"(?i)(name|param\w*)[\s,;]+value", line):
            continue
        if not (found := LINE.fullmatch(line)):
            cause = "is cut off" if values and number == len(lines) else "is no list of parameters"
            raise InputError(
                f"{label} {cause}: line {number} reads {line[:40]!r}, not a name and a value. "
                "Save the parameters again, from QGroundControl or Mission Planner"
            )
        name, value = found["name"] or found["listed"], found["value"] or found["typed"]
        parsed = float(value.replace(",", "."))
        if name in values and values[name] != parsed and any(name in k.STOCK for k in VEHICLES.values()):
            raise InputError(f"{label} sets {name} twice, to {values[name]:g} and to {parsed:g}")
        values[name] = parsed
    if not values:
        raise InputError(
            f"{label} is empty: it holds no parameters. Save them again with the vehicle connected"
        )
    return values


def _autopilot(text: str, values: dict[str, float], label: str) -> type[Vehicle]:
    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, name) for name in values)

    px4, copter = has(r"MPC_\w+|NAV_ACC_RAD"), has(rf"WPNAV_\w+|{'|'.join(RENAMED.keys() - {'WP_JERK'})}")
    header = "".join(re.findall(r"(?im)^#\s*Vehicle:(.*)", text))
    others = [kind for pattern, kind in OTHER_HEADERS.items() if re.search(pattern, header, re.IGNORECASE)]
    if (number := values.get("MAV_TYPE", 0)) not in MULTICOPTERS:
        others.append(OTHER_TYPES.get(int(number), f"a vehicle of MAV_TYPE {number:g}"))
    # A PX4 multicopter may carry the parameters of other frames too, so there the stated type decides.
    telltales = ARDUPILOT_OTHERS | ({} if px4 else {f"{kind} ": names for kind, names in PX4_OTHERS.items()})
    others += sorted((kind.strip() for kind, names in telltales.items() if has(names)), key="a plane".__eq__)
    if others:
        raise InputError(f"{label} is the profile of {others[0]}, and trajopt plans for multicopters only")
    if px4 and copter:
        raise InputError(f"{label} mixes the parameters of PX4 and ArduCopter. Save one vehicle's")
    if not (px4 or copter):
        raise InputError(
            f"{label} is cut off, or is not a multicopter's: it has neither PX4's MPC_ parameters nor "
            "ArduCopter's WPNAV_ or WP_SPD. Save all parameters again"
        )
    return Px4 if px4 else ArduCopter


def _checked(known: str, name: str, value: float, per_meter: int, label: str) -> Setting:
    most = HIGHEST if known in HEIGHTS else MOST
    if not (
        math.isfinite(value) and (LEAST <= value / per_meter <= most or (known in MAY_BE_ZERO and value == 0))
    ):
        raise InputError(
            f"{label} sets {name} to {value:g}, but it must lie from {LEAST * per_meter:g} to {most * per_meter:g}"
        )
    return Setting(float(f"{value / per_meter:.6g}"), name)  # parameters are single floats


def _check_whole(
    text: str, values: dict[str, float], saved: dict[str, Setting], missing: list[str], label: str
) -> None:
    """Ground stations save all parameters in order, so a file that stops before a needed one is cut off.

    A list of nothing but the parameters that matter here was written by hand, and may be as short as it likes.
    """
    names = list(values)
    whole_dump = len(names) > len(saved) + 1 or text.lstrip().startswith("# Onboard")
    for order in (str, lambda name: name.replace("_", " ")):  # QGroundControl's, and Mission Planner's
        if whole_dump and names == sorted(names, key=order):
            if lost := [name for name in missing if order(name) > order(names[-1])]:
                raise InputError(
                    f"{label} is cut off: it ends at {names[-1]}, before {', '.join(lost)}. "
                    "Save all parameters again, or list only those that docs/autopilots.md names"
                )
            return
