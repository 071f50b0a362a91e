"""The arguments that commands share, and checking them before any work is done."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any

import typer

from testbed.errors import InputError

_LETTER = re.compile(r"[^\W\d]")

GridArgument = Annotated[
    str, typer.Argument(metavar="GRID", help="A named grid, pandapower:NAME, or a grid file.")
]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped one.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in pmus.0.rate=60. Repeatable."
    ),
]


def overrides_of(assignments: list[str] | None) -> dict[str, Any]:
    """Read each ``--set KEY=VALUE``."""
    from testbed.scenario.overrides import parse_overrides

    return parse_overrides(assignments or [])


def words(text: list[str] | None) -> list[str]:
    """Split the values of an option into items. It may be repeated, and each may hold a list."""
    return re.findall(r"[^,;\s\[\]]+", ",".join(text or ()))


def numbered(text: str, grid: str) -> str:
    """Replace the names in a list of buses by numbers. The grid is loaded only if there are any."""
    parts = [part.partition(":") for part in re.split(r"[,;]", text.strip("[]"))]
    if not any(_LETTER.search(bus) for bus, _, _ in parts):
        return text
    from testbed.grid import load_grid
    from testbed.grid.formats.recognising import NotAGrid

    try:
        number = load_grid(grid).names.number
    except NotAGrid:
        return text
    return ",".join(
        f"{number(bus) if _LETTER.search(bus) else bus}{colon}{weight}"
        for bus, colon, weight in parts
    )


def buses(text: list[str] | None, grid: str = "") -> list[int]:
    """Read lists of bus numbers, or of bus names too if a grid is given."""
    text = [numbered(each, grid) for each in text or ()] if grid else text
    if wrong := [word for word in words(text) if not re.fullmatch(r"[0-9]{1,18}", word)]:
        raise InputError(f"'{wrong[0]}' is not a bus number", "Write a list like 2,6,9.")
    return [int(word) for word in words(text)]


def weighted_buses(text: str) -> dict[int, float]:
    """Read ``4,7,8``, or ``4:2,7:1``, as the weight of each bus. It is 1 where none is given."""
    try:
        parts = (part.partition(":") for part in re.split(r"[,;\s]+", text.strip("[] ,")))
        pairs = [(int(bus), float(weight or 1)) for bus, _, weight in parts]
    except ValueError:
        raise InputError(f"'{text}' is not a list of buses", "Write it like 4,7,8.") from None
    weights: dict[int, float] = {}
    for bus, weight in pairs:
        if bus in weights:
            raise InputError(f"'{text}' has bus {bus} twice", "List each bus once.")
        if not 0 < weight < math.inf:
            cause = f"the load at bus {bus} does not grow with a weight of {weight:g}"
            raise InputError(cause, "Give a finite weight above 0, or leave the bus out.")
        weights[bus] = weight
    return weights


def distinct_buses(text: str) -> list[int]:
    """Read ``4,7,8``, and refuse weights."""
    buses([text])
    return list(weighted_buses(text))
