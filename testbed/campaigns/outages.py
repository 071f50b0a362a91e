"""Reads the names of a campaign's outages, and turns them into trip events."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from testbed.declarations.values import Seconds
from testbed.errors import InputError
from testbed.grid_names import ALL_BRANCHES, ALL_PLANTS

INTACT = "none"

_FIX = f"Write it like 15-16,gen 30,2-3+4-5, or {ALL_BRANCHES}, {ALL_PLANTS} or {INTACT}."


def read_outages(given: str | Iterable[str]) -> list[str]:
    names = given.strip().strip("[]").split(",") if isinstance(given, str) else map(str, given)
    outages = [" + ".join(part.strip() for part in name.lower().split("+")) for name in names]
    if not outages or not all(outages):
        raise InputError("an outage has no name", _FIX, "--outages")
    return outages


def read_time(given: float | str) -> float:
    try:
        return TypeAdapter(Seconds).validate_python(given)
    except ValidationError:
        fix = "Write it like '30 s' or '2 min'."
        raise InputError(f"'{given}' is not a time in a run", fix, "--outage-at") from None


def outages_on(grid: str | Path, outages: list[str]) -> list[str]:
    """Expand ``n-1`` and ``generators`` into single outages, and check each against the grid."""
    from testbed.grid import Network, load_grid
    from testbed.grid.margins.margin import with_outages
    from testbed.grid.margins.outages import expand_outages

    network, names = Network(load_grid(grid)), []
    for outage in expand_outages(network, outages):
        try:
            with_outages(network, [] if outage == INTACT else [outage])
        except InputError as error:
            problem = error.problems[0]
            cause = f"{outage} on {network.grid.name}: {problem.cause}"
            raise InputError(cause, problem.fix or _FIX, "--outages") from None
        names.append(outage)
    if not names:
        raise InputError(f"{network.grid.name} has nothing of that kind", _FIX, "--outages")
    return list(dict.fromkeys(names))


def trips(outage: str, at: float) -> list[dict[str, Any]]:
    """Return the scenario's events for an outage such as ``15-16 + gen 30``, at a time in s."""
    events = []
    for name in [] if outage in ("", INTACT) else outage.split(" + "):
        plant = re.fullmatch(r"(?:g|gen|generator)\s*(\d.*)", name)
        events.append({"at": at, "trip": {"generator": plant[1]} if plant else {"branch": name}})
    return events
