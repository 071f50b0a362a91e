"""What the headings of a PMU CSV file say: whose value a column has, of what kind, in what unit."""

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
    """``SUB A/V1 magnitude (kV)`` has the stem ``sub a v1``."""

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
    """Drop letter case and whatever parts the words."""
    return " ".join(re.findall(r"[^\W_]+|\+", name.lower()))


def is_time(text: str) -> bool:
    return bool(
        re.fullmatch(r"(date ?)?time( ?stamp)?( utc| s)?|utc|t", read_heading(0, text).stem)
    )
