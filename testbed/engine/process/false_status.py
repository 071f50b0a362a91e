"""A false breaker indication. An event makes one, and the true grid's switchgear shows it."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class FalseStatus:
    """Some branches whose breakers show a position, whatever their true one is."""

    branches: list[int]
    closed: bool
