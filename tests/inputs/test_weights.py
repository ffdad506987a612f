import unicodedata

import pytest

from trajopt import InputError


def table(*cells, separator=",", position=("39.99", "-75.14")):
    return "\n".join(separator.join(row) for row in [("lat", "lon", "w"), *((*position, c) for c in cells)])


def test_category_and_column_multiply(city, read):
    options = {"category": "TYPE", "weights": {"arson": 3, "Fraud, other": 0}, "weight_column": "size"}
    incidents = read(city(rows=5).assign(size=[2, 5, None, 1, 0]), **options)
    assert incidents.weight.tolist() == [2, 15]
    assert incidents.left_out == {"no_weight": 1, "zero_weight": 2}


@pytest.mark.parametrize(
    "name, encoding",
    [("Vol à l’étalage", "cp1252"), ("Кража", "cp1251"), ("盗窃", "gbk"), ("窃盗ソ", "cp932")],
)
def test_a_category_matches_in_any_code_page(name, encoding, read):
    text = table(name, "other")
    for content in (text.encode(encoding), unicodedata.normalize("NFD", text)):
        assert read(content, category="w", weights={name: 2}).weight.tolist() == [2, 1]


def test_a_numeric_category_matches_however_it_is_stored(city, read):
    rows = city(rows=3).assign(code=[100.0, None, 200.0])
    for source in (rows, rows.to_csv()):
        assert read(source, category="code", weights={"200": 2}).weight.tolist() == [1, 1, 2]


def test_a_category_may_be_called_none(read):
    assert read(table("None", "NA", "x"), category="w", weights={"NA": 2}).weight.tolist() == [1, 2, 1]


def test_a_category_needs_to_occur_in_one_file_only(read):
    assert read(table("a"), table("b"), category="w", weights={"b": 2}).weight.tolist() == [1, 2]


def test_the_tables_own_decimal_mark_settles_weights(read):
    german = table("1.500", "900", separator=";", position=("39,99", "-75,14"))
    assert read(german, weight_column="w").weight.tolist() == [1500, 900]
    assert read(table("1.500", "900"), weight_column="w").weight.tolist() == [1.5, 900]


@pytest.mark.parametrize(
    "cells, options, message",
    [
        (["a", "b", "b"], {"category": "w", "weights": {"c": 1}}, "names 'c'.*occur are 'b', 'a'"),
        (["a"], {"category": "kind"}, "--category names 'kind'.*'lat', 'lon', 'w'"),
        (["a"], {"weights": {"a": 1}}, "needs --category"),
        (["a"], {"category": "w", "weights": {"a": 1, "A": 2}}, "two different weights"),
        (["a"], {"category": "w", "weights": {"a": 0}}, "no incident is left.*1 for zero weight"),
        (["1", "high"], {"weight_column": "w"}, "'high' in row 2"),
        (["-1"], {"weight_column": "w"}, "'-1' in row 1"),
        (["inf"], {"weight_column": "w"}, "'inf' in row 1"),
    ],
)
def test_bad_weights_are_refused(cells, options, message, read):
    with pytest.raises(InputError, match=message):
        read(table(*cells), **options)


def test_a_comma_that_reads_two_ways_is_refused(city, read):
    with pytest.raises(InputError, match="may be a decimal mark"):
        read(city(rows=2).assign(w=["900", "1,500"]), weight_column="w")


def test_numbers_beside_text_keep_their_value(city, read):
    german = city(rows=3).astype(str).replace(r"\.", ",", regex=True)
    assert read(german.assign(w=[900.0, "1.500", 2]), weight_column="w").weight.tolist() == [900, 1500, 2]
    assert read(german.assign(w=[1.125, "2,5", "3,5"]), weight_column="w").weight.tolist() == [
        1.125,
        2.5,
        3.5,
    ]
