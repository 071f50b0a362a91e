"""What a network's ``user_pf_options`` ask of ``pandapower.runpp``, and which of it we follow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from testbed.errors import listing

OF_THE_SOLVER = frozenset(
    """algorithm check_connectivity copy_constraints_to_ppc delta init init_results init_va_degree
    init_vm_pu lightsim2grid max_iteration numba only_v_results permc_spec recycle tolerance_mva
    use_umfpack v_debug""".split()  # noqa: SIM905
)
"""These choose a start or a way to iterate. They change no solution."""
OF_THE_MODEL = frozenset(
    """calculate_voltage_angles consider_line_temperature delta_q distributed_slack enforce_p_lims
    neglect_open_switch_branches switch_rx_ratio tdpf tdpf_delay_s tdpf_update_r_theta
    trafo3w_losses trafo_model voltage_depend_loads""".split()  # noqa: SIM905
)
"""These change the equations, and we follow them."""
_AS_WE_DO = {"ac": True, "mode": "pf", "trafo_loading": "current", "run_control": False}
"""Of these options, we follow only the value given here."""


def stated_options(net: Any) -> dict[str, Any]:
    """Return the network's ``user_pf_options``, which a file may lack."""
    options = net.get("user_pf_options")
    return dict(options) if isinstance(options, dict) else {}


def model_options(net: Any) -> dict[str, Any]:
    """Return the options that change the equations. Reactive limits are the caller's choice."""
    return {key: value for key, value in stated_options(net).items() if key in OF_THE_MODEL}


def asks_for_q_limits(net: Any) -> bool | None:
    """Return the network's ``enforce_q_lims``, or None if it does not say."""
    asked = stated_options(net).get("enforce_q_lims")
    return None if asked is None else bool(asked)


def option_notices(net: Any, name: str) -> Iterator[str]:
    """Yield a notice that lists the options that are not followed, if there are any."""
    known = OF_THE_SOLVER | OF_THE_MODEL | {"enforce_q_lims"}
    others = [
        f"{key}={value}"
        for key, value in stated_options(net).items()
        if key not in known and (key not in _AS_WE_DO or value != _AS_WE_DO[key])
    ]
    if others:
        yield f"These power-flow options of {name} are not followed: {listing(others)}."
