"""What people and spreadsheets do to a text table leaves its incidents as they are."""

import numpy as np
import pyarrow as pa
import pytest

from trajopt import InputError
from trajopt.inputs.tables import numerals, table

WEIGHTS = {"category": "type", "weights": {"Arson": 3, "Fraud, other": 0.5}}


def csv(rows, **options):
    return rows.to_csv(index=False, lineterminator="\n", **options)


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


MESSES = {
    "clean": csv,
    "semicolons and decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "tabs": lambda t: csv(t, sep="\t"),
    "bars": lambda t: csv(t, sep="|"),
    "spaces": lambda t: csv(t, sep=" "),
    "all quoted": lambda t: csv(t, quoting=1),
    "a space after each comma": lambda t: csv(t, quoting=1).replace('","', '", "'),
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: csv(t).encode("utf-16-le"),
    "UTF-32": lambda t: csv(t).encode("utf-32"),
    "a code page": lambda t: csv(t.assign(street="Straße")).encode("cp1252"),
    "a mark and a stray byte": lambda t: b"\xef\xbb\xbf" + csv(t.assign(street="é")).encode("cp1252"),
    "Windows line ends": lambda t: csv(t).replace("\n", "\r\n"),
    "old Mac line ends": lambda t: csv(t).replace("\n", "\r"),
    "doubled line ends": lambda t: csv(t).replace("\n", "\r\r\n"),
    "a title": lambda t: "Incidents by latitude, longitude\nRows,40\n\n" + csv(t),
    "a title of two lines": lambda t: '"Incidents\n2024",,\n' + csv(t),
    "a separator line": lambda t: "sep=;\n" + csv(t, sep=";"),
    "a row of groups": lambda t: "What,Where,Where\n" + csv(t),
    "a row of units": lambda t: below_header(csv(t), "kind,degrees_north,degrees_east"),
    "empty rows": lambda t: below_header(csv(t), "\n,,\n  ") + "\n\n",
    "case and spaces": lambda t: csv(t.assign(type=" " + t.type.str.upper()).rename(columns=" {} ".format)),
    "capital names": lambda t: csv(t.rename(columns=str.upper)),
    "a comma after each row": lambda t: csv(t).replace("\n", ",\n").replace("lon,", "lon", 1),
    "short rows": lambda t: csv(t).replace("lon", "lon,remark", 1),
    "line breaks in cells": lambda t: csv(t.assign(remark="one\ntwo, three")),
    "quotes in cells": lambda t: csv(t.assign(remark="?")).replace("?", '"Big" Joe') + "   \n",
    "years as names": lambda t: csv(t.assign(**{"2023": 1, "2024": 2})),
    "typographic minus": lambda t: csv(t).replace("-", "−"),
    "totals": lambda t: csv(t) + f"Total,{t.lat.sum()},{t.lon.sum()}\n",
}


@pytest.mark.parametrize("mess", MESSES)
def test_a_messy_table_reads_as_its_clean_twin(mess, city, read, same):
    incidents = read(MESSES[mess](city()), **WEIGHTS)
    same(incidents, city())
    assert incidents.weight.tolist() == [1, 3, 1, 0.5] * 10


@pytest.mark.parametrize("separator, decimal", [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_a_table_without_a_header_keeps_its_first_row(separator, decimal, city, read, same):
    incidents = read(csv(city()[["lat", "lon"]], header=False, sep=separator, decimal=decimal))
    same(incidents, city())
    assert "'column 2' is taken for the longitude" in incidents.notes[0]


def test_rows_are_left_out_by_cause(city, read, same):
    bad = [
        "a,,",
        "a,39.9,",
        "a,N/A,NULL",
        "a,0,0",
        "type,lat,lon",
        "a,about 40,-75",
        "a,999,999",
        "a,b,39.9,-75",
    ]
    incidents = read(below_header(csv(city()), "\n".join([*bad, "", ",,"])))
    same(incidents, city())
    assert incidents.left_out == {
        "no_position": 3,
        "zero_zero": 1,
        "repeated_header": 1,
        "unreadable_position": 1,
        "out_of_range": 1,
        "too_many_cells": 1,
    }
    assert "'about 40'" in incidents.notes[0]


@pytest.mark.parametrize("form", ["{lat},{lon}", '"({lat}, {lon})"'])
def test_positions_may_start_far_down(form, city, read, same):
    header, blank = ("id,lat,lon", ",") if form[0] == "{" else ("id,where", "")
    rows = [blank] * 1000 + [form.format(**row) for row in city().to_dict("records")]
    same(read("\n".join([header, *(f"7,{row}" for row in rows)])), city())


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "is empty"),
        ("lat,lon\n", "has no rows"),
        ("lat,lon,id\n,,1\n0,0,2\n", "no positions"),
        ("name,age\nAda,36\n", "no positions.*'name', 'age'.*--x-column"),
        ('a,lat,lon\n"x,39.9,-75.1\ny,39.9,-75.1\n"z,39.9,-75.1\n', "quote on line 2"),
        ('lat,lon,a\n39.9,-75.1,x\n39.9,-75.1,"y\n39.9,-75.1,z\n', "quote on line 3"),
        ("lat,lon\n39.9,-75.1\nlon,lat\n-75.1,39.9\n", "header in another order"),
        ("lat,lon\n39,9,-75,1\n39,8,-75,2\n39,7,-75,3\n", "more cells than its header"),
        ("<!DOCTYPE html><html><body>Sign in", "web page"),
        (np.random.default_rng(0).bytes(5000), "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_hopeless_table_is_refused_with_its_cause(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


def test_too_many_rows_are_refused(city, read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 30)
    for source in (csv(city()), city()):
        with pytest.raises(InputError, match="the limit is 30"):
            read(source)


@pytest.mark.parametrize(
    "text, mark, number",
    [
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("0,123", ".", 0.123),
        ("12,5", ".", 12.5),
        ("-,5", ",", -0.5),
        ("12.5", ",", 12.5),
        ("5.829.640,25", ",", 5829640.25),
        ("5\u202f829\u00a0640,25", ",", 5829640.25),
        ("2'683'000.5", ".", 2683000.5),
        ("+3.5E+01", ".", 35),
        ("(75.5)", ".", -75.5),
        ("75.5-", ".", -75.5),
        ("３９.５", ".", 39.5),
        ('="39.5"', ".", 39.5),
        ("39.5°", ".", 39.5),
        ("75.5 W", ".", -75.5),
        ("S33 30.0", ".", -33.5),
        ("-0°30′36″", ".", -0.51),
        ("75º 30' 36\" w", ".", -75.51),
        ("39°75'", ".", np.nan),
        ("E01000001", ".", np.nan),
        ("1.2.3", ".", np.nan),
        ("-", ".", np.nan),
    ],
)
def test_numbers(text, mark, number):
    np.testing.assert_allclose(
        numerals.as_numbers(pa.chunked_array([["2", text, ""]]), mark), [2, number, np.nan]
    )
