"""The run that is exported, what it holds, and readers of what is written."""

import comtrade
import numpy as np

from devices.c37118 import Data, read_capture

SCENARIO = {
    "name": "Zürich, north\nyard",
    "grid": "ieee14",
    "duration": 2,
    "events": [
        {"at": 0, "ramp": {"to": 1.2, "over": 2}},
        {"at": 1, "trip": {"branch": "2-4"}},
        {"at": 0.5, "wrong_status": {"branch": "6-13", "shows": "open"}},
    ],
    "pmus": [
        {"buses": [2, 6, 9], "link": {"latency": 0.02, "jitter": 0.01, "loss": 0.1}},
        {"buses": [7]},
        {"buses": [13], "rate": 10},
    ],
    "rtus": [{"buses": "all", "period": 0.5, "link": {"loss": 0.2}}],
    "concentrator": {"wait": 0.03},
    "estimators": {"scada": "wls"},
}


def recorded(run, group):
    """Return each channel's values in pu by its name on the wire, NaN where nothing arrived."""
    rows, channels = run.table(group), run.table("channels").query("group == @group")
    fate, devices = np.stack(rows.fate), list(dict.fromkeys(channels.device))
    values = (
        np.stack(rows.value) if "value" in rows else np.stack(rows.real) + 1j * np.stack(rows.imag)
    )
    found = {}
    for column, each in zip(values.T, channels.itertuples(), strict=True):
        far = set(each.branch.split("-")) - {str(each.bus)}
        where = f" {each.bus}-{far.pop()}" if each.branch else " injection" * (each.kind in "pq")
        gone = fate[:, devices.index(each.device)] >= 2
        found[each.bus, each.kind[0].upper() + where] = np.where(gone, np.nan, column)
    return found


def expected_signals(run, group):
    """Return the values in their units, by station, name and unit."""
    kv, signals = run.table("buses").set_index("bus").base_kv, {}
    for (bus, name), values in recorded(run, group).items():
        volts = 1000 * kv[bus] / np.sqrt(3)
        if group.startswith("pmus"):
            unit, base = ("V", volts) if name == "V" else ("A", 100e6 / 3 / volts)
            signals[f"BUS {bus}", f"{name} magnitude", unit] = np.abs(values.astype(complex)) * base
            signals[f"BUS {bus}", f"{name} angle", "deg"] = np.angle(values.astype(complex), True)
        else:
            unit, base = {"V": ("kV", kv[bus]), "P": ("MW", 100), "Q": ("Mvar", 100)}[name[0]]
            signals[f"BUS {bus}", name, unit] = values * base
    return signals


def read_record(path):
    return comtrade.load(str(path), use_numpy_arrays=True, use_double_precision=True)


def read_stream(path):
    return [found for _, _, found in read_capture(path) if isinstance(found, Data)]
