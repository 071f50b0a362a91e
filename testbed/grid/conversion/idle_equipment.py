"""Equipment that is out of service, and whose data are missing or make no sense.

pandapower never looks at such data. We build every branch, so that a scenario can close it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from testbed.grid.conversion.validation import (
    IMPEDANCES,
    NUMBERS,
    is_idle,
    lacks_impedance,
    unusable,
)

_POWERS = ("p_mw", "q_mvar", "ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "pn_mech_mw", "pfe_kw")


def fill_idle_equipment(net: Any) -> dict[str, Any]:
    """Put harmless numbers in place of the unusable ones. Return each table's odd rows."""
    filled = {}
    for kind, columns in NUMBERS.items():
        table = net[kind]
        is_odd = lacks_impedance(kind, table)
        for column in columns:
            is_odd |= unusable(table, column)
        if not (is_odd := is_odd & is_idle(net, kind)).any():
            continue
        filled[kind] = table.index[is_odd]
        for column in table.columns.intersection(columns):
            is_replaced = is_odd if kind in IMPEDANCES else is_odd & unusable(table, column)
            harmless = 0.1 if column.startswith("vkr") else float(column not in _POWERS)
            table[column] = np.where(is_replaced, harmless, pd.to_numeric(table[column], "coerce"))
    return filled
