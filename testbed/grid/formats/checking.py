"""Finding the problems of a case, each with its line in the file."""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from itertools import chain, filterfalse, islice

from testbed.errors import InputError, Problem
from testbed.grid.conversion.validation import LARGEST_BUS_INDEX, MOST_BUSES
from testbed.grid.formats.case import ISOLATED, PQ, Case, GeneratorRecord, Power

MOST_PROBLEMS = 50
"""An error lists no more than this, as one wrong column can spoil every line."""


def check_case(case: Case) -> None:
    """Raise an `InputError` that lists the problems of a case, if it has any."""
    if not 0 < case.base_mva < 1e9:
        raise case.error(None, f"its base of {case.base_mva:g} MVA is not a power")
    if not 1 <= len(case.buses) <= MOST_BUSES:
        fix = f"The limit is 1 to {MOST_BUSES}."
        raise case.error(None, f"it has {len(case.buses)} buses", fix)
    found = chain(_bus_problems(case), _equipment_problems(case), _implausible(case))
    if first := list(islice(found, MOST_PROBLEMS)):
        raise InputError([Problem(cause, "", case.file, line or None) for line, cause in first])


def is_ratio(ratio: float) -> bool:
    """Tell whether a number can be a turns ratio in pu, and is not one in another unit."""
    return 0.01 < ratio < 100


def _bus_problems(case: Case) -> Iterator[tuple[int, str]]:
    known: set[int] = set()
    for bus in case.buses:
        if bus.number in known:
            yield bus.line, f"bus {bus.number} is listed twice"
        elif not 0 <= bus.number <= LARGEST_BUS_INDEX:
            yield bus.line, f"bus {bus.number} is not from 0 to {LARGEST_BUS_INDEX}"
        if not PQ <= bus.kind <= ISOLATED:
            yield bus.line, f"bus {bus.number} is of type {bus.kind}, and the types are 1 to 4"
        if not cmath.isfinite(bus.kv + bus.vm + bus.va):
            yield bus.line, f"bus {bus.number} has a value that is not a number"
        known.add(bus.number)


def _equipment_problems(case: Case) -> Iterator[tuple[int, str]]:
    known = {bus.number for bus in case.buses}
    injecting: list[Power | GeneratorRecord] = [
        *case.loads,
        *case.shunts,
        *case.fixed_loads,
        *case.units,
    ]
    # Each part has its line, its buses, and a sum of its values, which is finite if they all are.
    parts = [(each.line, [each.bus], each.power) for each in injecting]
    for b in case.branches:
        parts.append((b.line, [b.start, b.end], b.z + b.charging + b.shift + (b.ratio or 0)))
    for t in case.three_windings:
        parts.append((t.line, [w.bus for w in t.windings], sum(w.z for w in t.windings)))
    for line, buses, values in parts:
        for number in filterfalse(known.__contains__, buses):
            yield line, f"bus {number} is not among the buses"
        if len(set(buses)) < len(buses):
            yield line, f"a branch joins bus {buses[0]} to itself"
        if not cmath.isfinite(values):
            yield line, f"a value at bus {buses[0]} is not a number"


def _implausible(case: Case) -> Iterator[tuple[int, str]]:
    """Yield the ratios and set-points that cannot be meant. An idle unit's becomes 1 pu."""
    for branch in case.branches:
        name = f"transformer {branch.start}-{branch.end}"
        if branch.ratio is not None and not is_ratio(branch.ratio):
            yield branch.line, f"{name} has a ratio of {branch.ratio:g}"
        elif not branch.z and (branch.shift or branch.ratio not in (None, 1)):
            yield branch.line, f"{name} has no impedance"
    kinds = {bus.number: bus.kind for bus in case.buses}
    for unit in case.units:
        if unit.regulates and kinds.get(unit.bus, PQ) != PQ and not 0.3 < unit.vm < 2:
            if unit.in_service:
                yield unit.line, f"the generator at bus {unit.bus} holds {unit.vm:g} pu"
            unit.vm = 1.0
