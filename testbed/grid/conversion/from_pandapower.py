"""Making a `Grid` of a pandapower network: its nodes and its branches."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from testbed.errors import InputError
from testbed.grid.arrays import Bools, Floats, Ints, sum_at
from testbed.grid.conversion.admittances import SWITCH_KINDS, PandapowerSource, quietly
from testbed.grid.conversion.capability_curves import restore_curves
from testbed.grid.conversion.injectors import Injectors
from testbed.grid.conversion.notices import conversion_notices
from testbed.grid.conversion.stated_ratings import stated_ratings
from testbed.grid.conversion.validation import check_network
from testbed.grid.model import Branches, Grid, Shunts
from testbed.grid_names import name_of_grid_object

_END_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
_INNER = -1
"""Stands for the bus at a branch's end that is an inner node."""
_FAILURES = (UserWarning, ArithmeticError, LookupError, AttributeError, TypeError, ValueError)
"""What pandapower raises for a network that it cannot convert."""


def from_pandapower(net: Any, name: str = "") -> Grid:
    """Make a grid of a pandapower network.

    Buses are numbered by their column ``bus_number`` or, without one, by their names. If those are
    not all distinct whole numbers, the buses' index is used.

    Args:
        net: The network. It is copied, and never changed.
        name: What messages call the grid; by default the network's own name.

    Returns:
        The grid. Its ``notices`` list what is not treated as ``pandapower.runpp`` would.

    Raises:
        InputError: The network has no slack, equipment in service lacks data, or pandapower cannot
            build its admittances.
    """
    name = name or name_of_grid_object(net)
    check_network(net, name)
    try:
        with quietly():
            restore_curves(net := copy.deepcopy(net))
        grid = _convert(source := PandapowerSource(net), name)
    except _FAILURES as error:
        raise InputError(
            f"pandapower cannot build the admittances of {name}: {error}",
            "pandapower.diagnostic() lists the faults of a network.",
        ) from error
    return replace(grid, notices=tuple(conversion_notices(grid, source)))


def _convert(source: PandapowerSource, name: str) -> Grid:
    net = source.net
    buses = _bus_numbers(net)
    # Buses that closed switches join share a row. Each row in use becomes a node, in the order of
    # the first bus that it holds, and the inner nodes follow.
    bus_rows = source.row_of_bus[net.bus.index.to_numpy()]
    first_buses = np.sort(np.unique(bus_rows, return_index=True)[1])
    rows = np.concatenate([bus_rows[first_buses], source.inner_rows])
    node_of_row = np.zeros(len(source.base_kv), int)
    node_of_row[rows] = np.arange(len(rows))
    node_of_bus = node_of_row[bus_rows]
    inner_numbers = buses.max() + 1 + np.arange(len(source.inner_rows))
    node_numbers = np.concatenate([buses[first_buses], inner_numbers])

    injectors = Injectors(source, buses, node_of_bus, len(rows))
    connected, installed = injectors.shunt_banks()
    fixed_shunts = source.shunt[rows] - sum_at(node_of_bus, connected, len(rows))
    return Grid(
        name=name,
        base_mva=float(net.sn_mva),
        frequency=float(net.f_hz),
        buses=buses,
        node_of_bus=node_of_bus,
        node_numbers=node_numbers,
        base_kv=source.base_kv[rows],
        branches=_branches(source, node_of_row[source.ends], buses, node_numbers),
        generators=injectors.generators(),
        shunts=Shunts(fixed_shunts, connected, installed),
        load=injectors.load(),
        fixed_injection=injectors.fixed(),
        source=source,
        bus_names=[_text(name) for name in net.bus.name],
    )


def _text(cell: Any) -> str:
    """Return a cell as text: empty if it is blank, and with no ``.0`` after a whole number."""
    is_blank = cell is None or cell is pd.NA or cell != cell
    return "" if is_blank else str(cell).strip().removesuffix(".0")


def _bus_numbers(net: Any) -> Ints:
    names = [_text(name) for name in net.bus.get("bus_number", net.bus.name)]
    if all(name.isdecimal() and len(name) < 18 for name in names):
        numbers = np.array([int(name) for name in names])
        if len(np.unique(numbers)) == len(numbers):
            return numbers
    return np.asarray(net.bus.index, int)


