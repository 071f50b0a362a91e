"""Nuqui's experiments: placement, estimation with PMUs, and security trees."""

from testbed.published.experiment import Experiment

_UTILITY_A = "Utility A's lines"

EXPERIMENTS = (
    Experiment("nuqui-depth", "Placement by depth", "§2.4", "depth:by_depth", _UTILITY_A),
    Experiment("nuqui-phases", "Phases by depth", "§2.5", "depth:in_phases", _UTILITY_A),
    Experiment("nuqui-communication", "Placement and phases with few links", "ch. 3", "links:run"),
    Experiment("nuqui-trees", "Security trees", "§4.5", "trees:run"),
    Experiment("nuqui-accuracy", "PMUs and transformers against accuracy", "§5.2", "accuracy:run"),
    Experiment("nuqui-ramp", "Constant against updated coefficients", "§5.6", "ramp:run"),
)
