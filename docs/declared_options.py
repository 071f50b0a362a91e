"""Shows declared options in the API reference.

mkdocstrings reads the source without running it. But the decorators in `COMPLETED_AT_IMPORT` build
a signature or a docstring only when their module is imported. This extension imports what they
decorate, and copies both from it.
"""

import inspect
from pkgutil import resolve_name

import griffe

COMPLETED_AT_IMPORT = {"declares_options", "documents_fields", "takes_options", "_takes_options"}


class DeclaredOptions(griffe.Extension):
    def on_function(self, *, func, **_):
        if imported := _imported(func):
            func.parameters = griffe.Parameters(*_parameters(imported))
            func.docstring = _docstring(imported, func)

    def on_class(self, *, cls, **_):
        if cls.path == "testbed.security.traits.Traits":
            cls.members.clear()  # Every monitor would show these, which only the engine reads.
        elif imported := _imported(cls):
            parameters = griffe.Parameters(griffe.Parameter("self"), *_parameters(imported))
            for parameter in parameters:
                cls.members.pop(parameter.name, None)  # The docstring describes it already.
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))
            cls.docstring = _docstring(imported, cls)


def _imported(parsed):
    """Return the real function or class if one of the decorators completes it, or else None."""
    decorators = {each.callable_path.rpartition(".")[2] for each in parsed.decorators}
    return resolve_name(parsed.path) if decorators & COMPLETED_AT_IMPORT else None


def _docstring(imported, parsed):
    return griffe.Docstring(inspect.getdoc(imported), parent=parsed, parser="google")


def _parameters(imported):
    for each in inspect.signature(imported).parameters.values():
        yield griffe.Parameter(
            each.name,
            annotation=None if each.annotation is each.empty else str(each.annotation),
            kind=griffe.ParameterKind[each.kind.name.lower()],
            default=None if each.default is each.empty else repr(each.default),
        )
