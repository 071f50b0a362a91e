"""Reading the transformers of a RAW file.

A transformer has a head record, a record of impedances, and a record for each winding. Three codes
in its head choose the units of its data:

- CW, for ratios: 1 is pu of the bus's base voltage, 2 is kV, and 3 is pu of the winding's rating.
- CZ, for impedances: 1 is pu on the case's base, 2 is pu on the transformer's own, and 3 is the
  load loss in W with |Z| on the transformer's base.
- CM, for the magnetising admittance: 1 is pu on the case's base, and 2 is the no-load loss in W
  with the exciting current on the transformer's base.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from testbed.grid.formats.case import Branch, Case, Power, TapChanger, ThreeWinding, Winding
from testbed.grid.formats.checking import is_ratio
from testbed.grid.formats.raw_records import RawFile, RawRecord
from testbed.grid.formats.raw_taps import control_mode, tap_changer

_WINDING_OUT = {2: 1, 3: 2, 4: 0}
"""The winding that each status of a three-winding transformer leaves out."""
_SHIFTING = (3, 5)
"""The values of COD for which a correction table goes by the angle, and not by the ratio."""


class TransformerReader:
    """Adds transformers to a case, and lists those that need a notice."""

    def __init__(self, raw: RawFile, case: Case) -> None:
        self._case, self._version = case, raw.version
        self.unstated: list[str] = []
        """The transformers that have a winding with a ratio of 0."""
        self.unfollowed: list[str] = []
        """The transformers with an automatic control that we do not run."""
        self._kv = {bus.number: bus.kv for bus in case.buses}
        self._tables = {
            entry[0].whole(0): self._table(entry) for entry in raw.sections["impedance correction"]
        }

    def add(self, head: RawRecord, impedances: RawRecord, *sides: RawRecord) -> None:
        """Add one transformer, given its records."""
        buses = [head.bus(place) for place in range(len(sides))]
        for bus in buses:
            if bus not in self._kv:
                raise head.error(f"bus {bus} is not among the buses")
        ratios = [self._ratio(head, side, bus) for side, bus in zip(sides, buses, strict=True)]
        status, circuit = head.whole(11, 1), head.text(3, "1")
        magnetising = self._magnetising(head, impedances, sides[0], buses[0])
        if len(sides) == 2:
            z = self._impedance(head, impedances, 0) * self._correction(head, sides[0], ratios[0])
            branch = Branch(head.line, buses[0], buses[1], z * ratios[1] ** 2, circuit=circuit)
            branch.rating, branch.in_service = sides[0].number(3), status > 0
            branch.ratio, branch.shift = ratios[0] / ratios[1], sides[0].number(2)
            branch.end_shunts = magnetising, 0
            branch.tap_changer = self._tap_changer(head, sides[0], buses)
            self._case.branches.append(branch)
            return
        star, windings = self._star_impedances(head, impedances, sides, ratios), []
        for n, side in enumerate(sides):
            is_on = status > 0 and _WINDING_OUT.get(status) != n
            shift, rating = side.number(2), side.number(3)
            windings.append(Winding(buses[n], star[n], ratios[n], shift, rating, is_on))
        # Only one tap changer is kept: the first that holds a voltage, or else the first of all.
        controlled = [n for n, side in enumerate(sides) if control_mode(side, self._version)]
        for n in sorted(controlled, key=lambda n: control_mode(sides[n], self._version) != 1)[:1]:
            windings[n].tap_changer = self._tap_changer(head, sides[n], np.roll(buses, -n).tolist())
        self.unfollowed += ["-".join(map(str, buses))] * (len(controlled) > 1)
        self._case.three_windings.append(ThreeWinding(head.line, windings, circuit))
        if magnetising and (first := next((w for w in windings if w.in_service), None)):
            drawn = magnetising.conjugate() * self._case.base_mva
            self._case.fixed_shunts.append(Power(head.line, first.bus, drawn))

    def _star_impedances(
        self,
        head: RawRecord,
        impedances: RawRecord,
        sides: Sequence[RawRecord],
        ratios: list[float],
    ) -> list[complex]:
        """Return each winding's impedance to the star point, as z₁ = (z₁₂ + z₃₁ − z₂₃) / 2."""
        factors = np.array(list(map(partial(self._correction, head), sides, ratios)))
        corrects_pairs = self._version >= 34 and head.whole(21) == 1  # ZCOD
        pairs = np.array([self._impedance(head, impedances, 3 * n) for n in range(3)])
        pairs = pairs * factors if corrects_pairs else pairs
        star = (pairs + np.roll(pairs, 1) - np.roll(pairs, -1)) / 2
        star = star * (1 if corrects_pairs else factors)
        if ((star + np.roll(star, -1)).imag <= 0).any():
            raise impedances.error("a reactance between two of three windings is not positive")
        return list(map(complex, star))

    def _tap_changer(self, head: RawRecord, side: RawRecord, buses: list[int]) -> TapChanger | None:
        """Return a winding's tap changer. Its own bus comes first in ``buses``."""
        nominal = self._kv[buses[0]] if self._code(head, 4, "CW", 3) == 2 else 1.0
        changer = tap_changer(side, self._version, buses, side.number(0, nominal) or nominal)
        if changer and changer.held_bus not in self._kv:
            changer.held_bus = None
        if control_mode(side, self._version) > 0 and not (changer and changer.held_bus):
            self.unfollowed.append("-".join(map(str, buses)))
        return changer

    def _code(self, head: RawRecord, place: int, name: str, most: int) -> int:
        if not 1 <= (code := head.whole(place, 1)) <= most:
            raise head.error(f"{name} is {code}, and goes from 1 to {most}")
        return code

    def _nominal(self, side: RawRecord, bus: int) -> float:
        """Return a winding's rated voltage over its bus's base."""
        return side.number(1) / self._kv[bus] if side.number(1) and self._kv[bus] else 1.0

    def _ratio(self, head: RawRecord, side: RawRecord, bus: int) -> float:
        """Return a winding's ratio in pu of its bus's base voltage."""
        code, kv = self._code(head, 4, "CW", 3), self._kv[bus]
        if code == 2 and not kv:
            raise side.error(f"this winding is given in kV, and bus {bus} has no base voltage")
        if not side.number(0, 1.0):  # MATPOWER writes a phase shifter so.
            self.unstated.append(f"{head.bus(0)}-{head.bus(1)}")
            return 1.0
        ratio = side.number(0, kv) / kv if code == 2 else side.number(0, 1.0)
        ratio *= self._nominal(side, bus) if code == 3 else 1
        if not is_ratio(ratio):
            raise side.error(f"this winding has a ratio of {ratio:g}")
        return ratio

    def _own_base(self, impedances: RawRecord, place: int) -> float:
        return impedances.number(place + 2) or self._case.base_mva

    def _impedance(self, head: RawRecord, impedances: RawRecord, place: int) -> complex:
        """Return the impedance between two windings, in pu on the case's base."""
        code = self._code(head, 5, "CZ", 3)
        z = complex(impedances.number(place), impedances.number(place + 1, None))
        if code == 1:
            return z
        mva = self._own_base(impedances, place)
        if code == 3:
            r = z.real / 1e6 / mva
            z = complex(r, math.sqrt(max(z.imag**2 - r**2, 0)))
        return z * self._case.base_mva / mva

    def _magnetising(
        self, head: RawRecord, impedances: RawRecord, side: RawRecord, bus: int
    ) -> complex:
        """Return the magnetising admittance, in pu on the case's base."""
        given, base = head.pair(7), self._case.base_mva
        if self._code(head, 6, "CM", 2) == 1:
            return given
        g, size = given.real / 1e6 / base, given.imag * self._own_base(impedances, 0) / base
        return complex(g, -math.sqrt(max(size**2 - g**2, 0))) / self._nominal(side, bus) ** 2

    def _table(self, entry: list[RawRecord]) -> tuple[list[float], list[complex]]:
        """Return the ratios or angles of an impedance correction table, and its factors."""
        _, *numbers = [each.number(place) for each in entry for place in range(len(each.fields))]
        width = 3 if self._version >= 34 else 2
        points = [numbers[at : at + width] for at in range(0, len(numbers) - 1, width)]
        points = sorted(point for point in points if any(point[1:]))
        return [point[0] for point in points], [complex(*point[1:]) for point in points]

    def _correction(self, head: RawRecord, side: RawRecord, ratio: float) -> complex:
        """Return the factor on a winding's impedance at its present ratio or angle."""
        table = 13 if self._version < 34 else 22 + (self._version > 34)
        if not (number := side.whole(table)):
            return 1
        if not self._tables.get(number, [[]])[0]:
            raise side.error(f"there is no impedance correction table {number}")
        at = side.number(2) if abs(control_mode(side, self._version)) in _SHIFTING else ratio
        return complex(np.interp(at, *self._tables[number]))
