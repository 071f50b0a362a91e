"""Shows the options of the built-in methods in the API reference.

mkdocstrings reads the source without running it. A class made by `declares_options` gets its
constructor and the ``Args:`` of its docstring only at run time, so this extension imports such a
class and copies both from it.
"""

import dataclasses
import inspect
from pkgutil import resolve_name

import griffe


class DeclaredOptions(griffe.Extension):
    def on_class(self, *, cls, **_):
        if not any(each.callable_path.endswith("declares_options") for each in cls.decorators):
            return
        declared = resolve_name(cls.path)
        parameters = griffe.Parameters(griffe.Parameter("self"))
        for field in dataclasses.fields(declared):
            if field.init:
                parameters.add(_parameter(field))
                cls.members.pop(field.name, None)  # It would be shown again, as an attribute.
        cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))
        cls.docstring = griffe.Docstring(inspect.getdoc(declared), parent=cls, parser="google")


def _parameter(field):
    kinds = griffe.ParameterKind
    default = field.default
    if field.default_factory is not dataclasses.MISSING:
        default = field.default_factory()
    return griffe.Parameter(
        field.name,
        annotation=field.type,
        kind=kinds.keyword_only if field.kw_only else kinds.positional_or_keyword,
        default=None if default is dataclasses.MISSING else repr(default),
    )
