"""Branch admittances, as pandapower builds them. Every use of its private functions is here.

pandapower converts a network into PYPOWER's tables of buses and branches, and leaves out what is
out of service. We let it convert a copy in which everything is in service, so that a scenario can
close any branch later. A *row* is a row of that table of buses.
"""

from __future__ import annotations

import copy
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapower.auxiliary import _add_dcline_gens, _init_runpp_options
from pandapower.build_branch import _build_branch_ppc
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import F_BUS, SHIFT, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, BS, GS
from pandapower.pypower.makeYbus import branch_vectors

from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.conversion.runpp_options import model_options
from testbed.grid.conversion.validation import fill_idle_equipment

SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
"""For a table of branches, the ``et`` of the switches at their ends."""
UNMODELLED_TABLES = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
"""The FACTS devices and converters, which only pandapower's own solver models."""
ZIP_LOADS = "voltage-dependent loads"
_WITH_INNER_NODES = ("trafo3w", "xward")
_TAPPING = threading.Lock()
"""Guards the table that finding a tap's admittances edits, as estimators may run on threads."""


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's advice on numba and old formats, which users cannot act on."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


class PandapowerSource:
    """A pandapower network, and its admittances with every branch in service.

    It implements `SourceNetwork`, which describes the other attributes.

    Attributes:
        options: The network's power-flow options that change the equations.
        lost_characteristics: Whether tap-dependent impedances had to be switched off.
        closed_net: The copy in which everything is in service. DC lines' terminals are generators.
        unusable: For each table, the index of the elements that are out of service and lack data.
        row_of_bus: For each bus index, its row.
        inner_rows: The rows of star points, and of the inner nodes of network equivalents.
        base_kv: For each row, its base voltage.
        shunt: For each row, its admittance to ground in pu.
        ends: For each branch, its two rows.
        shift: For each branch, its phase shift in radians.
        admittance: For each branch, its 2 × 2 admittance matrix in pu.
    """

    def __init__(self, net: Any) -> None:
        self.net = net
        self.options = model_options(net)
        self.lost_characteristics = _drop_lost_characteristics(net)
        self.unmodelled = _unmodelled(net, self.options)
        self.needs_runpp = bool(self.unmodelled)
        self.closed_net = copy.deepcopy(net)
        self.unusable = fill_idle_equipment(self.closed_net)
        _close_all(self.closed_net)
        # Neither a distributed slack nor the heating of lines changes the admittances at the start.
        self.closed_net.user_pf_options = self.options | {"distributed_slack": False, "tdpf": False}
        with quietly():
            _add_dcline_gens(self.closed_net)
            _init_runpp_options(
                self.closed_net, "nr", True, "flat", 10, 1e-8, "t", "current",
                enforce_p_lims=False, enforce_q_lims=False, check_connectivity=False,
                voltage_depend_loads=False, passed_parameters={}, numba=False, lightsim2grid=False,
            )  # fmt: skip
            self._ppc, _ = _pd2ppc(self.closed_net)
        lookups = self.closed_net._pd2ppc_lookups
        self.row_of_bus: Ints = lookups["bus"]
        self.spans: dict[str, slice] = {k: slice(*v) for k, v in lookups["branch"].items()}
        self._impedance_switches = np.asarray(self.closed_net._impedance_bb_switches, bool)

        bus, branch = self._ppc["bus"], self._ppc["branch"]
        inner = [index for table in _WITH_INNER_NODES for index in lookups["aux"].get(table, ())]
        self.inner_rows: Ints = self.row_of_bus[np.array(inner, int)]
        self.base_kv: Floats = bus[:, BASE_KV]
        self.shunt: Complexes = (bus[:, GS] + 1j * bus[:, BS]) / net.sn_mva
        self.ends: Ints = branch[:, [F_BUS, T_BUS]].real.astype(int)
        self.shift: Floats = np.radians(branch[:, SHIFT].real)
        self.admittance = _two_ports(branch)
        self._tapped: dict[tuple[int, float], Complexes] = {}

    def elements(self, table: str) -> Any:
        """Return the elements of a table that are branches. A switch is one if it has a z_ohm."""
        return self.net.switch[self._impedance_switches] if table == "switch" else self.net[table]

    def element(self, branch: int) -> tuple[str, Any]:
        """Return the table and the index of the element that a branch belongs to."""
        table, span = next((k, v) for k, v in self.spans.items() if v.start <= branch < v.stop)
        index = self.elements(table).index
        # Three-winding transformers come winding by winding, so their index repeats.
        return table, index[(branch - span.start) % len(index)]

    def tapped(self, branch: int, position: float) -> Complexes:
        """Return a transformer's 2 × 2 admittances at a tap position."""
        with _TAPPING:
            if (branch, position) not in self._tapped:
                self._tapped[branch, position] = self._build_tapped(branch, position)
            return self._tapped[branch, position]

    def _build_tapped(self, branch: int, position: float) -> Any:
        table, index = self.element(branch)
        elements, scratch = self.closed_net[table], dict(self._ppc)
        original = elements["tap_pos"].copy()
        elements["tap_pos"] = original.astype(float).mask(elements.index == index, position)
        try:
            with quietly():
                _build_branch_ppc(self.closed_net, scratch)
        finally:
            elements["tap_pos"] = original
        return _two_ports(scratch["branch"][[branch]])[0]


