"""The lab's tools for each field protocol. The public functions are imported from here."""

from testbed.lab.acceptance import Acceptance, Check, accept_pmu, accept_rtu
from testbed.lab.captures import decode
from testbed.lab.probing import probe_pmu, probe_rtu

__all__ = ["Acceptance", "Check", "accept_pmu", "accept_rtu", "decode", "probe_pmu", "probe_rtu"]
