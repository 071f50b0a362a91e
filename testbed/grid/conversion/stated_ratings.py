"""Reading the ratings of a pandapower network's branches."""

from __future__ import annotations

import math

import numpy as np

from testbed.grid.arrays import Floats
from testbed.grid.conversion.admittances import PandapowerSource

PLACEHOLDER_MVA = 9000
"""Files write 9900, 9999 or more for no rating."""


def stated_ratings(source: PandapowerSource) -> Floats:
    """Return the rated current at both ends of each branch, in per unit; infinite if it has none.

    A current over its rating then equals pandapower's ``loading_percent``. For that, a winding's
    rated current goes by the winding's own rated voltage, and not by its bus's.
    """
    net, kv = source.net, source.base_kv[source.ends]
    mva = np.full(kv.shape, np.inf)
    for table, span in source.spans.items():
        elements = source.elements(table)
        # Each end's rating in MVA is ``rated`` times its entry of ``of_ends``.
        of_ends = np.ones_like(kv[span])
        if table == "line":
            rated = math.sqrt(3) * elements.max_i_ka * elements.df * elements.parallel
            of_ends = kv[span]
        elif table == "switch" and "in_ka" in elements:
            rated, of_ends = math.sqrt(3) * elements.in_ka, kv[span]
        elif table == "trafo":
            rated = elements.sn_mva * elements.df * elements.parallel
            of_ends = kv[span] / source.closed_net.trafo[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)
        elif table == "trafo3w":
            rated = np.r_[elements.sn_hv_mva, elements.sn_mv_mva, elements.sn_lv_mva]
            windings = source.closed_net.trafo3w[["vn_hv_kv", "vn_mv_kv", "vn_lv_kv"]]
            # A high winding has its bus at its from end, and the other two at their to end.
            outer = np.arange(len(rated)), np.repeat([0, 1, 1], len(elements))
            of_ends *= np.inf  # No current is judged at the star point.
            of_ends[outer] = kv[span][outer] / windings.to_numpy(float).T.ravel()
        elif table == "impedance" and "rating_mva" in elements:
            rated = elements.rating_mva
        else:
            continue
        with np.errstate(invalid="ignore"):
            mva[span] = np.asarray(rated, float)[:, None] * of_ends
    return np.where((mva > 0) & (mva < PLACEHOLDER_MVA), mva, np.inf) / net.sn_mva  # type: ignore[no-any-return]
