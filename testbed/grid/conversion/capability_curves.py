"""Reading the capability curves of a pandapower network's generators."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from testbed.grid.model import CapabilityCurve

_CURVES, _POINTS = "q_capability_characteristic", "q_capability_curve_table"
_SIDES = ["q_min_characteristic", "q_max_characteristic"]


def restore_curves(net: Any) -> None:
    """Make the curves anew from their points, where a file's objects were not loaded."""
    if _CURVES in net and not net[_CURVES][_SIDES].map(callable).to_numpy().all():
        del net[_CURVES]
        if len(net.get(_POINTS, ())):
            create_q_capability_characteristics_object(net)


def curves_of(net: Any, table: Any) -> dict[int, CapabilityCurve]:
    """Return the curves that runpp would use, by the place of each unit in its table."""
    if _CURVES not in net:
        return {}
    curves = {}
    for place in _asking_for_curves(table):
        unit = table.iloc[place]
        if pd.notna(number := unit.id_q_capability_characteristic) and number in net[_CURVES].index:
            lowest, highest = net[_CURVES].loc[number, _SIDES]
            curves[place] = CapabilityCurve(lowest, highest, float(unit.p_mw), float(unit.scaling))
    return curves


def units_without_their_curve(net: Any) -> list[str]:
    """Name the units that ask for a curve which the network does not have."""
    return [
        f"{kind} {net[kind].index[place]}"
        for kind in ("gen", "sgen")
        for place in sorted(set(_asking_for_curves(net[kind])) - set(curves_of(net, net[kind])))
    ]


def _asking_for_curves(table: Any) -> list[int]:
    if "reactive_capability_curve" not in table:
        return []
    return np.flatnonzero(table.reactive_capability_curve.astype(float).fillna(0)).tolist()
