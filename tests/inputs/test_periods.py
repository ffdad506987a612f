import math

import pandas as pd
import pytest

from trajopt import InputError
from trajopt.drone.period import hours_of, span_of
from trajopt.inputs.incidents import Period

ZONE = "America/New_York"
TIMES = pd.to_datetime(
    [
        "2024-12-31 23:30",
        "2025-01-02 22:00",
        "2025-03-14 05:59",
        "2025-03-14 06:00",
        "2025-07-31 23:59",
        "2025-08-01 00:10",
    ]
)
KEPT = [1, 2, 4]


@pytest.fixture
def kept(read):
    def run(columns, since="2025", until="2025-07", hours="22-6", column=None):
        table = pd.DataFrame({"lat": 40 + pd.RangeIndex(len(TIMES)) / 1000, "lon": -75.14, **columns})
        since, until = span_of(since)[0] if since else -math.inf, span_of(until)[1] if until else math.inf
        period = Period(since, until, hours and hours_of(hours), column, ZONE)
        found = [read(source, period=period).lat.tolist() for source in (table, table.to_csv(index=False))]
        assert found[0] == found[1]
        return [round(1000 * (lat - 40)) for lat in found[0]]

    return run


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M",
        "%d.%m.%Y, %H:%M",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M",
        "%Y年%m月%d日 %H時%M分",
    ],
)
def test_one_column_in_any_spelling(form, kept):
    assert kept({"x1": TIMES.strftime(form)}) == KEPT


UTC = TIMES.tz_localize(ZONE).tz_convert("UTC")


@pytest.mark.parametrize(
    "columns",
    [
        {"when": TIMES},
        {"when": UTC},
        {"when": UTC.strftime("%Y-%m-%dT%H:%M:%SZ")},
        {"when": UTC.tz_convert("Asia/Kolkata").strftime("%Y-%m-%d %H:%M%z")},
        {"when": UTC.tz_convert("America/St_Johns").astype(str)},
        {"OCC_DATE": UTC.as_unit("ms").astype("int64")},
        {"Date": (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)},
        {"day": TIMES.strftime("%Y-%m-%d"), "hour": TIMES.hour},
        {"DATE OCC": TIMES.strftime("%m/%d/%Y 12:00:00 AM"), "TIME OCC": 100 * TIMES.hour + TIMES.minute},
        {"Datum": TIMES.strftime("%Y%m%d").astype(int), "Zeit": TIMES.strftime("%H:%M")},
        {"UJAHR": TIMES.year, "UMONAT": TIMES.month, "USTUNDE": TIMES.hour},
        {"Jahr": [f"{year:,}" for year in TIMES.year], "Monat": TIMES.month, "Stunde": TIMES.hour},
        {"Year": [f"{year / 1000:.3f}" for year in TIMES.year], "Month": TIMES.month, "Hour": TIMES.hour},
        {"Updated On": TIMES[::-1], "Date": TIMES},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_stamps_numbers_and_pairs_of_columns(columns, kept):
    assert kept(columns) == KEPT


@pytest.mark.parametrize(
    ("name", "night", "noon", "odd"),
    [("HOUR", 23, 12, 99), ("TIME", 2330, 1200, 9999), ("Date", 1_735_704_000, 1_735_750_800, 10**15)],
)
def test_a_total_or_a_code_for_unknown_loses_only_its_row(name, night, noon, odd, city, read, same):
    table = city(rows=21).assign(**{name: [night, noon] * 10 + [odd]})
    found = read(table, period=Period(-math.inf, math.inf, hours_of("22-6"), None, ZONE))
    same(found, table[:20:2])
    assert found.left_out == {"filtered_out": 10, "no_time": 1}


def test_no_other_column_stands_in_for_a_named_one(kept):
    with pytest.raises(InputError, match=r"'shift' of .* no dates or times"):
        kept({"day": TIMES.date, "shift": "late", "logged": TIMES.time}, column="day,shift")


def test_a_day_or_a_month_ends_when_it_is_over(kept):
    assert kept({"t": TIMES}, since="2025-01-02T22:00", until="2025-03-14", hours=None) == [1, 2, 3]


def test_an_ambiguous_date_stops_only_what_needs_it(kept):
    columns = {"Date": TIMES.strftime("03/04/2025 %H:%M")}
    with pytest.raises(InputError, match=r"03/04/2025.*ambiguous"):
        kept(columns)
    assert kept(columns, since=None, until=None) == [0, 1, 2, 4, 5]


def test_columns_that_disagree_need_a_choice(kept):
    columns = {"a": TIMES, "b": TIMES[::-1]}
    with pytest.raises(InputError, match="--time-column"):
        kept(columns)
    assert kept(columns, column="b") == [1, 3, 4]


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"t": TIMES}, {"since": "2030", "until": None}, "6 for filtered out"),
        ({"t": TIMES.date}, {}, "no times of day"),
        ({"kind": "theft"}, {}, "no dates"),
        ({"kind": "theft"}, {"column": "kind"}, "holds no dates"),
        ({"t": TIMES}, {"column": "when"}, "--time-column names"),
    ],
)
def test_refuses(columns, options, cause, kept):
    with pytest.raises(InputError, match=cause):
        kept(columns, **options)
