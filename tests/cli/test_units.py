import pytest

from trajopt import InputError
from trajopt.cli.jobs import SETTINGS
from trajopt.job.options import definitions, validated
from trajopt.job.units import as_place, in_unit


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("50km/h", "m/s", 13.8889),
        ("30 mph", "m/s", 13.4112),
        ("20kn", "m/s", 10.2889),
        ("500 ft/min", "m/s", 2.54),
        ("400ft", "m", 121.92),
        ("1.5e3 m", "m", 1500),
        ("1h", "minutes", 60),
        ("0.3g", "m/s²", 2.942),
        ("2 m/s^2", "m/s²", 2),
        ("1rad/s", "°/s", 57.2958),
        ("8in", "mm", 203.2),
        ("50mm/s", "mm/min", 3000),
        ("4 G/cm", "mT/m", 40),
        ("150 mT/m/ms", "T/m/s", 150),
        ("0.01ms", "µs", 10),
        ("80%", "share of k-max", 0.8),
        ("30%", "% of full power", 30),
    ],
)
def test_converts(text, unit, number):
    assert in_unit(text, unit) == pytest.approx(number, rel=1e-4)


@pytest.mark.parametrize(
    "text", ["33°52'12\"S 151°12'E", "151.2E, 33.87S", "S 33 52.2 E 151 12", "33º52′12″ S; 151º12′ E"]
)
def test_places(text):
    assert as_place(text) == pytest.approx((-33.87, 151.2))


def test_every_option_takes_its_own_unit():
    for field in (field for settings in SETTINGS.values() for field in definitions(settings)):
        if (unit := field.option.unit.split(" of ")[0]) and " " not in unit:
            assert in_unit(f"2 {unit}", field.option.unit) == 2, field.flag


@pytest.mark.parametrize("speed", ["5 kg", "5 m", "fast"])
def test_a_wrong_unit_is_named_plainly(speed):
    with pytest.raises(InputError, match=f"^--speed.* must be a number.*{speed}") as refusal:
        validated(SETTINGS["drone"], "a.csv", base="1 2", speed=speed)
    assert "parse" not in str(refusal.value)
