"""What the report and the charts need of a run.

`Run` offers the report and the charts as its methods, so their modules cannot import `Run`.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, Protocol

import pandas as pd


class RunView(Protocol):
    """The members of `Run` that only read its folder. They are documented there."""

    folder: Path
    summary: dict[str, Any]

    @property
    def log(self) -> pd.DataFrame: ...

    @property
    def tables(self) -> list[str]: ...

    def table(self, name: str) -> pd.DataFrame: ...
