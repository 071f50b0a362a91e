"""Sections that read no voltage, though the network model has them joined to a live grid.

Some breaker has opened, and no device has said so yet. Fitting such readings to the model would
put a whole per unit across one branch, so the branches around the section are taken as open.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from testbed.estimation.bad_data.topology import metered_flows, switched
from testbed.estimation.findings import BREAKER, Finding
from testbed.estimation.measurements import DEAD_BELOW
from testbed.estimation.rows import RowReadings
from testbed.grid import Network
from testbed.grid.arrays import Bools, components


class DeadSections:
    """Opens the branches around the dead sections in a network model."""

    def __init__(self) -> None:
        # The same branches must give the same network, for the fitter to keep its factors.
        self._opened = lru_cache(maxsize=4)(
            lambda told, branches: switched(told, dict.fromkeys(branches, False))
        )

    def isolated(self, network: Network, readings: RowReadings) -> tuple[Network, list[Finding]]:
        """Return the network with its dead sections cut off, and a finding for each open branch."""
        if not (branches := _branches_into_dead_sections(network, readings)):
            return network, []
        labels = network.grid.names.branch_labels
        findings = [Finding(BREAKER, labels[branch], 0.0) for branch in branches]
        return self._opened(network, branches), findings


def _branches_into_dead_sections(network: Network, readings: RowReadings) -> tuple[int, ...]:
    """Return the closed branches that join a node that reads no voltage to a live section."""
    rows, ends = readings.rows, network.grid.branches.nodes
    magnitudes = rows.voltage_magnitudes(readings.value)
    if not (magnitudes < DEAD_BELOW).any():
        return ()
    dead, live = np.zeros((2, network.grid.size), bool)
    voltage_nodes = rows.points.node[rows.voltages]
    dead[voltage_nodes[magnitudes < DEAD_BELOW]] = True
    live[voltage_nodes[magnitudes >= DEAD_BELOW]] = True
    metered, flowing = metered_flows(readings)
    # Where a current flows, a voltage of zero is a failed transformer or a failed device.
    dead &= ~live
    dead[ends[flowing.any(axis=1) & network.conducting]] = False
    live = live | _beyond(network, live, metered)
    dead = dead | (_beyond(network, dead, metered) & ~live)

    sections = components(ends[network.conducting & ~dead[ends].any(axis=1)], len(dead))
    units = network.grid.generators
    is_fed = np.isin(sections, sections[units.node[network.running & (units.setpoint > 0)]])
    is_live = np.isin(sections, sections[live]) & ~dead
    # A live section with no source of its own is fed through the buses that read zero.
    doubted = network.islands[is_live & ~is_fed]
    borders = network.conducting & dead[ends].any(axis=1) & is_live[ends].any(axis=1)
    return tuple(np.flatnonzero(borders & ~np.isin(network.islands[ends[:, 0]], doubted)).tolist())


def _beyond(network: Network, nodes: Bools, metered: Bools) -> Bools:
    """Mark the far ends of the closed branches that are metered at some nodes."""
    ends, reached = network.grid.branches.nodes, np.zeros(len(nodes), bool)
    is_near_end = metered & nodes[ends] & network.conducting[:, None]
    reached[np.fliplr(ends)[is_near_end]] = True
    return reached
