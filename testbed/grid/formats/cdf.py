"""Reading the IEEE Common Data Format, in which each line is called a card.

The counts in its headers are often wrong, so each section is read up to its closing -999.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from testbed.grid.formats.case import PQ, REMOTE_CONTROL, Branch, Bus, Case, GeneratorRecord, Power

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
# The column at which each field ends. The numbers of a bus's card start after its name.
_BUS_ENDS = (18, 20, 23, 26, 33, 40, 49, 58, 67, 75, 83, 90, 98, 106, 114, 122, 127)
_BRANCH_ENDS = (0, 4, 9, 12, 15, 17, 19, 29, 40, 50, 55, 61, 67, 72, 74, 82, 90)


def read_cdf(text: str, file: str) -> Case:
    """Return the case in a file's text."""
    lines = list(enumerate(text.rstrip().split("\n"), 1))
    case = Case(file, 0.0)
    case.base_mva = _base(case, lines)
    remote, regulating, circuits = [], [], Counter[tuple[frozenset[int], float]]()
    for line, card in _section(case, lines, "BUS DATA"):
        if not (start := re.match(r"\s*\d{1,18}(?!\d)", card)):
            raise case.error(line, f"'{card[:20].strip()}' is not a bus's number")
        number, fields = int(start[0]), _fields(case, line, card, _BUS_ENDS, least=15)
        _, _, kind, vm, va, pd, qd, pg, qg, kv, wanted, q_max, q_min, g, b, held = fields
        name = " ".join(card[start.end() : 17].split())
        case.buses.append(Bus(line, number, max(int(kind), PQ), kv, vm, va, name))
        case.loads += [Power(line, number, complex(pd, qd))] * bool(pd or qd)
        case.shunts += [Power(line, number, complex(g, -b) * case.base_mva)] * bool(g or b)
        is_remote = kind >= 2 and held not in (0, number)
        remote += [number] * is_remote
        if kind >= 2 or pg or qg:
            setpoint, capacity = vm if is_remote else wanted or vm, max(pg, 0) + case.base_mva
            case.units.append(
                GeneratorRecord(line, number, complex(pg, qg), setpoint, q_min, q_max, capacity)
            )
    for line, card in _section(case, lines, "BRANCH DATA"):
        fields = _fields(case, line, card, _BRANCH_ENDS, least=16)
        first, second = map(int, fields[:2])
        circuit, kind, r, x, b, rating, *_, ratio, shift = fields[4:]
        circuits[frozenset((first, second)), circuit] += 1
        regulating += [f"{first}-{second}"] * (kind >= 2)
        name = f"{circuit:.0f}" if circuit else ""
        case.branches.append(
            Branch(line, first, second, complex(r, x), b, rating, True, ratio or None, shift, name)
        )
    # Parallel branches with one circuit number lose it, and are numbered in the file's order.
    for branch in case.branches:
        if circuits[frozenset((branch.start, branch.end)), float(branch.circuit or 0)] > 1:
            branch.circuit = ""
    case.note(REMOTE_CONTROL, remote)
    case.note("These taps and phase shifters stay as the file has them", regulating)
    case.notices.append(f"The format has no capacities: each plant can add {case.base_mva:g} MW.")
    return case


def _base(case: Case, lines: list[tuple[int, str]]) -> float:
    """Return the base power in the title card, which is the last before the buses."""
    header = next((at for at, (_, card) in enumerate(lines) if "BUS DATA" in card.upper()), 0)
    line, title = next(((n, c) for n, c in reversed(lines[:header]) if c.strip()), (1, ""))
    found = re.search(r"(?<![\d/])\d+\.\d*", title[25:45]) or _NUMBER.search(title[31:37])
    if not found:
        raise case.error(line, "the title has no base power", "It belongs in columns 32 to 37.")
    return float(found[0])


def _section(case: Case, lines: list[tuple[int, str]], title: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each card in a section."""
    starts = [at for at, (_, card) in enumerate(lines) if card.upper().lstrip().startswith(title)]
    for line, card in lines[starts[0] + 1 :] if starts else ():
        if card.lstrip().startswith("-999"):
            return
        if card.strip():
            yield line, card
    raise case.error(lines[-1][0], f"the file ends before its {title} do", "It has been cut short.")


def _fields(case: Case, line: int, card: str, ends: tuple[int, ...], least: int) -> list[float]:
    """Return the numbers on a card, read by the format's columns, in which a blank is 0.

    Many files stray from the columns. Such a card is read by the gaps between its numbers, and must
    then have at least ``least`` of them.
    """
    rest, wanted = card[ends[0] :], len(ends) - 1
    if stray := _NUMBER.sub(" ", rest).split():
        raise case.error(line, f"'{stray[0][:20]}' stands where a number should")
    numbers = list(map(float, _NUMBER.findall(rest)))
    if not all(map(math.isfinite, numbers)):
        raise case.error(line, "a number on this card is too large")
    cells = [card[start:end].strip() for start, end in pairwise(ends)]
    if len(card.rstrip()) > ends[7] and all(_NUMBER.fullmatch(cell or "0") for cell in cells):
        filled = [float(cell) for cell in cells if cell]
        is_sound = all(map(math.isfinite, filled))
        if is_sound and (filled == numbers[: len(filled)] or len(numbers) < least):
            return [float(cell or 0) for cell in cells]
    if len(numbers) >= least and all(number.is_integer() for number in numbers[:3]):
        return [*numbers, 0.0][:wanted]
    cause = f"this card has {len(numbers)} numbers, and they are not in their columns"
    raise case.error(line, cause, f"Give all {wanted}, with 0 for a blank.")
