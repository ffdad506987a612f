"""The options that filter by time, as a user writes them."""

import re
from datetime import datetime, timedelta

DATE = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d))?)?)?)?")
HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?")
EPOCH = datetime(1970, 1, 1)


def span_of(text: str) -> tuple[float, float]:
    """The seconds since 1970 at which a year, a month, a day or a moment begins and ends."""
    if not (found := DATE.fullmatch(text.strip())):
        raise ValueError("must be written as 2025-01-31 or 2025-01-31T22:00")
    parts = [int(part) for part in found.groups() if part]
    year, month, day, hour, minute, second = [*parts, *[1, 1, 0, 0, 0][len(parts) - 1 :]]
    try:
        start = datetime(year, month, day, hour, minute, second)
        if len(parts) < 3:
            end = datetime(year + 1, 1, 1) if len(parts) == 1 or month == 12 else datetime(year, month + 1, 1)
        else:
            end = start + (timedelta(days=1) if len(parts) == 3 else timedelta(seconds=1))
    except (ValueError, OverflowError):
        raise ValueError("must be a date of the calendar") from None
    return (start - EPOCH).total_seconds(), (end - EPOCH).total_seconds()


def hours_of(text: str) -> tuple[float, float]:
    """The seconds since midnight at which a span of the day begins and ends."""
    if found := HOURS.fullmatch(text.strip()):
        start, end = (3600 * int(found[at]) + 60 * int(found[at + 1] or 0) for at in (1, 3))
        if start != end and max(start, end) <= 24 * 3600:
            return start, end
    raise ValueError("must be two different hours from 0 to 24, such as 22-6 or 7:30-18")
