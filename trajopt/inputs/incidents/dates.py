"""Dates and times of day, as tables write them.

`pd.to_datetime` reads 03/04 as March beside 13/04 as April, and knows neither `14 März` nor `2025年3月`.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trajopt.inputs.tables.names import bare, spellings
from trajopt.inputs.tables.numerals import as_numbers
from trajopt.inputs.tables.table import Columns

DAY_S = 86_400
EXCEL_1970 = 25_569  # the number of that year's first day
DATE_WORDS = re.compile(r"dat[aeou]|fecha|time|stamp|when|day$|дата|日|날짜|일시|occur|created")
TIME_WORDS = re.compile(r"time|zeit|hora|heure|^ora|tijd|время|时间|時間|時刻|시간")
HOUR_WORDS = re.compile(r"hour|stunde|hora|heure|^ora|^uur|^hr$|時$|时$")
PART_WORDS = [
    re.compile(words)
    for words in (
        "year|jahr|jaar|^an(n?o|nee)$|年$|년$",
        "month$|monat|maand|^mese?$|^mois$|月$|월$",
        "^(day|u?tag|dia|jour|日|일)$",
    )
]
MONTHS = (
    "jan|ene|gen", "feb|f[eé]v", "m[aä]r|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu", "jul|juil|lug",
    "aug|ago|ao[uû]", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]",
)  # fmt: skip
CLOCK = (
    r"(?P<hour>\d\d?)(?:[:h時时.](?P<minute>\d\d)(?:[:分.](?P<second>\d\d)(?:[.,]\d+)?)?[分秒]?)?"
    r" ?(?P<half>[ap]\.? ?m\.?)?"
    r" ?(?P<zone>z|(?:utc|gmt)?(?:[-+](?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)"
)
DATE = r"(?P<a>\d{1,4}|m\d+)(?P<mark>[-/.年년 ]) ?(?P<b>\d\d?|m\d+)(?:[-/.,月월 ]+(?P<c>\d{4}|\d\d?)[日일.]?|[月월]?)"
WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* "


@dataclass(frozen=True)
class Moments:
    """Days since 1970 and seconds since midnight, on the base's clock; NaN where a cell does not say."""

    days: np.ndarray
    seconds: np.ndarray
    doubt: str | None = None  # a cell whose day and month cannot be told apart
    shifted: bool = False  # from another time zone


def name_says(words: re.Pattern[str], name: str) -> bool:
    return any(words.search(bare(text)) for text in spellings(name))


def read_moments(column: pa.ChunkedArray, name: str, zone: str, named: bool = False) -> Moments:
    """Bare numbers count only in a column that the user has `named`, or whose own name says what they are."""
    coded = column.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    texts, rows = pc.utf8_lower(pc.utf8_trim_whitespace(coded.dictionary)), np.asarray(coded.indices)
    plain = np.asarray(pc.match_substring_regex(texts, r"^\d+(\.\d+)?(e\+?\d+)?$"))
    if plain[rows].sum() > np.asarray(pc.not_equal(texts, ""))[rows].sum() / 2:
        numbers = np.where(plain, as_numbers(pa.chunked_array([pc.if_else(plain, texts, "")])), np.nan)
        days, seconds, offsets = _from_numbers(numbers, numbers[rows], name, named)
        doubt = None
    else:
        days, seconds, offsets, doubt = _from_texts(texts)
    if shifted := bool((known := np.isfinite(days + seconds + offsets)).any()):
        utc = pd.to_datetime((DAY_S * days + seconds - offsets)[known].round(), unit="s", utc=True)
        local = utc.tz_convert(zone).tz_localize(None).as_unit("s").astype(np.int64)
        days[known], seconds[known] = np.divmod(np.asarray(local), DAY_S)
    return Moments(days[rows], seconds[rows], doubt, shifted)


def date_in_parts(columns: Columns) -> dict[str, Moments]:
    """The dates of a table that has a column of years, and perhaps one of months and one of days."""
    parts = [next((name for name in columns if name_says(words, name)), None) for words in PART_WORDS]
    if parts[0] is None:
        return {}
    ones = np.ones(len(columns[parts[0]]))
    years = np.fmax(*(as_numbers(columns[parts[0]], mark) for mark in ".,"))  # a spreadsheet's 2.025 or 2,025
    days = _days(years, *(ones if name is None else as_numbers(columns[name]) for name in parts[1:]))
    return {parts[0]: Moments(days, np.nan * ones)} if np.isfinite(days).any() else {}


