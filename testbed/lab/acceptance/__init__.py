"""Pre-compliance tests of one device."""

from testbed.lab.acceptance.pmu import accept_pmu
from testbed.lab.acceptance.result import Acceptance, Check
from testbed.lab.acceptance.rtu import accept_rtu

__all__ = ["Acceptance", "Check", "accept_pmu", "accept_rtu"]
