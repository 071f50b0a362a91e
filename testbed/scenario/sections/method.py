"""What estimators, monitors and controllers have in common, and how their sections are chosen."""

from __future__ import annotations

import operator
import re
from functools import reduce
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Tag

from testbed.declarations.section import Section, normal_key
from testbed.declarations.values import Delay, Refusal, shown
from testbed.errors import suggest

_PLUG_IN = re.compile(r"[^\W\d][\w.]*:[^\W\d]\w*")


class Method(Section):
    method: str
    """A built-in method, or 'module:Class'."""
    delay: Delay = 0.0
    """How long it takes to compute, in simulated time."""


def by_method(built_in: dict[str, Any], plug_in: type[Method]) -> Any:
    """Choose the section by its method. Messages leave out the bracketed tags."""

    def name_method(given: Any) -> Any:
        given = {"method": given} if isinstance(given, str) else given
        if not isinstance(given, dict):
            raise Refusal(f"{shown(given)} names no method", "Write it like {method: wls}.")
        rest = {key: value for key, value in given.items() if normal_key(key) != "method"}
        if len(rest) == len(given):
            raise Refusal("'method' is missing", suggest("", built_in))
        method = str(next(v for key, v in given.items() if key not in rest)).strip()
        method = method if ":" in method else normal_key(method).replace("_", "-")
        if method not in built_in and not _PLUG_IN.fullmatch(method):
            fix = f"{suggest(method, built_in)} Your own goes by 'module:Class'."
            raise Refusal(f"there is no method '{method}'", fix, "method")
        if ".py:" in method:
            fix = f"Write '{method.replace('.py:', ':')}'."
            raise Refusal("a module is named without '.py'", fix, "method")
        return {"method": method, **rest}

    def tag(given: Any) -> str:
        method = given["method"] if isinstance(given, dict) else given.method
        return f"<{method if method in built_in else 'plug-in'}>"

    sections = {**built_in, "plug-in": plug_in}
    tagged = (Annotated[section, Tag(f"<{name}>")] for name, section in sections.items())
    union = reduce(operator.or_, tagged)
    return Annotated[Annotated[union, Discriminator(tag)], BeforeValidator(name_method)]