def _branches(source: PandapowerSource, nodes: Ints, buses: Ints, node_numbers: Ints) -> Branches:
    """Read the branches table by table.

    A three-winding transformer is three branches. All high windings come first, then the middle
    ones, then the low ones, so `np.resize` repeats an element's value for each of its windings.
    """
    net, count = source.net, len(nodes)
    numbers = node_numbers[nodes]
    closed, closable = np.ones((count, 2), bool), np.ones((count, 2), bool)
    tap, tap_range = np.zeros(count), np.full((count, 2), np.nan)
    circuits, is_transformer = np.full(count, "", object), np.zeros(count, bool)
    for table, span in source.spans.items():
        elements = source.elements(table)
        ends = _end_buses(table, elements)
        places = net.bus.index.get_indexer(ends.ravel()).reshape(-1, 2)
        outer = ends != _INNER
        numbers[span][outer] = buses[places[outer]]
        usable = ~outer | net.bus.in_service.to_numpy(bool)[places]
        # pandapower keeps a line to a bus that is out of service charged, but drops other branches,
        # unless a switch parts them from that bus.
        switches_open = _open_switches(net, table, elements, ends)
        is_kept = (usable | switches_open).all(axis=1, keepdims=True) | (table == "line")
        closable[span] = usable & is_kept
        is_unusable = elements.index.isin(source.unusable.get(table, ()))
        closable[span] &= ~np.resize(is_unusable, len(ends))[:, None]
        if "circuit" in elements:
            named = [_text(circuit) for circuit in elements.circuit]
            circuits[span] = np.resize(np.array(named, object), len(ends))
        status = elements.closed if table == "switch" else elements.in_service
        closed[span] = np.resize(status.to_numpy(bool), len(ends))[:, None] & ~switches_open
        if table in ("trafo", "trafo3w"):
            tap[span], tap_range[span] = _taps(table, elements)
            is_transformer[span] = True
    if source.options.get("neglect_open_switch_branches"):
        closed &= closed.all(axis=1, keepdims=True)
    windings = np.arange(count)[source.spans.get("trafo3w", slice(0))].reshape(3, -1).T
    return Branches(
        nodes=nodes,
        buses=numbers,
        admittance=source.admittance,
        shift=source.shift,
        closed=closed,
        closable=closable,
        tap=tap,
        tap_range=tap_range,
        rating=stated_ratings(source),
        is_transformer=is_transformer,
        three_winding=windings,
        circuits=circuits.tolist(),
    )


def _end_buses(table: str, elements: Any) -> Ints:
    """Return the index of the bus at both ends of each branch."""
    inner = np.full(len(elements), _INNER)
    if table == "trafo3w":
        starts = np.r_[elements.hv_bus, inner, inner]
        return np.column_stack([starts, np.r_[inner, elements.mv_bus, elements.lv_bus]]).astype(int)
    if table == "xward":
        return np.column_stack([elements.bus, inner]).astype(int)
    return np.asarray(elements[list(_END_COLUMNS[table])], int)


def _open_switches(net: Any, table: str, elements: Any, ends: Ints) -> Bools:
    """Mark the branch ends at which a switch is open."""
    is_open = np.zeros(ends.shape, bool)
    index = np.resize(elements.index.to_numpy(), len(ends))
    opened = net.switch[~net.switch.closed & (net.switch.et == SWITCH_KINDS.get(table))]
    for element, bus in zip(opened.element, opened.bus, strict=True):
        is_open[(index == element)[:, None] & (ends == bus)] = True
    return is_open


def _taps(table: str, elements: Any) -> tuple[Floats, Floats]:
    """Return each branch's tap position and range: 0 and NaN where no tap can move."""

    def numbers(column: str, default: float) -> Floats:
        return np.asarray(elements[column].astype(float).fillna(default))

    moves = (numbers("tap_step_percent", 0) != 0) | (numbers("tap_step_degree", 0) != 0)
    moves &= elements.tap_changer_type.isin(["Ratio", "Symmetrical", "Ideal"]).to_numpy()
    if "tap_dependency_table" in elements:
        moves |= numbers("tap_dependency_table", 0) != 0
    moves &= elements.tap_pos.notna().to_numpy()
    position = numbers("tap_pos", 0)
    limits = np.column_stack([numbers("tap_min", -np.inf), numbers("tap_max", np.inf)])
    if table == "trafo3w":
        side = elements.tap_side.astype(str).to_numpy()
        moves = np.concatenate([moves & (side == winding) for winding in ("hv", "mv", "lv")])
        position, limits = np.tile(position, 3), np.tile(limits, (3, 1))
    return np.where(moves, position, 0.0), np.where(moves[:, None], np.sort(limits), np.nan)
