"""Checks and judges a scenario's ``expect:``, which makes a run a test."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any, get_args

from devices.wire import Counts
from testbed.errors import InputError, suggest
from testbed.results.recording.layout import Outcome
from testbed.results.scoring.alarms import MonitorScore
from testbed.results.scoring.exercise import ExerciseScore
from testbed.results.scoring.summary import EstimatorScore, Summary
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario

OUTCOMES = get_args(Outcome)


def check_expectation_paths(scenario: Scenario, wired: list[str], problems: ProblemList) -> None:
    """Refuse, before the run, each expectation that no summary of this scenario could meet.

    ``wired`` names the entries that the summary will have under ``hardware``.
    """
    blank = Summary(
        estimators={name: EstimatorScore() for name in scenario.estimators},
        monitors={name: MonitorScore() for name in scenario.monitors},
        hardware={name: asdict(Counts()) for name in wired},
    )
    blank.exercise = ExerciseScore() if scenario.exercise else None
    objectives = scenario.exercise.objectives if scenario.exercise else {}
    sections: dict[tuple[str, ...], dict[str, Any]] = {("expect",): scenario.expect}
    sections |= {("exercise", "objectives", text): checks for text, checks in objectives.items()}
    expected = [(place, *item) for place, checks in sections.items() for item in checks.items()]
    for place, path, wanted in expected:
        with problems.at(*place, path):
            found = _look_up(asdict(blank), path)
            if isinstance(found, dict):
                raise InputError("this is a group of results", suggest("", found))
            if path.lower() == "outcome" and str(wanted).lower() not in OUTCOMES:
                raise InputError(f"'{wanted}' is not an outcome", suggest(wanted, OUTCOMES))
            if isinstance(wanted, str) and not isinstance(found, str) and path != "collapse.reason":
                raise InputError(f"'{wanted}' is not a number", "Give a number, or min and max.")


def judge(expect: dict[str, Any], summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Return, for each dotted path, what was expected, what was found, and whether they agree."""
    verdicts = []
    for path, wanted in expect.items():
        found = _look_up(summary, path)
        verdict = {"path": path, "expected": wanted, "met": _meets(found, wanted)}
        # Timings differ from run to run, and all else in a summary must not.
        is_timing = path.lower().startswith("timing")
        verdicts.append(verdict if is_timing else verdict | {"found": found})
    return verdicts


def _meets(found: Any, wanted: Any) -> bool:
    """A list is compared with a number, or with bounds, by its length."""
    number = len(found) if isinstance(found, list) else found
    if isinstance(wanted, dict):
        if not isinstance(number, int | float):
            return False
        return bool(wanted.get("min", -math.inf) <= number <= wanted.get("max", math.inf))
    if isinstance(wanted, str):
        return wanted.lower() == str(found).lower()
    if isinstance(wanted, list) and isinstance(found, list):
        return sorted(map(str, wanted)) == sorted(map(str, found))
    return bool(number == wanted)


def _look_up(summary: dict[str, Any], path: str) -> Any:
    found: Any = summary
    for part in path.split("."):
        known = found if isinstance(found, dict) else {}
        key = part if part in known else part.lower()
        if key not in known:
            raise InputError(f"the summary has no '{part}' there", suggest(part, known))
        found = known[key]
    return found
