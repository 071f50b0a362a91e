"""The critical locations of 118 buses, as published and as we find them."""

from __future__ import annotations

from testbed.learning.components import Selection
from testbed.published.onwuachumba.observations import Observations

VARIABLES = 151
"""How many critical variables the thesis finds on 118 buses."""
_LISTS = {
    "Threshold": "1 4 5 6 7 8 9 10 11 12 15 17 18 19 23 24 25 26 27 30 32 34 35 36 37 38 40 42 46 "
    "47 49 54 56 59 60 61 62 63 64 65 66 67 68 69 70 71 72 73 74 75 76 77 78 79 80 81 82 83 85 88 "
    "89 92 93 94 95 96 97 98 99 100 103 104 105 110 113 118",
    "R-squared": "1 3 4 5 6 8 9 10 11 12 15 17 18 22 23 24 25 26 27 30 31 32 34 36 37 38 40 42 45 "
    "46 47 49 50 51 54 55 56 59 60 61 62 63 64 65 66 67 68 69 70 71 72 74 75 76 77 78 79 80 81 82 "
    "83 84 85 88 89 90 92 93 94 95 96 98 100 101 102 103 104",
}
PUBLISHED = {method: list(map(int, buses.split())) for method, buses in _LISTS.items()}
"""Tables 6.5 and 6.7."""


def selections(observations: Observations) -> dict[str, Selection]:
    """Select by both methods. The second takes as many variables as the thesis does."""
    found = observations.critical(), observations.critical("r-squared", most=VARIABLES)
    return dict(zip(PUBLISHED, found, strict=True))
