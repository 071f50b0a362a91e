"""The verdicts of a device's tests, as JSON, JUnit XML and a page."""

from __future__ import annotations

import math
import os
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from testbed.errors import InputError, suggest
from testbed.files.replacing import write_whole
from testbed.grid.arrays import Floats
from testbed.results.recording import layout
from testbed.results.report import charts
from testbed.results.report.rendering import render
from testbed.results.report.series import thinned
from testbed.results.report.verdict import figure

FORMAT = 1
RATED_VOLTS, RATED_AMPS = 69.28, 5.0
FILES = ("acceptance.json", "junit.xml", "report.html")
DISCLAIMER = (
    "This is a pre-compliance check, not a certification: it leaves out several of a standard's "
    "tests, and neither its source nor its clock is calibrated."
)


@dataclass(frozen=True)
class Check:
    test: str
    quantity: str
    value: float | None
    """The worst that was seen; None if it could not be measured."""
    limit: float
    unit: str
    detail: str = ""

    @classmethod
    def of(
        cls, test: str, quantity: str, value: Any, limit: float, unit: str, detail: str = ""
    ) -> Check:
        """Take a percentage as a share, and NaN for a value that could not be measured."""
        scale = 100 if unit == "%" else 1
        if math.isfinite(value):
            return cls(test, quantity, scale * float(value), scale * limit, unit, detail)
        return cls(test, quantity, None, scale * limit, unit, detail or "the reading never came")

    @property
    def passed(self) -> bool:
        return self.value is not None and self.value <= self.limit

    def cells(self) -> list[str]:
        scale, unit = {"s": (1000, "ms"), "%": (0.01, "%")}.get(self.unit, (1, self.unit))
        numbers = (figure(v and float(f"{v * scale:.3g}"), unit) for v in (self.value, self.limit))
        return [self.test, self.quantity, *numbers, "passed" if self.passed else "FAILED"]

    def __str__(self) -> str:
        test, quantity, value, limit, _ = self.cells()
        found = (
            "could not be measured"
            if self.value is None
            else f"is {value}, against a limit of {limit}"
        )
        return f"{test}: {quantity} {found}" + (f"; {self.detail}" if self.detail else "")


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_title: str
    y_title: str
    line: tuple[Floats, Floats]
    limit: float | None = None

    def figure(self) -> charts.Figure:
        line = thinned(*self.line)
        traces = [
            charts.trace(self.title, line, charts.COLOURS[0])
            | {"mode": "markers", "marker": {"size": 4}}
        ]
        if self.limit and line[0]:
            ends = [line[0][0], line[0][-1]]
            traces.append(
                charts.trace("Limit", (ends, [self.limit] * 2), charts.ALARM, dash="dash")
            )
        return charts.chart(traces, self.x_title, self.y_title, 220, from_zero=True)


@dataclass(frozen=True)
class Acceptance:
    device: str
    against: str
    checks: list[Check]
    charts: list[Chart] = field(default_factory=list, repr=False)
    notices: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)

    @property
    def headline(self) -> str:
        failed = sum(not check.passed for check in self.checks)
        count = f"Failed {failed} of" if failed or not self.checks else "Passed all"
        return f"{count} {len(self.checks)} checks against {self.against}."

    def table(self) -> list[list[str]]:
        return [
            ["Test", "Quantity", "Worst", "Limit", "Verdict"],
            *(c.cells() for c in self.checks),
        ]

    def summary(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "device": self.device,
            "against": self.against,
            "passed": self.passed,
            "checks": [asdict(check) | {"passed": check.passed} for check in self.checks],
            "notices": [*self.notices, DISCLAIMER],
        }

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write acceptance.json, junit.xml and report.html."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        summary, junit, page = (Path(folder, name) for name in FILES)
        layout.write_json(summary, self.summary())
        write_whole(junit, self._junit())
        write_whole(
            page, render(__package__, "acceptance.html", result=self, disclaimer=DISCLAIMER)
        )

    def _junit(self) -> str:
        failures = sum(not check.passed for check in self.checks)
        name = "".join(filter(str.isprintable, self.device))
        counts = {"tests": str(len(self.checks)), "failures": str(failures), "errors": "0"}
        suites = ElementTree.Element("testsuites", counts)
        suite = ElementTree.SubElement(suites, "testsuite", counts, name=name)
        for check in self.checks:
            case = ElementTree.SubElement(
                suite, "testcase", classname=check.test, name=check.quantity
            )
            if not check.passed:
                ElementTree.SubElement(case, "failure", message=str(check))
            ElementTree.SubElement(case, "system-out").text = str(check)
        ElementTree.SubElement(suite, "system-out").text = DISCLAIMER
        ElementTree.indent(suites)
        return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(suites, "unicode")


def chosen_tests(only: Collection[str], known: tuple[str, ...]) -> list[str]:
    wanted = [name.strip().lower() for names in only for name in names.split(",")]
    for name in wanted:
        if name not in known:
            raise InputError(f"there is no test '{name}'", suggest(name, known))
    return [name for name in known if name in wanted or not wanted]
