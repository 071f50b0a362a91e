"""Describing a C37.118 stream in plain values, for JSON and for the terminal."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from devices.c37118 import Configuration, Data, Pmu
from devices.c37118.configuration import FLOAT_PHASORS, POLAR


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def describe_stream(configuration: Configuration, frames: int, last: Data | None) -> dict[str, Any]:
    """Return a stream's layout, with the values of its last frame."""
    stations = list(map(_described_pmu, configuration.pmus))
    if last and last.configuration == configuration:
        readings, values = last.readings, iter(last.readings.phasors)
        for place, station in enumerate(stations):
            station["stat"] = int(readings.stat[place])
            station["frequency"] = _finite(readings.frequency[place])
            station["rocof"] = _finite(readings.rocof[place])
            for phasor, value in zip(station["phasors"], values, strict=False):
                phasor["magnitude"] = _finite(abs(value))
                phasor["angle"] = _finite(np.angle(value, deg=True))
    counts = {"pmus": len(stations), "frames": frames}
    return {"id": configuration.idcode, "rate": configuration.rate, **counts, "stations": stations}


def _described_pmu(pmu: Pmu) -> dict[str, Any]:
    numbers = "float" if pmu.format & FLOAT_PHASORS else "16-bit"
    return {
        "station": pmu.station,
        "id": pmu.idcode,
        "nominal": pmu.nominal,
        "format": f"{numbers} {'polar' if pmu.format & POLAR else 'rectangular'}",
        "phasors": [{"name": p.name, "unit": "A" if p.is_current else "V"} for p in pmu.phasors],
        "analogs": [analog.name for analog in pmu.analogs],
        "digital_words": len(pmu.digitals),
    }
