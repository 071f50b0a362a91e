"""Jobs beside a single run: campaigns, snapshots, training, exports, and tests of devices.

This package only gathers their public names. The code is in the package of each job.
"""

from testbed.analysis.measurement_file import read_snapshot
from testbed.analysis.snapshots import estimate
from testbed.analysis.training import train
from testbed.campaigns import Campaign, sweep
from testbed.exchange.exporting import export
from testbed.lab.acceptance import Acceptance, Check, accept_pmu, accept_rtu
from testbed.lab.captures import decode
from testbed.lab.probing import probe_pmu, probe_rtu
from testbed.published import Study, study
from testbed.results.comparing.comparison import compare

__all__ = [
    "Acceptance",
    "Campaign",
    "Check",
    "Study",
    "accept_pmu",
    "accept_rtu",
    "compare",
    "decode",
    "estimate",
    "export",
    "probe_pmu",
    "probe_rtu",
    "read_snapshot",
    "study",
    "sweep",
    "train",
]
