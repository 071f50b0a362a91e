"""The scenarios that come with the package."""

from __future__ import annotations

from pathlib import Path


def shipped_scenarios() -> dict[str, Path]:
    """Return the files by name: from this package in a wheel, or from a checkout's top folder."""
    here = Path(__file__).parent
    for folder in (here / "shipped", here.parents[1] / "scenarios"):
        if files := sorted(folder.glob("*.yaml")):
            return {file.stem: file for file in files}
    return {}
