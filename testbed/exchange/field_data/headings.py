"""Reads the headings of a PMU CSV file: whose value a column has, of what kind, in what unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

_ROLES = {
    "magnitude": "magnitude|mag|rms",
    "angle": "phase angle|angle|ang",
    "frequency": "frequency|freq",
    "rocof": "rocof|df dt|dfdt",
    "stat": "stat|status",
}
"""The last words of a heading that tell its role, as regular expressions."""
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_SYNONYMS = {
    "v": ("volt", "volts", "vrms"),
    "a": ("amp", "amps", "arms"),
    "pu": ("p.u.", "per unit"),
    "deg": ("°", "degree", "degrees"),
    "rad": ("radian", "radians"),
}


@dataclass(frozen=True)
class Heading:
    """``SUB A/V1 mag (kV)`` has the stem ``sub a v1``, role ``magnitude`` and unit ``kv``."""

    column: int
    text: str
    stem: str
    role: str
    unit: str


def read_heading(column: int, text: str) -> Heading:
    unit = match[1].strip() if (match := _UNIT.search(text)) else ""
    unit = next((name for name, others in _SYNONYMS.items() if unit in others), unit)
    words = plain(_UNIT.sub("", text))
    for role, endings in _ROLES.items():
        if found := re.fullmatch(rf"(?:(.*?) )??(?:{endings})", words):
            return Heading(column, text, found[1] or "", role, unit)
    return Heading(column, text, words, "", unit)


def plain(name: str) -> str:
    """Return a name's words in lower case, with single spaces between them."""
    return " ".join(re.findall(r"[^\W_]+|\+", name.lower()))


def is_time(text: str) -> bool:
    """Tell whether a heading is that of the time column."""
    stem = read_heading(0, text).stem
    return bool(re.fullmatch(r"(date ?)?time( ?stamp)?( utc| s)?|utc|t", stem))
