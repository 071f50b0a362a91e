"""Faults of a case, each with its line."""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from itertools import islice

from testbed.errors import InputError, Problem
from testbed.grid.conversion.validation import LARGEST_BUS_INDEX, MOST_BUSES
from testbed.grid.formats.case import ISOLATED, PQ, Case, Power, Unit

MOST_PROBLEMS = 50


def check_case(case: Case) -> None:
    if not 0 < case.base_mva < 1e9:
        raise case.error(None, f"its base of {case.base_mva:g} MVA is not a power")
    if not 1 <= len(case.buses) <= MOST_BUSES:
        raise case.error(
            None, f"it has {len(case.buses)} buses", f"The limit is 1 to {MOST_BUSES}."
        )
    faults = islice(_faults(case), MOST_PROBLEMS)
    if problems := [Problem(cause, "", case.file, line or None) for line, cause in faults]:
        raise InputError(problems)


def _faults(case: Case) -> Iterator[tuple[int, str]]:
    known: set[int] = set()
    beyond = f"not from 0 to {LARGEST_BUS_INDEX}"
    for bus in case.buses:
        if bus.number in known or not 0 <= bus.number <= LARGEST_BUS_INDEX:
            yield (
                bus.line,
                f"bus {bus.number} is {'listed twice' if bus.number in known else beyond}",
            )
        if not PQ <= bus.kind <= ISOLATED:
            yield bus.line, f"bus {bus.number} is of type {bus.kind}, and the types are 1 to 4"
        if not cmath.isfinite(bus.kv + bus.vm + bus.va):
            yield bus.line, f"bus {bus.number} has a value that is not a number"
        known.add(bus.number)
    injecting: list[Power | Unit] = [*case.loads, *case.shunts, *case.fixed_loads, *case.units]
    parts = [(each.line, [each.bus], each.power) for each in injecting]
    parts += [
        (b.line, [b.start, b.end], b.z + b.charging + b.shift + (b.ratio or 0))
        for b in case.branches
    ]
    parts += [
        (t.line, [w.bus for w in t.windings], sum(w.z for w in t.windings))
        for t in case.three_windings
    ]
    for line, buses, values in parts:
        yield from (
            (line, f"bus {bus} is not among the buses") for bus in buses if bus not in known
        )
        if len(set(buses)) < len(buses):
            yield line, f"a branch joins bus {buses[0]} to itself"
        if not cmath.isfinite(values):
            yield line, f"a value at bus {buses[0]} is not a number"
    yield from _implausible(case)


def _implausible(case: Case) -> Iterator[tuple[int, str]]:
    for branch in case.branches:
        name = f"transformer {branch.start}-{branch.end}"
        if branch.ratio is not None and not 0.01 < branch.ratio < 100:
            yield branch.line, f"{name} has a ratio of {branch.ratio:g}"
        elif not branch.z and (branch.shift or branch.ratio not in (None, 1)):
            yield branch.line, f"{name} has no impedance"
    kinds = {bus.number: bus.kind for bus in case.buses}
    for unit in case.units:
        if unit.regulates and kinds.get(unit.bus, PQ) != PQ and not 0.3 < unit.vm < 2:
            if unit.in_service:
                yield unit.line, f"the generator at bus {unit.bus} holds {unit.vm:g} pu"
            unit.vm = 1.0