def solved_voltages(net: Any) -> tuple[Complexes, Complexes]:
    """Return the voltages that ``runpp`` found at the buses and at the inner nodes; 0 if dead."""

    def phasors(table: str, middle: str) -> Complexes:
        results = net[f"res_{table}"].reindex(net[table].index)
        vm, va = results[[f"vm{middle}_pu", f"va{middle}_degree"]].to_numpy(float).T
        return np.asarray(np.nan_to_num(vm * np.exp(1j * np.radians(va))))

    inner = [phasors(table, "_internal") for table in _WITH_INNER_NODES]
    return phasors("bus", ""), np.concatenate(inner)


def _two_ports(branch: Any) -> Complexes:
    ytt, yff, yft, ytf = branch_vectors(branch, len(branch))
    return np.stack([yff, yft, ytf, ytt], axis=1).reshape(-1, 2, 2).astype(complex)


def _drop_lost_characteristics(net: Any) -> bool:
    """Switch off tap-dependent impedances whose objects were not loaded. Return whether any were.

    Older networks hold them as Python objects, and our readers never load objects from a file.
    """
    objects = net["characteristic"].get("object", ()) if "characteristic" in net else ()
    tables = [net[kind] for kind in ("trafo", "trafo3w") if "tap_dependent_impedance" in net[kind]]
    is_used = any(table.tap_dependent_impedance.any() for table in tables)
    if all(map(callable, objects)) or not is_used:
        return False
    for table in tables:
        table["tap_dependent_impedance"] = False
    return True


def _unmodelled(net: Any, options: dict[str, Any]) -> list[str]:
    """Name the kinds of equipment in service that the fast solver does not model."""
    found = [name for name in UNMODELLED_TABLES if name in net and net[name].in_service.any()]
    loads = net.load[net.load.in_service]
    has_zip_loads = loads.filter(regex="^const_[zi]_").fillna(0).to_numpy().any()
    if has_zip_loads and options.get("voltage_depend_loads", True):
        found.append(ZIP_LOADS)
    if options.get("tdpf"):
        found.append("lines that heat with their current")
    equivalents = net.xward[net.xward.in_service]
    if options.get("distributed_slack") and equivalents.slack_weight.fillna(0).any():
        found.append("extended wards that share the slack")
    return found


def _close_all(net: Any) -> None:
    """Put in service everything that a scenario can switch."""
    dead = net.bus.index[~net.bus.in_service]
    for table in ("gen", "ext_grid", "shunt", "ward"):
        net[table].loc[net[table].bus.isin(dead), "in_service"] = False
    switch = net.switch
    coupler = switch.et == "b"
    switch.loc[~coupler | (switch.z_ohm > 0), "closed"] = True
    switch.loc[coupler & (switch.bus.isin(dead) | switch.element.isin(dead)), "closed"] = False
    for table in ("bus", "line", "trafo", "trafo3w", "impedance"):
        net[table]["in_service"] = True
    equivalents_out = ~net.xward.in_service | net.xward.bus.isin(dead)
    net.xward.loc[equivalents_out, ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"]] = 0.0
    net.xward["in_service"] = True
    for table in (*UNMODELLED_TABLES, "line_dc", "bus_dc", "source_dc", "load_dc"):
        if table in net:
            net[table] = net[table].iloc[:0]
