"""Every public function, class and method explains itself, and hides no option."""

import inspect
import re
from enum import Enum

from tests.promises.surface import public_members, public_things


def public_callables():
    for name, thing in public_things():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield name, thing
        if inspect.isclass(thing):
            yield from ((f"{name}.{key}", member) for key, member in public_members(thing))


def arguments_of(thing):
    call = thing.__init__ if inspect.isclass(thing) else thing
    is_enum = inspect.isclass(thing) and issubclass(thing, Enum)
    if (
        is_enum
        or getattr(thing, "_is_protocol", False)
        or not (inspect.isfunction(call) or inspect.ismethod(call))
    ):
        return []
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def test_each_has_a_docstring_that_explains_every_argument():
    lacking = []
    for name, thing in public_callables():
        text = inspect.getdoc(thing) or ""
        explained = re.findall(r"^ +\**(\w+)(?: \(.*\))?: \S", text, re.M)
        lacking += [name] * (not text)
        lacking += [f"{name}({a.name})" for a in arguments_of(thing) if a.name not in explained]
    assert lacking == []


def test_each_function_says_what_it_returns():
    silent = [
        name
        for name, thing in public_callables()
        if (inspect.isfunction(thing) or inspect.ismethod(thing))
        and inspect.signature(thing).return_annotation not in (None, "None")
        and not re.search(
            r"^(Returns|Yields):|\b(Return|Yield)\b", inspect.getdoc(thing) or "", re.M
        )
    ]
    assert silent == []


def test_no_signature_hides_an_option():
    hiding = [
        name
        for name, thing in public_callables()
        if any(each.kind == each.VAR_KEYWORD for each in arguments_of(thing))
    ]
    assert hiding == []
