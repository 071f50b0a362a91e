from .observation import Observation as Observation, observe as observe
from .optimal import optimal_buses as optimal_buses
from .planning import (
    METHODS as METHODS,
    Phase as Phase,
    Placement as Placement,
    Pmu as Pmu,
    compare as compare,
    place as place,
)
