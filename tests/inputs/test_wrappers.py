"""Records as servers wrap them, and tables as East Asian offices save them."""

import json

import pytest

from trajopt import InputError

WRAPPERS = {
    "deep": lambda rows: {
        "meta": {"center": {"lat": 1.5, "lon": 2.5}},
        "a": {"b": {"items": rows}},
        "links": [{"a": 1}],
    },
    "pages": lambda rows: [{"page": 1, "rows": rows[:9]}, {"page": 2, "rows": rows[9:]}],
    "by id": lambda rows: {"calls": {f"id{index}": row for index, row in enumerate(rows)}},
    "columns": lambda rows: {"columns": list(rows[0]), "data": [list(row.values()) for row in rows]},
    "header row": lambda rows: {"values": [list(rows[0]), *(list(row.values()) for row in rows)]},
    "search hits": lambda rows: {"hits": {"hits": [{"_source": row} for row in rows]}},
    "features": lambda rows: {
        "data": {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": {"type": "Point", "coordinates": [r["lon"], r["lat"]]}}
                for r in rows
            ],
        }
    },
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_any_wrapped_list_of_records(wrapper, city, read, same):
    same(read(json.dumps(WRAPPERS[wrapper](city().to_dict("records")))), city())


@pytest.mark.parametrize(
    ("kind", "number"),
    [("POINT", float), (" Point ", float), ("Point.", float), ("Ｐoint", float), ("Point", str)],
)
def test_geojson_reads_alike_in_a_feature_a_record_and_a_cell(kind, number, city, read, same):
    points = [
        {"type": kind, "coordinates": [number(row.lon), number(row.lat)]} for row in city().itertuples()
    ]
    same(read(json.dumps([{"type": "Feature", "geometry": point} for point in points])), city())
    same(read(json.dumps([{"location": point} for point in points])), city())
    same(read(city()[["type"]].assign(location=list(map(json.dumps, points))).to_csv()), city())


def test_two_kinds_of_lists_are_refused_and_one_page_of_many_is_noted(city, read):
    rows = city().to_dict("records")
    with pytest.raises(InputError, match="'calls', 'stations'"):
        read(json.dumps({"calls": rows, "stations": [{"name": "a", "lat": 40.0, "lon": -75.1}]}))
    assert "40 of the 900" in read(json.dumps({"total_count": 900, "results": rows})).notes[0]


@pytest.mark.parametrize(
    ("header", "kind", "encoding"),
    [
        *(("種別|緯度|経度", "ポスト・表示", encoding) for encoding in ("cp932", "euc_jp", "iso2022_jp")),
        ("类型|纬度|经度", "盗窃", "gb18030"),
        ("類別|緯度|經度", "會功", "big5"),
        ("유형|위도|경도", "절도", "cp949"),
    ],
)
def test_east_asian_encodings(header, kind, encoding, city, read, same):
    text = header + "\n" + city().assign(type=kind).to_csv(sep="|", index=False, header=False)
    incidents = read(text.encode(encoding), category=header.split("|")[0], weights={kind: 2})
    same(incidents, city())
    assert set(incidents.weight) == {2}


def test_json_that_was_pasted_with_its_fence_or_a_comment(city, read, same):
    text = city().to_json(orient="records")
    same(read(f"```json\n{text}\n```\n"), city())
    same(read(f"// exported\n{text}"), city())
