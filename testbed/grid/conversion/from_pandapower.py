"""From a pandapower network to a `Grid`."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.grid.arrays import Bools, Floats, Ints, sum_at
from testbed.grid.conversion.admittances import SWITCH_KINDS, PandapowerModel, quietly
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


def from_pandapower(net: Any, name: str = "") -> Grid:
    """Make a grid of a copy of a pandapower network.

    Buses go by their column ``bus_number`` or their names, where all of those are distinct whole
    numbers, and else by their index.
    """
    name = name or name_of_grid_object(net)
    check_network(net, name)
    try:
        with quietly():
            restore_curves(net := copy.deepcopy(net))
        grid = _convert(model := PandapowerModel(net), name)
    except (
        UserWarning,
        ArithmeticError,
        LookupError,
        AttributeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"pandapower cannot build the admittances of {name}: {error}",
            "pandapower.diagnostic() lists the faults of a network.",
        ) from error
    return replace(grid, notices=tuple(conversion_notices(grid, model)))


def _convert(model: PandapowerModel, name: str) -> Grid:
    net = model.net
    buses = _bus_numbers(net)
    bus_rows = model.row_of_bus[net.bus.index.to_numpy()]
    first_buses = np.sort(np.unique(bus_rows, return_index=True)[1])
    rows = np.concatenate([bus_rows[first_buses], model.inner_rows])
    node_of_row = np.zeros(len(model.base_kv), int)
    node_of_row[rows] = np.arange(len(rows))
    node_of_bus = node_of_row[bus_rows]
    inner_numbers = buses.max() + 1 + np.arange(len(model.inner_rows))
    node_numbers = np.concatenate([buses[first_buses], inner_numbers])

    injectors = Injectors(model, buses, node_of_bus, len(rows))
    connected, installed = injectors.shunt_banks()
    fixed_shunts = model.shunt[rows] - sum_at(node_of_bus, connected, len(rows))
    return Grid(
        name=name,
        base_mva=float(net.sn_mva),
        frequency=float(net.f_hz),
        buses=buses,
        node_of_bus=node_of_bus,
        node_numbers=node_numbers,
        base_kv=model.base_kv[rows],
        branches=_branches(model, node_of_row[model.ends], buses, node_numbers),
        generators=injectors.generators(),
        shunts=Shunts(fixed_shunts, connected, installed),
        load=injectors.load(),
        fixed_injection=injectors.fixed(),
        source=model,
        bus_names=[_text(name) for name in net.bus.name],
    )


def _text(cell: Any) -> str:
    return "" if cell is None or cell != cell else str(cell).strip().removesuffix(".0")


def _bus_numbers(net: Any) -> Ints:
    names = [
        str(name).strip().removesuffix(".0") for name in net.bus.get("bus_number", net.bus.name)
    ]
    if all(name.isdecimal() and len(name) < 18 for name in names):
        numbers = np.array([int(name) for name in names])
        if len(np.unique(numbers)) == len(numbers):
            return numbers
    return np.asarray(net.bus.index, int)


def _branches(model: PandapowerModel, nodes: Ints, buses: Ints, node_numbers: Ints) -> Branches:
    net, count = model.net, len(nodes)
    numbers = node_numbers[nodes]
    closed, closable = np.ones((count, 2), bool), np.ones((count, 2), bool)
    tap, tap_range = np.zeros(count), np.full((count, 2), np.nan)
    circuits, is_transformer = np.full(count, "", object), np.zeros(count, bool)
    for table, span in model.spans.items():
        elements = net.switch[model.impedance_switches] if table == "switch" else net[table]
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
        is_unusable = elements.index.isin(model.unusable.get(table, ()))
        closable[span] &= ~np.resize(is_unusable, len(ends))[:, None]
        if "circuit" in elements:
            named = [_text(circuit) for circuit in elements.circuit]
            circuits[span] = np.resize(np.array(named, object), len(ends))
        status = elements.closed if table == "switch" else elements.in_service
        closed[span] = np.resize(status.to_numpy(bool), len(ends))[:, None] & ~switches_open
        if table in ("trafo", "trafo3w"):
            tap[span], tap_range[span] = _taps(table, elements)
            is_transformer[span] = True
    if model.options.get("neglect_open_switch_branches"):
        closed &= closed.all(axis=1, keepdims=True)
    windings = np.arange(count)[model.spans.get("trafo3w", slice(0))].reshape(3, -1).T
    return Branches(
        nodes,
        numbers,
        model.admittance,
        model.shift,
        closed,
        closable,
        tap,
        tap_range,
        stated_ratings(model),
        is_transformer,
        windings,
        circuits.tolist(),
    )


def _end_buses(table: str, elements: Any) -> Ints:
    inner = np.full(len(elements), _INNER)
    if table == "trafo3w":
        starts = np.r_[elements.hv_bus, inner, inner]
        return np.column_stack([starts, np.r_[inner, elements.mv_bus, elements.lv_bus]]).astype(int)
    if table == "xward":
        return np.column_stack([elements.bus, inner]).astype(int)
    return np.asarray(elements[list(_END_COLUMNS[table])], int)


def _open_switches(net: Any, table: str, elements: Any, ends: Ints) -> Bools:
    is_open = np.zeros(ends.shape, bool)
    index = np.resize(elements.index.to_numpy(), len(ends))
    opened = net.switch[~net.switch.closed & (net.switch.et == SWITCH_KINDS.get(table))]
    for element, bus in zip(opened.element, opened.bus, strict=True):
        is_open[(index == element)[:, None] & (ends == bus)] = True
    return is_open


def _taps(table: str, elements: Any) -> tuple[Floats, Floats]:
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
