"""Recognising wind and PV plants, whose output the weather sets, by their labels in a grid."""

from __future__ import annotations

import re
from typing import Any

WIND, PV = "wind", "pv"
_PLANT = "(?:farm|park|plant|power|turbine|mill|panel|gen|energ|kraft|anlage)[a-z]*"
_WORDS = {
    WIND: re.compile(rf"(?:o(?:n|ff)shore)?wind(?:{_PLANT})?|wp|wt|wtg|wka|wea|ws|w[1-4]"),
    # SimBench's "lv_RES" is the PV of a low-voltage grid, lumped together.
    PV: re.compile(rf"(?:solar|pv)(?:pv|{_PLANT})?|photovolt[a-z]*|rtpv|lv_res"),
}
_WORD = re.compile(r"lv_res|\bw[1-4]\b|[a-z]+")
_SAYS_NOTHING = ("", "wye", "delta")
"""pandapower's own default for a static generator's type tells only how it is connected."""


def resource_of(*marks: object) -> str:
    """Return ``wind`` or ``pv`` from the first label that names either, or else an empty text.

    Only whole words count, as in "Wind_MV" or "OffshoreWind2", and not "Swindon".
    """
    for mark in marks:
        text = re.sub("(?<=[a-z])(?=[A-Z])", " ", mark).lower() if isinstance(mark, str) else ""
        for word in _WORD.findall(text):
            for resource, pattern in _WORDS.items():
                if pattern.fullmatch(word):
                    return resource
    return ""


def resources_in(kind: str, table: Any) -> list[tuple[str, bool]]:
    """Return the resource of each unit in a pandapower table, and whether that is a guess.

    A name counts only for a static generator with no type, because a machine named "PV 2" is
    usually one at a PV bus. A machine's type "PV" may mean the same, so it counts as a guess.
    """
    found = []
    for type_, profile, name in table.reindex(columns=["type", "profile", "name"]).to_numpy(object):
        if kind != "sgen":
            found.append((resource_of(type_) if kind == "gen" else "", str(type_) == "PV"))
        elif stated := resource_of(type_, profile):
            found.append((stated, False))
        else:
            is_untyped = not isinstance(type_, str) or type_.strip().lower() in _SAYS_NOTHING
            found.append((resource_of(name) if is_untyped else "", True))
    return found
