"""How much each row counts."""

import unicodedata
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from trajopt._core.errors import InputError
from trajopt.inputs.incidents.position_columns import sampled
from trajopt.inputs.tables.names import folded, listed, spellings
from trajopt.inputs.tables.numerals import as_numbers, decimal_mark, is_missing


class Categories:
    """Weights by category, over all the tables of a run. A category without a weight counts once."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self.weights: dict[str, float] = {}
        for name, weight in weights.items():
            if not 0 <= weight < np.inf:
                raise InputError(f"--weight for {name!r} must be zero or more, but is {weight}")
            if self.weights.setdefault(folded(str(name)), weight) != weight:
                raise InputError(f"--weight gives {name!r} two different weights")
        self.unseen = {folded(str(name)): str(name) for name in weights}
        self.seen: Counter[str] = Counter()

    def weigh(self, column: pa.ChunkedArray) -> np.ndarray:
        coded = column.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
        codes, values = np.asarray(coded.indices), coded.dictionary.to_pylist()
        weights = np.ones(len(values))
        for code, (value, count) in enumerate(zip(values, np.bincount(codes), strict=True)):
            self.seen[unicodedata.normalize("NFC", value.strip(" "))] += count
            if name := next((name for name in map(folded, spellings(value)) if name in self.weights), None):
                weights[code] = self.weights[name]
                self.unseen.pop(name, None)
        return weights[codes]

    def check_all_occur(self) -> None:
        if self.unseen:
            commonest = [name for name, _ in self.seen.most_common() if name]
            raise InputError(
                f"--weight names {listed(self.unseen.values())}, but no row has that category. "
                f"Those that occur are {listed(commonest, most=60) or 'none'}"
            )


def column_weights(column: pa.ChunkedArray, used: np.ndarray, mark: str | None, origin: str) -> np.ndarray:
    """The numbers of a column, NaN where there is none. `mark` is that of the table's other numbers."""
    mark = decimal_mark(sampled(column)) or mark
    weights = as_numbers(column, mark or ".")
    wrong = used & ~is_missing(column) & ~((weights >= 0) & (weights < np.inf))
    problem = "which is no number of zero or more"
    if mark is None and not wrong.any():
        wrong = used & (weights > as_numbers(column, ","))
        problem = "whose comma may be a decimal mark or not"
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(f"{origin} has {column[row].as_py()!r} in row {row + 1} of its data, {problem}")
    return weights
