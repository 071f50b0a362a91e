"""The grid package has no import circle, and imports pandapower only to read a grid."""

import subprocess
import sys
from graphlib import TopologicalSorter

import grimp

LIGHT_MODULES = (
    "changes",
    "dynamics.system",
    "loading",
    "margins.outages",
    "ratings",
    "solvers.choice",
    "tap_control",
)


def test_no_import_circle_even_through_a_function():
    graph = grimp.build_graph("testbed", cache_dir=None)
    modules = graph.find_descendants("testbed.grid")
    imported = {name: graph.find_modules_directly_imported_by(name) & modules for name in modules}
    assert set(TopologicalSorter(imported).static_order()) == modules


def test_the_model_solvers_and_margins_load_without_pandapower():
    imports = "; ".join(f"import testbed.grid.{name}" for name in LIGHT_MODULES)
    script = f"import sys; {imports}; print({{'pandapower', 'pandas'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
