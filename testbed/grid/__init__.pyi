from .changes import (
    BlockTaps as BlockTaps,
    Change as Change,
    MoveTap as MoveTap,
    Reclose as Reclose,
    Redispatch as Redispatch,
    SetVoltage as SetVoltage,
    Shed as Shed,
    SwitchShunt as SwitchShunt,
    Trip as Trip,
)
from .conversion.from_pandapower import from_pandapower as from_pandapower
from .conversion.runpp_flow import to_pandapower as to_pandapower
from .drawing import coordinates as coordinates
from .loading import load_grid as load_grid, solve_base_case as solve_base_case
from .margins.margin import (
    Margin as Margin,
    PvCurve as PvCurve,
    find_margin as find_margin,
    pv_curve as pv_curve,
)
from .margins.outages import rank_outages as rank_outages
from .model import Grid as Grid
from .network import Dispatch as Dispatch, Network as Network, State as State
from .solvers.power_flow import Collapse as Collapse, PowerFlow as PowerFlow
