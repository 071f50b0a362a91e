"""Making the estimators, monitors and controllers that a scenario names."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from testbed import estimation, learning, security
from testbed.engine.centre.trained_models import Models
from testbed.engine.events.grid_events import as_change
from testbed.errors import InputError, suggest
from testbed.grid.model import Grid
from testbed.methods.calls import Calls
from testbed.methods.copies import Copies
from testbed.methods.plug_ins import Exited, containing_exits, guarded
from testbed.methods.validation import plain_text
from testbed.scenario.sections.controllers import Controller, Relay
from testbed.scenario.sections.estimators import Estimator
from testbed.scenario.sections.learned import Learned
from testbed.scenario.sections.method import Method
from testbed.scenario.sections.monitors import Angle, Monitor

BUILT_IN: dict[str, type] = {
    "wls": estimation.WlsEstimator,
    "linear": estimation.LinearEstimator,
    "two-stage": estimation.TwoStageEstimator,
    "hybrid": estimation.HybridEstimator,
    "constrained": estimation.ConstrainedEstimator,
    "hachtel": estimation.HachtelEstimator,
    "lav": estimation.LavEstimator,
    "neural": learning.NeuralEstimator,
    "voltage": security.VoltageMonitor,
    "loadability": security.LoadabilityMonitor,
    "criterion": security.CriterionMonitor,
    "contingency": security.ContingencyMonitor,
    "overload": security.OverloadMonitor,
    "singular-value": security.SingularValueMonitor,
    "l-index": security.LIndexMonitor,
    "reserve": security.ReserveMonitor,
    "thevenin": security.TheveninMonitor,
    "angle": security.AngleMonitor,
    "frequency": security.FrequencyMonitor,
    "tree": learning.TreeMonitor,
    "regression-tree": learning.RegressionTreeMonitor,
    "critical": learning.CriticalMonitor,
    "health": security.HealthMonitor,
    "shed": security.ShedController,
    "switch": security.SwitchController,
    "undervoltage": security.UndervoltageController,
    "underfrequency": security.UnderfrequencyController,
    "least-shed": security.LeastShedController,
    "capacitors": security.CapacitorController,
    "block-taps": security.TapBlockController,
    "raise-voltage": security.VoltageRaiseController,
    "redispatch": security.RedispatchController,
}
_ROLES: dict[type[Method], str] = {Estimator: "estimate", Monitor: "assess", Controller: "decide"}


@dataclass(frozen=True)
class MethodFactory:
    grid: Grid
    folder: Path
    models: Models
    pmus: Sequence[int] = ()
    calls: Calls = field(default_factory=Calls)

    def __call__(self, section: Method) -> Any:
        """Call ``Class(grid, **options)``, where the options are the method's own keys."""
        role, action = next(item for item in _ROLES.items() if isinstance(section, item[0]))
        options = {key: value for key, value in section if key not in role.model_fields}
        if section.method in BUILT_IN:
            return BUILT_IN[section.method](self.grid, **self._arguments(section, options))
        try:
            with containing_exits():
                made = _find_class(section.method, self.folder, action)
                _check_options(made, options)
                copies = Copies(self.grid)
                plug_in = made(copies.grid, **deepcopy(options))
                return guarded(plug_in, action, copies, section.method, self.calls)
        except InputError:
            raise
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(f"The run was stopped while it made the plug-in {section.method}.")
            raise
        except Exception as error:
            raise InputError(f"{section.method} could not be made: {describe(error)}") from error

    def model_of(self, section: Any) -> learning.Model:
        return self.models.get(section, section.method, self.grid, self.folder, self.pmus)

    def _arguments(self, section: Method, options: dict[str, Any]) -> dict[str, Any]:
        if isinstance(section, Learned):
            del options["train"]
            options["model"] = self.model_of(section)
        if isinstance(section, Angle) and not (section.buses or section.pairs):
            options["buses"] = list(self.pmus) or None
        if isinstance(section, Relay):
            del options["source"]
        if options.get("stages"):
            stage = security.FrequencyStage if isinstance(section, Relay) else security.Stage
            options["stages"] = [stage(**_all_as_none(dict(each))) for each in options["stages"]]
        if "commands" in options:
            options["commands"] = [as_change(action) for action in options["commands"]]
        return _all_as_none(options)


def describe(error: BaseException) -> str:
    """Say what was raised and where, without a traceback."""
    if isinstance(error, Exited) and error.__cause__:
        error = error.__cause__
    frames = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in frames if "importlib" not in frame.filename]  # type: ignore[assignment]
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    try:
        text = plain_text(error)
    except Exception:
        text = "its text cannot be shown"
    return f"{type(error).__name__}: {text}{place}"


def _all_as_none(options: dict[str, Any]) -> dict[str, Any]:
    return options | {"buses": None} if options.get("buses") == "all" else options


def _find_class(name: str, folder: Path, action: str) -> type:
    module_name, _, class_name = name.partition(":")
    module = _import(module_name, folder)
    found = getattr(module, class_name, None)
    if not inspect.isclass(found):
        classes = [key for key, value in vars(module).items() if hasattr(value, action)]
        raise InputError(f"{module_name} has no class '{class_name}'", suggest(class_name, classes))
    if not callable(getattr(found, action, None)):
        raise InputError(f"{name} has no method '{action}'", "See docs/plug-ins.md.")
    return found


def _import(name: str, folder: Path) -> Any:
    """Look beside the scenario first, then in the working folder and among installed packages."""
    added = [str(folder), str(Path.cwd())]
    sys.path[:0] = added
    importlib.invalidate_caches()
    try:
        beside = folder / f"{name}.py"
        spec = importlib.util.spec_from_file_location(f"plug_in_{name}", beside)
        if not (spec and spec.loader and beside.is_file()):
            return importlib.import_module(name)
        # Loaded afresh, as two scenarios may each have their own module of this name.
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        fix = f"Put {name}.py beside the scenario, or install it."
        raise InputError(f"there is no module '{name}'", fix) from None
    finally:
        for entry in added:
            sys.path.remove(entry)


def _check_options(maker: type, options: dict[str, Any]) -> None:
    signature = inspect.signature(maker)
    try:
        signature.bind(None, **options)
    except TypeError as error:
        fix = f"It is called as {maker.__name__}(grid, **options), and takes {signature}."
        raise InputError(f"the options do not fit {maker.__name__}: {error}", fix) from None
