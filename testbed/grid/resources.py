"""Telling wind and PV plants, whose output the weather sets, by how grids mark them."""

from __future__ import annotations

import re

WIND, PV = "wind", "pv"
_MARKS = {
    WIND: re.compile(r"wind(?!ing)|(?<![a-z])(?:wp|wt|wtg|wka|wea|ws|w[1-4])(?![a-z])"),
    # SimBench's "lv_RES" is the PV of a low-voltage grid, lumped together.
    PV: re.compile(r"solar|photovolt|(?<![a-z])(?:pv|rtpv|lv_res)(?![a-z])"),
}


def resource_of(*marks: object) -> str:
    """Return ``wind`` or ``pv`` by the first of some labels that tells, or else nothing."""
    for mark in marks:
        for resource, pattern in _MARKS.items():
            if isinstance(mark, str) and pattern.search(mark.lower()):
                return resource
    return ""
