"""Finds experiments by name. An author's package lists them, and imports none until it runs."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

from testbed.errors import InputError, suggest
from testbed.published.experiment import Experiment, Results, Setup

THESES = {
    "nuqui": "R. F. Nuqui, State Estimation and Voltage Security Monitoring Using Synchronized "
    "Phasor Measurements, Virginia Tech, 2001",
    "chen": "J. Chen, Power System State Estimation Using Phasor Measurement Units, University "
    "of Kentucky, 2013",
    "altman": "J. R. Altman, A Practical Comprehensive Approach to PMU Placement for Full "
    "Observability, Virginia Tech, 2007",
    "doshi": "P. Doshi, Analysis of Network Observability of PMU under Contingency Scenario, "
    "Nirma University, 2015",
    "onwuachumba": "A. Onwuachumba, Identification of Critical Locations and Reduced Model State "
    "Estimation for Power System Analysis, University of Maine, 2016",
}


def experiments() -> list[Experiment]:
    return [experiment for author in THESES for experiment in _by(author)]


def find(name: str) -> list[Experiment]:
    """Return the experiment of this name, or all of this author's."""
    wanted = name.strip().lower()
    author = wanted.partition("-")[0]
    theirs = _by(author) if author in THESES else ()
    found = [each for each in theirs if wanted in (each.name, author)]
    if not found:
        hint = suggest(name, [*THESES, *(each.name for each in experiments())])
        raise InputError(f"there is no study '{name}'", f"{hint} 'testbed study' lists them.")
    return found


def load(experiment: Experiment) -> Callable[[Setup], Results]:
    module, _, name = experiment.function.partition(":")
    home = import_module(f"{__package__}.{experiment.author}.{module}")
    function: Callable[[Setup], Results] = getattr(home, name)
    return function


def _by(author: str) -> tuple[Experiment, ...]:
    return tuple(import_module(f"{__package__}.{author}").EXPERIMENTS)
