from pathlib import Path

import pytest

from trajopt import InputError, drone
from trajopt.drone.profile import read_profile

PX4 = (Path(__file__).parent / "flights/px4-fast.params").read_text()
COPTER = (Path(__file__).parent / "flights/arducopter.param").read_text()
NEWER = """ANGLE_MAX,30
ATC_INPUT_TC,0.2\nFRAME_CLASS,1\nLAND_ALT_LOW_M,10\nLAND_SPD_HIGH_MS,0\nLAND_SPD_MS,0.6\nWP_ACC,3.5
WP_ACC_CNR,0\nWP_ACC_Z,1\nWP_JERK,3\nWP_RADIUS_M,8\nWP_SPD,12\nWP_SPD_DN,1.5\nWP_SPD_UP,3\n"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "vehicle.params").write_text(text, encoding, newline="")
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        COPTER,
        NEWER,
        "#NOTE: a quad\n" + COPTER.replace("\n", "\r\n"),
        COPTER.replace(",", "      "),
        COPTER.replace(",", ";").replace("0.2", "0,2"),
        "".join(f"1\t1\t{line.replace(',', chr(9))}\t9\n" for line in COPTER.split()),
        COPTER.replace("\n", "  # tuned\n"),
    ],
    ids=["4.6", "4.7", "Windows", "MAVProxy", "spreadsheet", "QGroundControl", "comments"],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_arducopter_however_it_was_saved(text, encoding, saved):
    vehicle, warnings = read_profile(saved(text, encoding))
    names = ("WPNAV_ACCEL", "WPNAV_JERK", "WPNAV_RADIUS", "WPNAV_SPEED_UP", "LAND_SPEED", "ATC_INPUT_TC")
    assert [vehicle[name] for name in names] == [3.5, 3, 8, 3, 0.6, 0.2]
    assert (vehicle.AUTOPILOT, warnings) == ("ardupilot", [])


def test_a_short_list_gets_stock_values_and_says_so(saved):
    vehicle, warnings = read_profile(saved("MPC_XY_VEL_MAX,9\n"))
    assert (vehicle.top_speed.value, vehicle.acceleration.value) == (9, 3)
    assert "MPC_ACC_HOR" in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (PX4[: PX4.index("1\t1")], "empty"),
        (PX4[: PX4.index("MPC_XY_VEL_MAX") + 17], "cut off"),
        (PX4[: PX4.index("1\t1\tMPC_XY_VEL_MAX")], "cut off.*MPC_XY_VEL_MAX"),
        (PX4[: PX4.index("1\t1\tMPC_")], "cut off"),
        (COPTER[: COPTER.index("WPNAV_RADIUS")], "cut off.*WPNAV_RADIUS"),
        (NEWER[: NEWER.index("WP_SPD,")], "cut off.*WP_SPD"),
        (COPTER[:-3], "WPNAV_SPEED_UP to 3"),
        (COPTER[:-2], "cut off"),
        (PX4.replace("Multi-Rotor", "Fixed Wing"), "a plane"),
        (PX4.replace("MAV_TYPE\t2", "MAV_TYPE\t10"), "a rover"),
        (PX4.replace("MAV_TYPE\t2", "MAV_TYPE\t22"), "VTOL"),
        ("AIRSPEED_CRUISE,18\nTECS_CLMB_MAX,5\nWP_RADIUS,90\n", "a plane"),
        ("CRUISE_SPEED,2\nNAVL1_PERIOD,8\nWP_RADIUS,2\nWP_SPEED,2\n", "a rover"),
        (PX4.replace("18.0000", "-18.0"), "MPC_XY_VEL_MAX to -18"),
        (COPTER + "WPNAV_ACCEL,100\n", "twice"),
        ("lat,lon\n1,2\n", "no list of parameters"),
    ],
    ids=lambda text: text[-24:],
)
def test_refuses(text, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_profile(saved(text))


def test_the_profile_names_the_autopilot_and_what_it_will_not_obey(city, saved):
    options = {"base": city.base, "sorties": 1, "sortie_minutes": 6, "profile": saved(PX4)}
    patrol = drone.plan(city.table, speed=20, **options)
    assert patrol.report["cruise_speed_mps"] == 18
    assert all(name in " ".join(patrol.report["warnings"]) for name in ("MPC_XY_VEL_MAX", "MPC_ACC_HOR"))
    assert "stock" not in patrol.summary()
    with pytest.raises(InputError, match="PX4, but --autopilot is ardupilot"):
        drone.plan(city.table, autopilot="ardupilot", **options)
