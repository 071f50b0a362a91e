import inspect
from dataclasses import fields

import pytest

from testbed import InputError
from testbed.placement import compare, place
from testbed.placement.options import PlacementOptions


@pytest.mark.parametrize("function", [place, compare])
def test_every_option_shows_in_the_signature_and_the_docstring(function):
    parameters = inspect.signature(function).parameters
    assert not any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for option in fields(PlacementOptions):
        assert parameters[option.name].default == option.default
        assert f"\n    {option.name}: " in function.__doc__.partition("Returns:")[0]


def test_the_defaults_that_the_signature_shows_are_those_that_hold():
    arguments = inspect.signature(place).bind("ieee14")
    arguments.apply_defaults()
    assert place(**arguments.arguments) == place("ieee14")


def test_an_unknown_option_is_refused_with_the_nearest_known_one():
    with pytest.raises(InputError, match=r"(?s)'dept' is no option.*depth"):
        place("ieee14", dept=1)
