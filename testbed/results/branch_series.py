"""Works out the flows and loadings of a run's branches over time, from its voltages."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from testbed.grid import Network
from testbed.grid.arrays import Complexes, Floats
from testbed.grid.ratings import branch_currents, loadings
from testbed.results.recording import layout
from testbed.results.recording.recorded_grid import as_rated, read_recorded_grid
from testbed.results.recording.states import recorded_states
from testbed.results.recording.tables import Tables

Quantity = Callable[[Network, Complexes], Floats]
POOR_FLOWS = 0.1
"""An estimator's flows come with a warning if their error is over this share of a typical one."""


def active_flows(network: Network, voltage: Complexes) -> Floats:
    """Return the MW into each branch's from end."""
    current = branch_currents(network, voltage, slice(None))[..., 0]
    power = voltage[..., network.grid.branches.nodes[:, 0]] * current.conj()
    return np.asarray(power.real * network.grid.base_mva)


def rated_loadings(network: Network, voltage: Complexes) -> Floats:
    """Return each branch's current as a share of its rating; NaN if it has none."""
    is_rated = np.isfinite(network.grid.branches.rating).any(axis=1)
    return np.where(is_rated, loadings(network, voltage), np.nan)


def branch_series(
    folder: Path, table: str, quantity: Quantity, names: Sequence[str] | None = None
) -> pd.DataFrame:
    """Return a quantity by time and branch, for all branches or for the named ones."""
    grid = as_rated(read_recorded_grid(folder), layout.read_json(folder, layout.MANIFEST))
    chosen = np.arange(len(grid.branches))
    if names is not None:
        chosen = np.array([branch for name in names for branch in grid.names.branches(name)], int)
    times: list[Floats] = [np.zeros(0)]
    values: list[Floats] = [np.zeros((0, len(chosen)))]
    squares: list[float] = []
    for time, network, voltage in recorded_states(grid, Tables(folder), table):
        times.append(time)
        # The typical flow is the median over the branches, at the last instant of each piece.
        squares.append(float(np.median(np.nan_to_num(active_flows(network, voltage[-1]) ** 2))))
        values.append(quantity(network, voltage)[:, chosen])
    _warn_of_poor_flows(folder, table, np.sqrt(np.mean(squares or [0])))
    columns = pd.Index(np.array(grid.names.branch_labels, object)[chosen], name="branch")
    return pd.DataFrame(np.vstack(values), pd.Index(np.concatenate(times), name="time"), columns)


def _warn_of_poor_flows(folder: Path, table: str, typical_mw: float) -> None:
    if table == "truth" or not (folder / layout.SUMMARY).exists():
        return
    name, scores = table.removeprefix("estimates-"), layout.read_json(folder, layout.SUMMARY)
    error = scores["estimators"].get(name, {}).get("flow_rmse") or 0
    if error > POOR_FLOWS * typical_mw:
        warnings.warn(
            f"The flows that {name}'s voltages imply are off by {error:.2g} MVA (RMS), as short "
            "lines magnify small errors. The monitors correct for that; these values do not.",
            stacklevel=4,
        )
