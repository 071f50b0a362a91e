"""Splitting a PSS/E RAW file of version 29 to 35 into sections, records and fields.

Sections have no titles. They come in an order that depends on the version, and a record that starts
with 0 ends each. A record that is only Q ends the file.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter

from testbed.errors import InputError
from testbed.grid.conversion.validation import MOST_BUSES

OLDEST, NEWEST = 29, 35
"""The versions that are read."""
MOST_FIELDS = 1000
"""No real record comes near this. It bounds the work on a damaged line."""
_FIELD = re.compile(r"""\s*(?:'((?:[^']|'(?=[A-Za-z]))*)'?|"([^"]*)"?|([^\s,/'"]+)|(?=,))\s*,?""")
_VERSION = "Check the version in the first line."
_ENDED = re.compile(r"END OF (BUS|LOAD|FIXED SHUNT|GENERATOR|BRANCH|TRANSFORMER) DATA")
_LATER = "impedance correction, multi-terminal DC, multi-section line, zone, transfer, owner, FACTS"


@dataclass(frozen=True)
class RawRecord:
    """One line of the file. Its methods read the field at a place, counted from 0."""

    file: str
    line: int
    fields: list[str]
    quoted: list[int]
    """The places of the fields that stood in quotes."""
    comment: str

    @property
    def is_named(self) -> bool:
        return 0 in self.quoted

    def error(self, cause: str, fix: str = "") -> InputError:
        return InputError(cause, fix, self.file, self.line)

    def text(self, place: int, default: str = "") -> str:
        return (self.fields[place].strip() if place < len(self.fields) else "") or default

    def number(self, place: int, default: float | None = 0.0) -> float:
        """Return a finite number. A blank field gives the default, or an error if that is None."""
        if not (text := self.text(place)) and place in self.quoted:
            raise self.error(f"field {place + 1} is a name, not a number", _VERSION)
        if not text and default is not None:
            return default
        with suppress(ValueError):
            if math.isfinite(number := float(text)):
                return number
        found = f"'{text[:30]}', not a number" if text else "missing"
        fix = "Check the version in the first line, and that the file is whole."
        raise self.error(f"field {place + 1} is {found}", fix)

    def whole(self, place: int, default: int | None = 0) -> int:
        if not float(number := self.number(place, default)).is_integer():
            raise self.error(f"field {place + 1} is {number:g}, not a whole number", _VERSION)
        return int(number)

    def is_on(self, place: int) -> bool:
        if (status := self.whole(place, 1)) not in (0, 1):
            raise self.error(f"field {place + 1} is {status}, and a status is 0 or 1", _VERSION)
        return bool(status)

    def pair(self, place: int) -> complex:
        """Return two neighbouring fields as one complex number."""
        return complex(self.number(place), self.number(place + 1))

    def bus(self, place: int) -> int:
        """Return a bus's number, without the minus sign that marks a branch's metered end."""
        return abs(self.whole(place, None))


def _record(file: str, line: int, text: str) -> RawRecord:
    fields: list[str] = []
    quoted, at = [], 0
    while (field := _FIELD.match(text, at)) and field.end() > at:
        if field.lastindex in (1, 2):
            quoted.append(len(fields))
        fields.append(field[1] or field[2] or field[3] or "")
        at = field.end()
        if len(fields) > MOST_FIELDS:
            raise InputError(f"it is over the limit of {MOST_FIELDS} fields", "", file, line)
    return RawRecord(file, line, fields, quoted, text[at:])


class RawFile:
    """The records of a whole file.

    Attributes:
        header: The first record, with the base power, the version and the frequency.
        version: The version that the file states or, failing that, that its buses suggest.
        sections: For each section's name, its entries. An entry is the records of one device.
        early_end: The last line, if the file stops before its last sections without a Q; else 0.
        out_of_place: An error to show if a comment ends another section than the version has there.
        has_substations: Whether data on substations follow the sections.
    """

    def __init__(self, text: str, file: str) -> None:
        numbered = enumerate(text.split("\n"), 1)
        lines = [(n, line) for n, line in numbered if not line.lstrip().startswith("@!")]
        first_filled = next((n for n, (_, line) in enumerate(lines) if line.strip()), 0)
        lines = lines[first_filled:]
        self.header = _record(file, *lines[0])
        if self.header.whole(0):
            raise self.header.error("it holds changes to another case", "Save the whole case.")
        self._last = self.header
        # The two lines after the header are free text.
        self._records = filter(attrgetter("fields"), (_record(file, *line) for line in lines[3:]))
        self._next = next(self._records, None)
        self.version = self._version(lines[0][1])
        self.sections: dict[str, list[list[RawRecord]]] = defaultdict(list)
        if not re.fullmatch(r"[1-9]\d*", (first := self._peek("bus")).text(0)):
            if self.version < 34:
                fix = "Two lines of title come before the buses, even if blank. " + _VERSION
                raise first.error(f"'{first.text(0)[:30]}' is not a bus's number", fix)
            self._read_section("system-wide")
        self.early_end = 0
        self.out_of_place: InputError | None = None
        try:
            self._read_sections()
        except InputError as error:
            raise (self.out_of_place or error) from None
        rest = [self._next, *self._records] if self._next and not _is_end(self._next) else []
        self.has_substations = self.version >= 34 and any(len(r.fields) > 1 for r in rest)

    def _read_sections(self) -> None:
        required, optional = self._order()
        for name in (*required, *optional):
            if name in required or self._next or "BEGIN" in self._last.comment.upper():
                self._read_section(name)
            elif self.version >= 33:
                self.early_end = self._last.line
            # Comments are not part of the format, but they show where a reading went astray.
            ended = _ENDED.search(self._last.comment.upper())
            if ended and ended[1].lower() != name and not self.out_of_place:
                expected = f"version {self.version} has its {name} data"
                cause = f"the {ended[1].lower()} data end here, where {expected}"
                self.out_of_place = self._last.error(cause, _VERSION)

    def _version(self, first_line: str) -> int:
        stated = re.search(r"PSS\S{0,20}?E-(\d\d)", first_line, re.IGNORECASE)
        version = self.header.whole(2) or (int(stated[1]) if stated else 0)
        if not version:
            # Up to version 30, a bus has its shunt before its voltage.
            version = 30 if 11 <= len(self._peek("bus").fields) < 13 else 33
        if not OLDEST <= version <= NEWEST:
            cause = f"this is a RAW file of version {version}"
            raise self.header.error(cause, f"Save it as one from {OLDEST} to {NEWEST}.")
        return version

    def _order(self) -> tuple[list[str], list[str]]:
        """Return the names of the sections that must be there, and of those that may follow."""
        middle = "transformer, area, two-terminal DC, VSC DC"
        if self.version <= 30:
            names = f"bus, load, generator, branch, {middle}, switched shunt, {_LATER}"
            return names.split(", "), []
        branches = "branch, switching device" if self.version >= 34 else "branch"
        names = f"bus, load, fixed shunt, generator, {branches}, {middle}, {_LATER}, switched shunt"
        return names.split(", "), ["GNE", "induction machine"]

    def _peek(self, section: str) -> RawRecord:
        if not self._next:
            fix = "It has been cut short, or its first line has the wrong version."
            raise self._last.error(f"the file ends in its {section} data", fix)
        return self._next

    def _take(self, section: str) -> RawRecord:
        self._last, self._next = self._peek(section), next(self._records, None)
        return self._last

    def _read_section(self, name: str) -> None:
        while not _is_end(self._peek(name)):
            first = self._take(name)
            is_zero = first.text(0) == "0" and not first.is_named
            if is_zero and (name != "GNE" or len(first.fields) == 1):
                return
            entry = [first, *(self._take(name) for _ in range(self._length(name, first) - 1))]
            while name == "impedance correction" and self.version >= 34 and _goes_on(entry[-1]):
                entry.append(self._take(name))
            self.sections[name].append(entry)
            if name == "bus" and len(self.sections[name]) > MOST_BUSES:
                raise first.error(f"it has over {MOST_BUSES} buses", "That is the limit.")

    def _length(self, section: str, first: RawRecord) -> int:
        """Return how many records the entry has that starts with this one."""
        if section == "transformer":
            return 5 if first.whole(2) else 4
        if section == "multi-terminal DC":
            return 1 + sum(max(first.whole(place), 0) for place in (1, 2, 3))
        return 3 if section in ("two-terminal DC", "VSC DC") else 1


def _is_end(record: RawRecord) -> bool:
    return record.fields in (["Q"], ["q"]) and not record.is_named


def _goes_on(record: RawRecord) -> bool:
    """Tell whether a table of complex correction factors continues on the next line.

    It ends with a point of zeros, or with a line that is not full.
    """
    last = range(len(record.fields) - 3, len(record.fields))
    return len(record.fields) >= 18 and any(map(record.number, last))
