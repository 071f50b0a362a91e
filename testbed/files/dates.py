"""Reads dates as spreadsheets write them, and converts dates to and from Unix time."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FORMS = (
    re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)"),
    re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})"),
    re.compile(rf"(?P<day>\d\d?)[- ](?P<month>{'|'.join(_MONTHS)})[- ](?P<year>\d{{4}})"),
)


def read_date(cell: str) -> datetime:
    """Read a date and time. One that names no zone is in UTC.

    Raises `ValueError` if it is none, or if it could mean two days, as 01/02/2024 could.
    """
    text = cell.upper()
    if date := next(filter(None, (form.match(text) for form in _FORMS)), None):
        month = _MONTHS.index(date["month"]) + 1 if date["month"].isalpha() else int(date["month"])
        clock = re.sub(r"^ +(\d:)", r" 0\1", text[date.end() :])
        text = f"{date['year']}-{month:02}-{int(date['day']):02}{clock}"
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def unix_nanoseconds(moment: datetime) -> int:
    """Return the nanoseconds from the start of 1970 to a moment that has a time zone."""
    return (moment - _UNIX_EPOCH) // timedelta(microseconds=1) * 1000


def utc_moment(nanoseconds: int) -> datetime:
    """Return the moment so long after the start of 1970, to the nearest microsecond."""
    return _UNIX_EPOCH + timedelta(microseconds=(nanoseconds + 500) // 1000)


def iso_time(nanoseconds: int) -> str:
    """Write nanoseconds after the start of 1970 like 2025-03-01T12:00:00.000000Z."""
    return utc_moment(nanoseconds).isoformat(timespec="microseconds").replace("+00:00", "Z")
