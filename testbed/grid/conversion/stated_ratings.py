"""Reading the ratings of a pandapower network's branches."""

from __future__ import annotations

import math

import numpy as np

from testbed.grid.arrays import Floats
from testbed.grid.conversion.admittances import PandapowerModel

PLACEHOLDER_MVA = 9000
"""Files write 9900, 9999 or more for no rating."""


def stated_ratings(model: PandapowerModel) -> Floats:
    """Return the rated current at both ends of each branch, in per unit; infinite if it has none.

    They give pandapower's ``loading_percent``: a winding's rated current goes by its own voltage.
    """
    net, kv = model.net, model.base_kv[model.ends]
    mva = np.full(kv.shape, np.inf)
    for table, span in model.spans.items():
        elements = net.switch[model.impedance_switches] if table == "switch" else net[table]
        of_ends = np.ones_like(kv[span])
        if table == "line":
            rated = math.sqrt(3) * elements.max_i_ka * elements.df * elements.parallel
            of_ends = kv[span]
        elif table == "switch" and "in_ka" in elements:
            rated, of_ends = math.sqrt(3) * elements.in_ka, kv[span]
        elif table == "trafo":
            rated = elements.sn_mva * elements.df * elements.parallel
            of_ends = kv[span] / model.closed_net.trafo[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)
        elif table == "trafo3w":
            rated = np.r_[elements.sn_hv_mva, elements.sn_mv_mva, elements.sn_lv_mva]
            windings = model.closed_net.trafo3w[["vn_hv_kv", "vn_mv_kv", "vn_lv_kv"]]
            outer = np.arange(len(rated)), (np.arange(len(rated)) >= len(elements)).astype(int)
            of_ends *= np.inf  # No current is judged at the star point.
            of_ends[outer] = kv[span][outer] / windings.to_numpy(float).T.ravel()
        elif table == "impedance" and "rating_mva" in elements:
            rated = elements.rating_mva
        else:
            continue
        with np.errstate(invalid="ignore"):
            mva[span] = np.asarray(rated, float)[:, None] * of_ends
    return np.where((mva > 0) & (mva < PLACEHOLDER_MVA), mva, np.inf) / net.sn_mva  # type: ignore[no-any-return]
