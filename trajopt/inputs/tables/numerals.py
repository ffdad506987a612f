"""Numbers as people and spreadsheets write them. pandas reads neither `12,5` beside `12.5` nor degrees."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trajopt.inputs.tables.table import is_text

BATCH_ROWS = 200_000  # keeps each call short enough for Ctrl-C
MISSING = ["", "-", "--", ".", "?", "na", "n/a", "#n/a", "nan", "null", "<null>", "none", "unknown", "\\n"]
GROUPING = " '’\xa0\u202f"  # beside the mark that is not the decimal one

# `1,234` reads two ways. These read one way only, and so show a column's decimal mark.
SHOWS_MARK = {
    mark: rf"^[^\d]*(0?\{mark}\d+|\d{{4,}}\{mark}\d+|\d+\{mark}(\d{{1,2}}|\d{{4,}})"
    rf"|\d+(\{other}\d{{3}})+\{mark}\d+|\d+(\{other}\d{{3}}){{2,}})([eE].*)?[^\d]*$"
    for mark, other in (".,", ",.")
}
PLAIN = {
    mark: rf"^[-+]?((\d+|[1-9]\d{{0,2}}([{other}{GROUPING}]\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?$"
    for mark, other in (".,", ",.")
}
PART = r"\d+(?:[.,]\d+)?"
ANGLE = re.compile(
    r"(?!E\d+$)"  # a code, such as E01000001
    rf"([NSEW-]?) ?({PART})(?:[°D: ] ?(?:({PART})(?:['′’M: ] ?(?:({PART})(?:\"|″|”|′′|'')?)?)?)?)? ?([NSEW]?)"
)


def batches(column: pa.ChunkedArray) -> Iterator[pa.Array]:
    for start in range(0, max(len(column), 1), BATCH_ROWS):
        yield column.slice(start, BATCH_ROWS).combine_chunks()


def is_missing(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """Which cells are empty, or say that they are."""
    if not is_text(column):
        return np.asarray(column.is_null(nan_is_null=True))
    words = pc.ascii_lower(pc.utf8_trim_whitespace(column.fill_null("")))
    return np.asarray(pc.is_in(words, pa.array(MISSING)))


def decimal_mark(*columns: pa.ChunkedArray) -> str | None:
    """The decimal mark that most cells show, if any does."""
    texts = [column for column in columns if is_text(column)]
    votes = {
        mark: sum(pc.sum(pc.match_substring_regex(text, pattern)).as_py() or 0 for text in texts)
        for mark, pattern in SHOWS_MARK.items()
    }
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def as_numbers(column: pa.ChunkedArray, mark: str = ".") -> np.ndarray:
    """A float for each cell, NaN where there is none. `mark` settles what `1,234` and `1.234` mean."""
    if is_text(column):
        return np.concatenate([_parse(batch, mark) for batch in batches(column)])
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return np.array(column.cast(pa.float64(), safe=False), dtype=float)
    return np.full(len(column), np.nan)


def _parse(cells: pa.Array, mark: str) -> np.ndarray:
    cells = pc.utf8_trim_whitespace(cells)
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    if mark == ".":
        with suppress(pa.ArrowInvalid):
            return np.asarray(cells.cast(pa.float64()))
    plain = pc.match_substring_regex(cells, PLAIN[mark])
    digits = pc.if_else(plain, cells, None)
    if pc.any(pc.match_substring_regex(digits, junk := rf"[^-+\deE{mark}]")).as_py():
        digits = pc.replace_substring_regex(digits, junk, "")
    numbers = np.array(pc.replace_substring(digits, ",", ".").cast(pa.float64()))
    odd = pc.invert(plain).fill_null(False)
    distinct = cells.filter(odd).dictionary_encode()
    values = np.array([as_number(text, mark) for text in distinct.dictionary.to_pylist()])
    numbers[np.asarray(odd)] = values[np.asarray(distinct.indices)]
    return numbers


def as_number(text: str, mark: str = ".") -> float:
    """One cell, the slow way: either mark, any minus sign, or degrees, minutes and seconds."""
    text = " ".join(unicodedata.normalize("NFKC", text.replace("º", "°").replace("\0", "")).split())
    text = re.sub("[−–‐]", "-", re.sub(r"^'|^=\"(.*)\"$", r"\1", text))  # Excel's ways to keep text
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # accountants' negatives
    for point in ".," if mark == "." else ",.":
        if re.match(PLAIN[point], text):
            return float(re.sub(rf"[^-+\deE{point}]", "", text).replace(",", "."))
    if not (angle := ANGLE.fullmatch(text.upper())):
        return np.nan
    before, *parts, after = angle.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if minutes > 60 or seconds > 60 or (before and after):
        return np.nan
    return (-1 if before + after in ("S", "W", "-") else 1) * (degrees + minutes / 60 + seconds / 3600)
