"""What a placement is asked for, checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from testbed.errors import InputError, name_buses, suggest
from testbed.grid.model import Grid

LEAST, MOST = 1e-9, 1e9


@dataclass(frozen=True, kw_only=True)
class Options:
    zero_injection: bool = False
    flows: Sequence[str] = ()
    injections: Sequence[int] = ()
    survive: Sequence[str] = ()
    lines: Sequence[str] = ()
    critical: int | None = None
    channels: int | None = None
    depth: int = 0
    budget: float | None = None
    costs: Mapping[int, float] = field(default_factory=dict)
    existing: Sequence[int] = ()
    forbidden: Sequence[int] = ()
    communication: Sequence[int] | None = None
    link_cost: float | None = None
    weights: Mapping[int, float] = field(default_factory=dict)
    time_limit: float = 120.0
    seed: int = 0

    @classmethod
    def of(cls, given: Mapping[str, Any], grid: Grid | None = None) -> Options:
        """One item stands for a list of it, and None for the default."""
        options = {key: value for key, value in given.items() if value is not None}
        for key, value in options.items():
            if key not in cls.__dataclass_fields__:
                raise InputError(f"'{key}' is no option", suggest(key, cls.__dataclass_fields__))
            if key in ("flows", "lines", "survive"):
                options[key] = [word.lower() if key == "survive" else word for word in names(value)]
            elif key in ("injections", "existing", "forbidden", "communication"):
                options[key] = bus_numbers(value, grid)
            elif key in ("costs", "weights") and isinstance(value, Mapping):
                options[key] = dict(zip(bus_numbers(value, grid), value.values(), strict=True))
        return cls(**options)

    def __post_init__(self) -> None:
        for word in set(self.survive) - {"line", "pmu"}:
            raise InputError(f"'{word}' is nothing to survive", suggest(word, ["line", "pmu"]))
        for key, least in {"channels": 1, "critical": 1, "depth": 0, "seed": 0}.items():
            count = getattr(self, key)
            if count is not None and not (isinstance(count, Integral) and least <= int(count)):
                raise InputError(f"{key} is {count}", f"Give a whole number from {least}.")
        amounts: dict[str, Any] = {"budget": self.budget, "time limit": self.time_limit}
        amounts |= {"cost of a link": self.link_cost or None}
        amounts |= {f"cost of bus {bus}": cost for bus, cost in self.costs.items()}
        amounts |= {f"weight of bus {bus}": weight for bus, weight in self.weights.items()}
        for name, amount in amounts.items():
            if not (
                amount is None or (isinstance(amount, Real) and LEAST <= float(amount) <= MOST)
            ):
                raise InputError(f"the {name} is {amount}", "Give one from 1e-9 to 1e9.")
        if self.link_cost is not None and self.communication is None:
            raise InputError("no bus lacks a link", "List those with 'communication'.")
        if both := sorted(set(self.existing) & set(self.forbidden)):
            raise InputError(f"both existing and forbidden: {name_buses(both)}")


def names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]


def bus_numbers(given: Any, grid: Grid | None = None) -> list[int]:
    buses = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if grid:
        buses = [grid.names.number(bus) if isinstance(bus, str) else bus for bus in buses]
    if wrong := [bus for bus in buses if not isinstance(bus, Integral)]:
        raise InputError(f"{wrong[0]!r} is not a bus number")
    return [int(bus) for bus in buses]
