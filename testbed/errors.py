"""What goes wrong with input, said so that the user can mend it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from devices.wire.errors import DeviceError as DeviceError


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, what it is, and the likely fix."""

    cause: str
    fix: str = ""
    file: str = ""
    line: int | None = None
    field: str = ""

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        text = ": ".join(part for part in (place, self.field, self.cause) if part)
        return f"{text}. {self.fix}" if self.fix else f"{text}."


class InputError(ValueError):
    """The input cannot be used. ``problems`` holds every fault that was found."""

    def __init__(
        self, cause: str | Iterable[Problem], fix: str = "", file: str = "", line: int | None = None
    ) -> None:
        self.problems = [Problem(cause, fix, file, line)] if isinstance(cause, str) else list(cause)
        super().__init__("\n".join(map(str, self.problems)))


def suggest(word: object, choices: Iterable[str]) -> str:
    """Offer the choice nearest to a misspelt word, or else list the choices."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from {listing(known, 24)}." if known else ""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, and cut a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def name_buses(numbers: Iterable[object]) -> str:
    buses = list(numbers)
    return f"{'bus' if len(buses) == 1 else 'buses'} {listing(buses)}"
