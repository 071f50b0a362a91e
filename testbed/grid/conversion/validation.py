"""Faults in a pandapower network that would otherwise surface as a wrong or missing solution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from testbed.errors import InputError, Problem, listing
from testbed.grid.arrays import Bools, Floats

MOST_BUSES = 200_000
LARGEST_BUS_INDEX = 50_000_000
"""pandapower looks buses up in an array as long as their largest index."""

NUMBERS = {
    "bus": ("vn_kv",),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu", "va_degree"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "storage": ("p_mw", "q_mvar"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "parallel"),
    "trafo": (
        *("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        *("pfe_kw", "i0_percent", "shift_degree", "parallel"),
    ),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"),
    "trafo3w": (
        *(
            column.format(side)
            for column in ("vk_{}_percent", "vkr_{}_percent", "sn_{}_mva", "vn_{}_kv")
            for side in ("hv", "mv", "lv")
        ),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ),
    "motor": ("pn_mech_mw", "cos_phi"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "xward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "r_ohm", "x_ohm", "vm_pu"),
}
"""The columns that a power flow needs."""
_POSITIVE = ("vn_", "sn_", "vm_pu", "length_km", "parallel", "cos_phi")
"""How the names of the columns start that must also be above zero."""
IMPEDANCES = {
    "line": ("r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("vk_percent",),
    "trafo3w": ("vk_hv_percent", "vk_mv_percent", "vk_lv_percent"),
    "impedance": ("rft_pu", "xft_pu"),
    "xward": ("r_ohm", "x_ohm"),
}
_USE_A_SWITCH = "Use a bus-bus switch in its place."
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def check_network(net: Any, name: str) -> None:
    if not 1 <= len(net.bus) <= MOST_BUSES:
        raise InputError(f"{name} has {len(net.bus)} buses", f"The limit is 1 to {MOST_BUSES}.")
    if (
        not net.bus.index.is_unique
        or not 0 <= net.bus.index.min() <= net.bus.index.max() <= LARGEST_BUS_INDEX
    ):
        raise InputError(
            f"the bus indices of {name} are not distinct numbers from 0 to {LARGEST_BUS_INDEX}",
            "pandapower.toolbox.create_continuous_bus_index() renumbers them.",
        )
    problems = [Problem(cause, fix, name, field=field) for field, cause, fix in _faults(net)]
    if problems:
        raise InputError(problems)


def unusable(table: Any, column: str) -> Bools:
    values = _numbers(table, column)
    return ~np.isfinite(values) | (column.startswith(_POSITIVE) & (values <= 0))


def lacks_impedance(kind: str, table: Any) -> Bools:
    """Mark the branches that are short circuits, or more resistive than their whole impedance."""
    parts = [_numbers(table, column) == 0 for column in IMPEDANCES.get(kind, ())]
    lacks: Bools = np.all(parts, axis=0) if parts else np.zeros(len(table), bool)
    if kind == "trafo":
        lacks |= np.abs(_numbers(table, "vk_percent")) < np.abs(_numbers(table, "vkr_percent"))
    return lacks


def is_idle(net: Any, kind: str) -> Bools:
    """Mark the rows that are out of service, or inject at a bus that is."""
    table, idle_buses = net[kind], net.bus.index[~net.bus.in_service.astype(bool)]
    at_idle_bus = table.bus.isin(idle_buses).to_numpy() if "bus" in table else False
    return np.asarray(~table.in_service.to_numpy(bool) | at_idle_bus)


def _numbers(table: Any, column: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    return np.asarray(pd.to_numeric(table[column], errors="coerce").astype(float))


def _faults(net: Any) -> Iterator[tuple[str, str, str]]:
    for kind, columns in NUMBERS.items():
        table, in_use = net[kind], ~is_idle(net, kind)
        if rows := listing(table.index[lacks_impedance(kind, table) & in_use]):
            fix = "Keep vk_percent above vkr_percent." if kind == "trafo" else _USE_A_SWITCH
            yield kind, f"has no impedance at index {rows}", fix
        for column in columns:
            if rows := listing(table.index[unusable(table, column) & in_use]):
                wanted = "a positive number" if column.startswith(_POSITIVE) else "a number"
                yield f"{kind}.{column}", f"is not {wanted} at index {rows}", ""
        for column in table.columns.intersection(_BUS_COLUMNS):
            if rows := listing(table.index[~table[column].isin(net.bus.index)]):
                yield f"{kind}.{column}", f"names no bus of the network at index {rows}", ""
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        yield "ext_grid", "the network has no slack", "Add an ext_grid, or mark a gen as slack."
