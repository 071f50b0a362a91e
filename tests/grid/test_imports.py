"""The grid package imports pandapower only to read a grid."""

import subprocess
import sys

LIGHT_MODULES = (
    "changes",
    "dynamics.system",
    "loading",
    "margins.outages",
    "ratings",
    "solver_choice",
    "tap_control",
)


def test_the_model_solvers_and_margins_load_without_pandapower():
    imports = "; ".join(f"import testbed.grid.{name}" for name in LIGHT_MODULES)
    script = f"import sys; {imports}; print({{'pandapower', 'pandas'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
