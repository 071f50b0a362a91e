"""The options of a placement, each with its type, default and meaning.

`place`, `compare`, the command line and a scenario's section all take their defaults from here. The
module imports neither NumPy nor pydantic, so that ``testbed --help`` can read it at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from testbed.errors import InputError, name_buses, suggest

DEFAULT_METHOD = "integer"
LOSSES = ("line", "pmu")
PHASINGS = ("depth", "dou")
REDUCTION_RULES = (
    "transformers",
    "substations",
    "shunts",
    "series-capacitors",
    "dummy",
    "isolated",
)
MOST_PHASES = 50
LEAST_AMOUNT = 1e-9
"""The smallest cost, weight, budget or time limit. The solver would take less for zero."""
MOST_AMOUNT = 1e9
"""The largest such amount."""


@dataclass(frozen=True, kw_only=True)
class PlacementOptions:
    """What a placement is asked for. Making one checks it."""

    zero_injection: bool = False
    """Each bus with no load and no generator adds an equation. A shunt does not count as a load."""
    flows: Sequence[str] = ()
    """These branches, such as `15-16`, have a conventional flow meter."""
    injections: Sequence[int] = ()
    """These buses have a conventional injection meter."""
    survive: Sequence[str] = ()
    """Every bus stays observed after the loss of any one circuit (`line`), or of the PMUs at any
    one bus (`pmu`). Give both for either loss."""
    lines: Sequence[str] = ()
    """Only the loss of one of these branches must be survived."""
    critical: int | None = None
    """Only the loss of one of this many branches must be survived: those whose loss costs the most
    loadability margin."""
    channels: int | None = None
    """One PMU measures at most this many branches, and a bus may then hold several PMUs."""
    depth: int = 0
    """Connected groups of up to this many buses may stay unobserved."""
    budget: float | None = None
    """The placement observes the most buses for this cost, and then lets the most survive. With a
    `depth`, the budget is only a ceiling."""
    costs: Mapping[int, float] | None = None
    """A PMU costs this much at each of these buses, and 1 elsewhere."""
    existing: Sequence[int] = ()
    """These buses have a PMU already, which costs nothing."""
    forbidden: Sequence[int] = ()
    """These buses get no PMU."""
    communication: Sequence[int] | None = None
    """Only these buses have a communication link. By default all have one."""
    link_cost: float | None = None
    """A PMU costs this much more at a bus with no link. The default is 1."""
    weights: Mapping[int, float] | None = None
    """Each of these buses matters this much to a budget and to the phases. The others weigh 1."""
    reduce: Sequence[str] = ()
    """These reduction rules, or `all`, first turn the grid's buses into substations."""
    unmeasurable: Sequence[int] = ()
    """These buses are left out, and their neighbours count as injecting."""
    phases: int = 1
    """The placement is installed in this many phases, up to 50."""
    by: str = "depth"
    """Each earlier phase allows one more depth (`depth`), or equal phases each lower the depth of
    unobservability the most (`dou`)."""
    time_limit: float = 120.0
    """After this many seconds, a search ends with the best placement so far."""
    seed: int = 0
    """This seed breaks the ties of the heuristics."""

    @classmethod
    def of(cls, given: Mapping[str, Any], numbers: Callable[[Any], list[int]]) -> PlacementOptions:
        """Read options as a user gives them: one item stands for a list, and None for the default.

        ``numbers`` turns one bus or several, by name or by number, into a list of numbers.
        """
        options = {key: value for key, value in given.items() if value is not None}
        for key, value in options.items():
            check_word(key, "no option", cls.__dataclass_fields__)
            if key in ("flows", "lines"):
                options[key] = names(value)
            elif key in ("survive", "reduce"):
                options[key] = [word.lower() for word in names(value)]
            elif key in ("injections", "existing", "forbidden", "communication", "unmeasurable"):
                options[key] = numbers(value)
            elif key in ("costs", "weights") and isinstance(value, Mapping):
                options[key] = dict(zip(numbers(value), value.values(), strict=True))
        return cls(**options)

    def __post_init__(self) -> None:
        for word in self.survive:
            check_word(word, "nothing to survive", LOSSES)
        for word in self.reduce:
            check_word(word, "no reduction rule", [*REDUCTION_RULES, "all"])
        check_word(self.by.lower(), "no way to phase", PHASINGS)
        self._check_numbers()
        if self.phases > 1 and self.channels and self.by.lower() == "depth":
            raise InputError("phases by depth need PMUs with enough channels", "Phase by 'dou'.")
        if self.link_cost is not None and self.communication is None:
            raise InputError("no bus lacks a link", "List those with 'communication'.")
        if both := sorted(set(self.existing) & set(self.forbidden)):
            raise InputError(f"both existing and forbidden: {name_buses(both)}")

    def _check_numbers(self) -> None:
        if not 1 <= self.phases <= MOST_PHASES:
            raise InputError(f"there can be 1 to {MOST_PHASES} phases")
        for key, least in {"channels": 1, "critical": 1, "depth": 0, "seed": 0}.items():
            count = getattr(self, key)
            if count is not None and not (isinstance(count, Integral) and least <= int(count)):
                raise InputError(f"{key} is {count}", f"Give a whole number from {least}.")
        amounts: dict[str, Any] = {"budget": self.budget, "time limit": self.time_limit}
        amounts |= {"cost of a link": self.link_cost or None}
        for what, by_bus in (("cost", self.costs or {}), ("weight", self.weights or {})):
            amounts |= {f"{what} of bus {bus}": amount for bus, amount in by_bus.items()}
        for name, amount in amounts.items():
            is_usable = isinstance(amount, Real) and LEAST_AMOUNT <= float(amount) <= MOST_AMOUNT
            if amount is not None and not is_usable:
                raise InputError(f"the {name} is {amount}", "Give one from 1e-9 to 1e9.")


def check_word(word: str, refusal: str, known: Iterable[str]) -> None:
    if word not in known:
        raise InputError(f"'{word}' is {refusal}", suggest(word, known))


def names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]


DEFAULTS = PlacementOptions()
"""Every option at its default."""
