"""What all parts of a scenario have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from testbed.declarations.values import Refusal


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for the value of an unknown key, to carry the known ones to the message."""

    known: tuple[str, ...]


class Section(BaseModel):
    """Keys may be in any letter case, and an empty section counts as left out."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        section: dict[str, Any] = {}
        for key, value in given.items():
            name = normal_key(key)
            if name in section:
                raise Refusal("this key is given twice", key=name)
            if name not in fields:
                is_open = cls.model_config.get("extra") == "allow"
                section[str(key)] = value if is_open else UnknownKey(tuple(fields))
            elif value is not None or fields[name].default_factory is None:
                section[name] = value
        return section

    def one_of(self, *keys: str) -> str:
        """Return which one of some keys is given."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            cause = f"{' and '.join(given)} exclude each other" if given else "something is missing"
            raise Refusal(cause, f"Give one of: {', '.join(keys)}.")
        return given[0]


def normal_key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")