def _from_numbers(numbers: np.ndarray, cells: np.ndarray, name: str, named: bool) -> np.ndarray:
    """Rows of days, seconds and offsets from UTC. Most `cells` decide: a few may be totals, or 99 for unknown."""
    found = np.full((3, len(numbers)), np.nan)
    usual = cells[cells > 0] if np.any(cells > 0) else [0]
    low, middle, high = np.quantile(usual, [0.1, 0.5, 0.9], method="nearest")
    dated, whole = named or name_says(DATE_WORDS, name), not np.nansum(numbers % 1)
    if dated and 1e8 < middle < 5e18:  # since 1970, in seconds or thousandths of them
        seconds = numbers / 1000 ** round(np.log10(middle / 1e9) / 3)
        found[:2], found[2] = np.divmod(np.where(seconds < 7e9, seconds, np.nan), DAY_S), 0
    elif dated and 19e6 < middle < 22e6:
        found[0] = _days(numbers // 10_000, numbers // 100 % 100, numbers % 100)
    elif dated and 20_000 < middle < 80_000 and (named or not whole or not name_says(TIME_WORDS, name)):
        found[0] = numbers // 1 - EXCEL_1970
        found[1] = np.nan if whole else (numbers % 1 * DAY_S).round()
    elif whole and high <= 24 and (named or name_says(HOUR_WORDS, name)):
        found[1] = np.where(numbers <= 24, numbers % 24 * 3600, np.nan)
    elif whole and low > 1900 and high < 2100 and named:
        found[0] = _days(numbers, 1 + 0 * numbers, 1 + 0 * numbers)
    elif whole and name_says(TIME_WORDS, name) and np.mean(_is_clock(np.asarray(usual))) >= 0.9:
        found[1] = np.where(_is_clock(numbers), numbers // 100 % 24 * 3600 + numbers % 100 * 60, np.nan)
    return found


def _is_clock(numbers: np.ndarray) -> np.ndarray:
    return (numbers <= 2400) & (numbers % 100 < 60)


def _from_texts(texts: pa.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray, str | None]:
    cells = pc.replace_substring_regex(texts, r"[\s\x{a0}\x{202f}]+", " ")
    if pc.any(pc.match_substring_regex(cells, "[a-zé]{3}")).as_py():
        cells = pc.replace_substring_regex(
            pc.replace_substring_regex(cells, WEEKDAY, ""), r"(\d)(st|nd|rd|th)\b", r"\1"
        )
        for place, month in enumerate(MONTHS, 1):
            cells = pc.replace_substring_regex(cells, rf"(^|[-/. ])(?:{month})[a-zéûä]*\.?", rf"\1m{place}")
    parts = pc.extract_regex(cells, rf"^(?:{DATE}(?:(?:t|,? |, )(?:at )?|$))?(?:{CLOCK})?$")
    fields = dict(zip(parts.type.names, parts.flatten(), strict=True))

    def number(key: str) -> np.ndarray:
        digits = pc.utf8_ltrim(fields[key], "m")
        return np.array(pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.float64()))

    def has(key: str, pattern: str) -> np.ndarray:
        return np.asarray(pc.match_substring_regex(fields[key], pattern).fill_null(False))

    a, b, c = map(number, "abc")
    year_first, spelled = has("a", r"^\d{4}"), has("a", "m") | has("b", "m")
    open_ = np.isfinite(c) & ~year_first & ~spelled
    day_first, month_first = (open_ & (a > 12)).any(), (open_ & (b > 12)).any()
    day_first |= not month_first and has("mark", r"\.")[open_].all()  # nobody writes 04.03.2025 for April
    unsure = np.flatnonzero(open_ & (a != b) & (day_first == month_first))
    swap = has("b", "m") | (open_ & day_first & (b <= 12))
    years = np.where(year_first, a, np.where(c < 100, c + np.where(c < 70, 2000, 1900), c))
    months = np.where(year_first | swap, b, a)
    days = _days(years, months, np.where(year_first, np.nan_to_num(c, nan=1), np.where(swap, a, b)))

    hours, minutes, halved = number("hour"), number("minute"), has("half", "m")
    hours = np.where(halved, hours % 12 + 12 * has("half", "p"), hours)
    seconds = 3600 * hours + 60 * np.nan_to_num(minutes) + np.nan_to_num(number("second"))
    seconds[(seconds > DAY_S) | (minutes > 59) | (np.isnan(minutes) & ~halved)] = np.nan
    days += seconds == DAY_S
    ahead = 3600 * np.nan_to_num(number("zone_hours")) + 60 * np.nan_to_num(number("zone_minutes"))
    offsets = np.select([has("zone", "-"), has("zone", ".")], [-ahead, ahead], np.nan)
    return days, seconds % DAY_S, offsets, texts[int(unsure[0])].as_py() if len(unsure) else None


def _days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    valid = (years >= 1700) & (years < 2200) & (months >= 1) & (months <= 12) & (days >= 1)
    month = np.where(valid, 12 * (years - 1970) + months - 1, 0).astype(int).astype("datetime64[M]")
    first, after = (start.astype("datetime64[D]").astype(int) for start in (month, month + 1))
    return np.where(valid & (days <= after - first), first + days - 1, np.nan)
