"""Keep the rows of a period, and of some hours of the day."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trajopt._core.errors import InputError
from trajopt.inputs.incidents.dates import (
    DATE_WORDS,
    DAY_S,
    PART_WORDS,
    TIME_WORDS,
    Moments,
    date_in_parts,
    name_says,
    read_moments,
)
from trajopt.inputs.tables.names import find_column, listed
from trajopt.inputs.tables.numerals import is_missing
from trajopt.inputs.tables.table import Columns, Table, is_binary

BOOKKEEPING = re.compile(
    r"updat|modif|edit|clos|clear|report|rptd|load|publish|export|end(date|time)|^end|end$"
)
AGREEING = 0.98  # share of the rows on which two columns must give the same answer


@dataclass(frozen=True)
class Period:
    """Seconds since 1970, and since midnight, on the clock of the time `zone`. The ends are left out."""

    since: float
    until: float
    hours: tuple[float, float] | None
    column: str | None
    zone: str

    def columns(self, head: Columns) -> list[str]:
        """Those that may hold dates or times, going by their first rows."""
        parts = [name for name in head if any(name_says(words, name) for words in PART_WORDS)]
        return parts + self._named(list(head)) + [name for name in head if self._is_likely(head, name)]

    def keeps(self, table: Table, used: np.ndarray, left_out: Counter[str], notes: list[str]) -> np.ndarray:
        """Which of the `used` rows stay."""
        named = self._named(table.names)
        if self.column and not named:
            raise InputError(
                f"--time-column names {self.column!r}, but the columns of {table.label} are {listed(table.names)}"
            )
        names = self.columns({name: cells[:: table.rows // 500 + 1] for name, cells in table.columns.items()})
        read = {
            name: read_moments(cells, name, self.zone, name in named)
            for name, cells in table.columns.items()
            if name in names + named
        }
        dated = {name: found for name, found in read.items() if np.isfinite(found.days).any()}
        if not dated:
            read |= (dated := date_in_parts(table.columns))
        timed = {name: found for name, found in read.items() if _varies(found.seconds, name in named)}
        unread = [name for name in named if np.isnan([read[name].days, read[name].seconds]).all()]
        if unread or (named and not {*named} & {*dated, *timed}):
            raise InputError(
                f"--time-column {listed(unread or named)} of {table.label} holds no dates or times"
            )

        answers: dict[str, np.ndarray] = {}
        if np.isfinite([self.since, self.until]).any():
            clock = next(iter(timed.values()), None)
            answers |= _choose(table, dated, named, "dates", lambda found: self._in_period(found, clock))
            if doubt := read[name := next(iter(answers))].doubt:
                raise InputError(
                    f"the dates in {listed([name])} of {table.label}, such as {doubt!r}, are ambiguous: the column "
                    "does not show whether the day or the month comes first. Write them as 2025-04-03"
                )
        verdicts = list(answers.values())
        if self.hours:
            by_hour = _choose(table, timed, named, "times of day", self._in_hours)
            answers, verdicts = answers | by_hour, [*verdicts, *by_hour.values()]
        notes += [
            f"The times in {listed([name])} of {table.label} are read on the base's clock, {self.zone}."
            for name in answers
            if read[name].shifted
        ]
        verdict = np.min(verdicts, axis=0)
        left_out["no_time"] += int(np.sum(used & np.isnan(verdict)))
        left_out["filtered_out"] += int(np.sum(used & (verdict == 0)))
        return used & (verdict == 1)

    def _named(self, names: list[str]) -> list[str]:
        """`--time-column` names one column, or one of dates and one of times with a comma between them."""
        for asked in ([self.column], self.column.split(",")) if self.column else ():
            if all(found := [find_column(part, names) for part in asked]):
                return [name for name in names if name in found]
        return []

    def _is_likely(self, head: Columns, name: str) -> bool:
        if not (filled := np.sum(~is_missing(head[name]))):
            return name_says(DATE_WORDS, name) or name_says(TIME_WORDS, name)
        if is_binary(head[name]):
            return False
        found = read_moments(head[name], name, self.zone)
        return bool(np.sum(np.isfinite(found.days) | np.isfinite(found.seconds)) > filled / 2)

    def _in_period(self, found: Moments, clock: Moments | None) -> np.ndarray:
        seconds = found.seconds if _varies(found.seconds, False) or clock is None else clock.seconds
        moments = DAY_S * found.days + np.nan_to_num(seconds)
        return np.where(np.isnan(moments), np.nan, (moments >= self.since) & (moments < self.until))

    def _in_hours(self, found: Moments) -> np.ndarray:
        start, end = self.hours or (0, DAY_S)
        within = (found.seconds - start) % DAY_S < ((end - start) % DAY_S or DAY_S)
        return np.where(np.isnan(found.seconds), np.nan, within)


def _varies(seconds: np.ndarray, named: bool) -> bool:
    """A column of dates often has midnight in every row, which is no time of day."""
    known = seconds[np.isfinite(seconds)]
    return len(known) > 0 and (
        np.mean(known == 0) < 0.9 and (named or len(known) < 9 or len(np.unique(known)) > 1)
    )


def _choose(
    table: Table,
    found: dict[str, Moments],
    named: list[str],
    what: str,
    judge: Callable[[Moments], np.ndarray],
) -> dict[str, np.ndarray]:
    """The column to go by, with 1, 0 or NaN for each row. Several are fine if they tell the same story."""
    names = [name for name in found if name in named]
    names = names or [name for name in found if not name_says(BOOKKEEPING, name)] or list(found)
    if not names:
        raise InputError(
            f"no {what} were found in {table.label}, whose columns are {listed(table.names)}. "
            "If it has them, name their column with --time-column"
        )
    answers = {name: judge(found[name]) for name in names}
    best = min(names, key=lambda name: (found[name].doubt is not None, np.isnan(answers[name]).sum()))
    if any(np.mean(np.abs(answer - answers[best]) == 1) > 1 - AGREEING for answer in answers.values()):
        raise InputError(
            f"{table.label} has several columns of {what}: {listed(names)}. Choose with --time-column"
        )
    return {best: answers[best]}
