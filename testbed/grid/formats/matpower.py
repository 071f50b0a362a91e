"""MATPOWER's cases: as .m files, as .mat files, and as PYPOWER's tables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from testbed.errors import InputError, listing
from testbed.grid.formats.case import Branch, Bus, Case, Power, Unit
from testbed.grid.formats.matlab import Workspace
from testbed.grid.resources import resource_of

HOW_TO_SAVE = "Save it with save(file, 'mpc', '-v7')."
_WIDTHS = {"bus": 10, "gen": 9, "branch": 11, "dcline": 7}
_NUMBERED = {"bus": [0, 1], "gen": [0], "branch": [0, 1], "dcline": [0, 1]}
_STATES = {"gen": [7], "branch": [10], "dcline": [2]}
_REFUSED = {
    "bus3p": "three-phase buses",
    "busdc": "a DC grid",
    "dcbus": "a DC grid",
    "switch": "switches",
}
_OF_NO_EFFECT = re.compile(
    r"_.*|.*(?:name|names|cost|type|fuel)|version|baseMVA|areas|f|et|success|iterations|order"
)


def read_m(text: str, file: str) -> Case:
    tables, lines = Workspace(text, file, {*_WIDTHS, "baseMVA"}).case()
    return case_from_tables(tables, file, lines, last_line=text.rstrip().count("\n") + 1)


def read_mat(path: Path) -> Case:
    try:
        content = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy's reader raises every kind
        fix = f"It may be cut short, or of another version. {HOW_TO_SAVE}"
        raise InputError(f"this MAT-file cannot be read ({error})", fix, str(path)) from None
    cases = [name for name, each in content.items() if isinstance(each, dict) and "bus" in each]
    if len(cases) > 1:
        raise InputError(f"it holds several cases: {listing(cases)}", HOW_TO_SAVE, str(path))
    return case_from_tables(content[cases[0]] if cases else content, str(path))


def case_from_tables(
    tables: Mapping[str, Any],
    file: str,
    lines: Mapping[str, list[int]] | None = None,
    last_line: int | None = None,
) -> Case:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in tables:
            fix = "It may have been cut short, or be no MATPOWER case."
            raise InputError(f"the file ends with no '{name}'", fix, file, last_line)
    if (base := _numbers(tables, "baseMVA", file)).size != 1:
        raise InputError("'baseMVA' is not one number", file=file)
    case = Case(file, base.item())
    _mention_others(case, tables, lines or {})
    bus, units, branches, links = (_rows(case, tables, name, lines or {}) for name in _WIDTHS)
    names = [str(name).strip() for name in np.ravel(np.array(tables.get("bus_name", []), object))]
    if names and len(names) != len(bus):
        case.notices.append(f"'bus_name' is not read: it has {len(names)} for {len(bus)} buses.")
    for (line, row), name in zip(
        bus, names if len(names) == len(bus) else [""] * len(bus), strict=True
    ):
        number, kind, pd, qd, gs, bs, _, vm, va, kv = row[:10]
        case.buses.append(Bus(line, int(number), int(kind), kv, vm, va, name))
        case.loads += [Power(line, int(number), complex(pd, qd))] * bool(pd or qd)
        case.shunts += [Power(line, int(number), complex(gs, -bs))] * bool(gs or bs)
    for line, (at, p, q, q_max, q_min, vm, _, status, p_max, *_) in units:
        case.units.append(Unit(line, int(at), complex(p, q), vm, q_min, q_max, p_max, status > 0))
    for field in ("genfuel", "gentype"):
        marks = np.ravel(np.array(tables.get(field, []), object))
        for unit, mark in zip(case.units, marks if len(marks) == len(units) else (), strict=False):
            unit.resource = unit.resource or resource_of(mark)
    for line, (start, end, r, x, b, rating, _, _, ratio, shift, status, *_) in branches:
        ends = int(start), int(end)
        case.branches.append(
            Branch(line, *ends, complex(r, x), b, rating, status > 0, ratio or None, shift)
        )
    for line, (start, end, status, sent, received, q_start, q_end, *more) in links:
        name = f"DC {start:.0f}-{end:.0f}"
        received = sent - more[8] - more[9] * sent if len(more) >= 10 else received
        for at, power in ((start, complex(sent, -q_start)), (end, -complex(received, q_end))):
            case.fixed_loads.append(Power(line, int(at), power, status > 0, name))
    case.note(
        "DC lines are fixed injections that hold no voltage", (p.name for p in case.fixed_loads)
    )
    return case


def _mention_others(case: Case, tables: Mapping[str, Any], lines: Mapping[str, list[int]]) -> None:
    others = [
        name
        for name, value in tables.items()
        if name not in _WIDTHS and not _OF_NO_EFFECT.fullmatch(name) and _is_filled(value)
    ]
    for name in filter(_REFUSED.__contains__, others):
        cause = f"the table '{name}' holds {_REFUSED[name]}, which cannot be read"
        raise case.error(lines.get(name, [0])[0], cause, "Take it out, or model it as loads.")
    case.note("These fields are not read", (name.partition(".")[0] for name in others))


def _is_filled(value: Any) -> bool:
    return not isinstance(value, np.ndarray) or value.size > 0


def _numbers(tables: Mapping[str, Any], name: str, file: str) -> Any:
    with suppress(TypeError, ValueError):
        if not np.iscomplexobj(table := tables.get(name, [])):
            return np.atleast_2d(np.asarray(table, float))
    raise InputError(f"'{name}' is not made of numbers", "It must be real and full.", file)


def _rows(
    case: Case, tables: Mapping[str, Any], name: str, lines: Mapping[str, list[int]]
) -> list[tuple[int, list[float]]]:
    if not (table := _numbers(tables, name, case.file)).size:
        return []
    numbered = lines.get(name, []) if len(lines.get(name, [])) == len(table) else [0] * len(table)
    if table.ndim != 2 or table.shape[1] < _WIDTHS[name]:
        cause = f"'{name}' has {table.shape[1]} columns, and needs at least {_WIDTHS[name]}"
        raise case.error(numbered[0], cause)
    whole = table[:, _NUMBERED[name]]
    for row in np.flatnonzero(
        (np.nan_to_num(whole, nan=0.5, posinf=0.5, neginf=0.5) % 1).any(axis=1)
    ):
        raise case.error(
            numbered[row], f"row {row + 1} of '{name}' does not start with whole numbers"
        )
    for row, column in np.argwhere(np.isnan(table[:, _STATES.get(name, [])])):
        place = _STATES[name][column] + 1
        raise case.error(numbered[row], f"column {place} of '{name}' is not a number")
    return list(zip(numbered, table.tolist(), strict=True))
