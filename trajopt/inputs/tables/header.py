"""Find the header among a table's first rows, below any title."""

import math
from collections.abc import Sequence

from trajopt.inputs.tables.names import coordinate_pairs
from trajopt.inputs.tables.numerals import as_number
from trajopt.inputs.tables.position_cells import kind_of
from trajopt.inputs.tables.table import column_names

TITLE_ROWS = 50  # the most rows that may stand above a header


def find_header(rows: Sequence[Sequence[str]]) -> tuple[list[str], int]:
    """The columns' names, and the index of the row after them. Columns without a header get numbers."""
    top = rows[:TITLE_ROWS]
    sizes = [len({cell.strip() for cell in row} - {""}) for row in top]
    # A title, a row of groups or a line of export details has fewer different cells than the header.
    likeliest = sorted(filter(sizes.__getitem__, range(len(top))), key=lambda index: -sizes[index])
    data = list(map(is_data, top))
    first_data = [*data, True].index(True)
    named = (i for i in likeliest if (i == first_data or not data[i]) and coordinate_pairs(top[i]))
    above = (index for index in likeliest if index < first_data and _is_wide(sizes, index))
    if (index := next(named, next(above, None))) is not None:
        return column_names(rows[index]), index + 1
    start = first_data if first_data < len(top) else 0
    return column_names([""] * max(map(len, rows[start:]), default=0)), start


def _is_wide(sizes: list[int], index: int) -> bool:
    below = sorted(filter(None, sizes[index:]))
    return 2 * sizes[index] > below[len(below) // 2]


def is_data(row: Sequence[str]) -> bool:
    """Whether a row has enough numbers for a position."""
    return sum(math.isfinite(as_number(cell)) for cell in row) >= 2 or any(map(kind_of, row))
