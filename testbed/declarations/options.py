"""A method's options, each declared once as a field of its class.

::

    @declares_options
    class FrequencyMonitor(BuiltInMethod):
        beyond: Annotated[Hertz, Field(gt=0, le=10)] = 0.2
        '''The monitor alarms when the frequency is this far from nominal.'''

The annotation gives the type, the unit and the range, and the docstring gives the meaning. The
constructor, ``help()``, the scenario's schema and the manual's tables all come from this. Only a
scenario's values are held to the range: the constructor takes what it is given.
"""

from __future__ import annotations

import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from functools import cache, partial, wraps
from itertools import pairwise
from types import GenericAlias
from typing import Annotated, Any, TypeVar, dataclass_transform, get_type_hints

from pydantic import Field, create_model
from pydantic.fields import FieldInfo

from testbed.declarations.section import Section
from testbed.declarations.values import ONE_OR_MANY, Buses, BusList, Text, unit_of

Declared = TypeVar("Declared", bound=type)


@dataclass(frozen=True, eq=False)
class InScenario:
    """Marks an option that a scenario writes in another form than the constructor takes."""

    kind: Any
    """The type of the scenario's key."""
    default: Any = ...
    """The key's default, if it is not that of the option."""
    to_option: Callable[[Any], Any] = lambda value: value
    """Turns the key's value into the constructor's argument."""


Names = Annotated[list[Text], ONE_OR_MANY]
OptionalBuses = Annotated[Sequence[int] | None, InScenario(BusList | None)]
BusesOrAll = Annotated[
    Sequence[int] | None, InScenario(Buses, "all", lambda buses: None if buses == "all" else buses)
]
"""A list of buses. All buses are 'all' in a scenario, and None in Python."""


@cache
def meanings_of(declared: type) -> dict[str, str]:
    """Return the docstring of each field of a class, its inherited fields included."""
    meanings = {}
    for base in reversed(declared.__mro__):
        if "__dataclass_fields__" in vars(base):
            for statement, following in pairwise(_statements_of(base)):
                match statement, following:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(meaning))):
                        meanings[name] = " ".join(meaning.split())
    return meanings


@cache
def _statements_of(declared: type) -> list[ast.stmt]:
    """Return the body of a class. One that was typed into an interpreter has no source."""
    with suppress(OSError, TypeError):
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(declared))).body[0]
        return list(definition.body)
    return []


class _DocstringWithFields:
    """Stands in for ``__doc__``, so that the source is parsed only when someone asks for help."""

    def __init__(self, declared: type, heading: str) -> None:
        self._docstring, self._heading = inspect.cleandoc(declared.__doc__ or ""), heading

    def __get__(self, instance: object, declared: type) -> str:
        meanings = dict(meanings_of(declared))
        for name, form in _options_of(declared).items():
            if (unit := unit_of(form.kind)) not in ("", "share", "factor"):
                meanings[name] = f"{meanings.get(name, '')} Unit: {unit}."
        arguments = (
            textwrap.fill(
                f"{each.name}: {meanings.get(each.name, '')}", 92, subsequent_indent="    "
            )
            for each in fields(declared)
            if each.init
        )
        description, *rest = re.split(r"(?=\n\n(?:Attributes|Raises):)", self._docstring)
        listing = textwrap.indent("\n".join(arguments), "    ")
        return f"{description}\n\n{self._heading}:\n{listing}{''.join(rest)}"


def documents_fields(declared: Declared) -> Declared:
    """List the fields of a dataclass, with their meanings, in its docstring."""
    declared.__doc__ = _DocstringWithFields(declared, "Attributes")  # type: ignore[assignment]
    return declared


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(field,))
def declares_options(declared: Declared) -> Declared:
    """Make a class's annotated fields its keyword arguments, and list them in its docstring.

    The class prepares its own state in ``__post_init__``. A subclass may declare more options in
    the same way, or write its own ``__init__`` and call ``super().__init__``.

    Such a subclass may use an option's name for an attribute or a method of its own, which it gets
    back once the constructor has run. The classes that users may have derived from in this way
    keep a private copy of each option that they read after ``__post_init__``.
    """
    docstring = _DocstringWithFields(declared, "Args")
    made: Any = dataclass(eq=False, repr=False, kw_only=True)(declared)
    set_options = made.__init__

    @wraps(set_options)
    def initialise(self: Any, *args: Any, **options: Any) -> None:
        if self.__dataclass_fields__ is not made.__dataclass_fields__:
            # A user's dataclass calls this from its own __post_init__, which must not run again.
            self.__post_init__ = partial(made.__post_init__, self)
        own = dict(vars(self))
        set_options(self, *args, **options)
        subclasses = type(self).__mro__[: type(self).__mro__.index(made)]
        for name in (option.name for option in fields(made) if subclasses):
            if name in own:
                vars(self)[name] = own[name]
            elif any(name in vars(subclass) for subclass in subclasses):
                vars(self).pop(name, None)

    made.__doc__, made.__init__ = docstring, initialise
    return declared


@cache
def _options_of(declared: type) -> dict[str, InScenario]:
    """Return how a scenario writes each option of a class. The grid is not an option."""
    hints, options = get_type_hints(declared, include_extras=True), {}
    for option in fields(declared):
        if option.init and option.name != "grid":
            hint = hints[option.name]
            marks = getattr(hint, "__metadata__", ())
            form = next((mark for mark in marks if isinstance(mark, InScenario)), InScenario(hint))
            default = option.default if form.default is ... else form.default
            options[option.name] = InScenario(form.kind, default, form.to_option)
    return options


def keys_of(declared: type, **kinds: Any) -> dict[str, Any]:
    """Return the options of a class as fields for pydantic's ``create_model``.

    ``kinds`` replaces the types of the options that it names.
    """
    meanings, keys = meanings_of(declared), {}
    for name, form in _options_of(declared).items():
        kind = _own_range_first(kinds.get(name, form.kind))
        default = ... if form.default is MISSING else form.default
        keys[name] = Annotated[kind, Field(description=meanings.get(name))], default
    return keys


def _own_range_first(kind: Any) -> Any:
    """Check an option's own range before the wider one of its kind, so that a refusal names it."""
    marks, own = list(getattr(kind, "__metadata__", ())), list[FieldInfo]()
    while marks and isinstance(marks[-1], FieldInfo):
        own.append(marks.pop())
    return Annotated[(kind.__origin__, *own, *marks)] if own else kind


def options_in(section: Section, declared: type) -> dict[str, Any]:
    """Return the constructor's arguments from a section that has the `keys_of` a class."""
    forms = _options_of(declared).items()
    return {name: form.to_option(getattr(section, name)) for name, form in forms}


def as_sections(declared: type, default: Sequence[Any] = (), most: int | None = None) -> InScenario:
    """Mark a list of plain dataclasses, such as stages, that a scenario writes as sections.

    It may have ``most`` items. Without ``default`` items, the key is optional.
    """
    section = create_model(f"{declared.__name__}Section", __base__=Section, **keys_of(declared))
    kind: Any = Annotated[GenericAlias(list, section), Field(min_length=1, max_length=most)]

    def to_option(sections: Sequence[Section] | None) -> Any:
        return sections and [declared(**options_in(each, declared)) for each in sections]

    if not default:
        return InScenario(kind | None, to_option=to_option)
    usual = [{k: v for k, v in vars(each).items() if v is not None} for each in default]
    factory = Field(default_factory=lambda: [section(**keys) for keys in usual])
    return InScenario(kind, factory, to_option)
