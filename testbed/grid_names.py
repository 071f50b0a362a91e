"""The grids that are known by name. Apart from their data, so that listing them is quick."""

NAMED_GRIDS = {
    "ieee9": "WSCC 9-bus system",
    "ieee14": "IEEE 14-bus system",
    "ieee30": "IEEE 30-bus system",
    "ieee39": "New England 39-bus system",
    "ieee57": "IEEE 57-bus system",
    "ieee118": "IEEE 118-bus system",
    "ieee300": "IEEE 300-bus system",
    "pegase1354": "Part of the European grid, 1354 buses",
    "pegase2869": "Part of the European grid, 2869 buses",
    "pegase9241": "The European grid, 9241 buses",
}
PANDAPOWER_PREFIX = "pandapower:"
ALL_BRANCHES, ALL_PLANTS = "n-1", "generators"
"""In a list of outages, each of these stands for many."""


def is_file(grid: str) -> bool:
    """Tell a path from the name of a grid."""
    return grid.lower() not in NAMED_GRIDS and not grid.lower().startswith(PANDAPOWER_PREFIX)


def is_grid_object(given: object) -> bool:
    """Tell a pandapower network or a `Grid`, without waiting for either to be imported."""
    return any(kind.__name__ in ("pandapowerNet", "Grid") for kind in type(given).__mro__)


def name_of_grid_object(given: object) -> str:
    return str(getattr(given, "name", "") or "the grid")
