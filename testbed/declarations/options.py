"""A method's options, each declared once as a field of its class.

::

    @declares_options
    class VoltageMonitor:
        grid: Grid = field(kw_only=False)
        low: PerUnit = 0.9
        '''The voltage below which the monitor alarms.'''

The annotation gives the type, the unit and the range, and the docstring gives the meaning. The
constructor, ``help()``, the scenario's schema and the manual's tables all come from this.
"""

from __future__ import annotations

import ast
import inspect
import textwrap
from dataclasses import dataclass, field, fields
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, dataclass_transform

Declared = TypeVar("Declared", bound=type)


@cache
def meanings_of(declared: type) -> dict[str, str]:
    """Return the docstring of each field of a class, its inherited fields included."""
    meanings = {}
    for base in reversed(declared.__mro__):
        if "__dataclass_fields__" in vars(base):
            definition: Any = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0]
            for statement, following in pairwise(definition.body):
                match statement, following:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(meaning))):
                        meanings[name] = " ".join(meaning.split())
    return meanings


class _DocstringWithOptions:
    """Stands in for ``__doc__``, so that the source is parsed only when someone asks for help."""

    def __init__(self, docstring: str | None) -> None:
        self._docstring = inspect.cleandoc(docstring or "")

    def __get__(self, instance: object, declared: type) -> str:
        meanings = meanings_of(declared)
        arguments = (
            textwrap.fill(
                f"{each.name}: {meanings.get(each.name, '')}", 92, subsequent_indent="    "
            )
            for each in fields(declared)
            if each.init
        )
        description, heading, errors = self._docstring.partition("\n\nRaises:")
        listing = textwrap.indent("\n".join(arguments), "    ")
        return f"{description}\n\nArgs:\n{listing}{heading}{errors}"


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(field,))
def declares_options(declared: Declared) -> Declared:
    """Make a class's annotated fields its keyword arguments, and list them in its docstring.

    The class prepares its own state in ``__post_init__``.
    """
    docstring: Any = _DocstringWithOptions(declared.__doc__)
    dataclass(eq=False, repr=False, kw_only=True)(declared)
    declared.__doc__ = docstring
    return declared
