"""Passes options on without coding their defaults a second time."""

from typing import Any


def given(**options: Any) -> dict[str, Any]:
    """Drop the options that are None, so that they take the defaults declared for them."""
    return {key: value for key, value in options.items() if value is not None}
