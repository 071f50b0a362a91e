from typing import Annotated

import pytest
from pydantic import Field, TypeAdapter
from pydantic.fields import FieldInfo

from testbed.declarations import values
from testbed.declarations.values import Unit, unit_of


@pytest.mark.parametrize(
    ("annotation", "unit"),
    [
        (values.PerUnit, "pu"),
        (values.Period | None, "s"),
        (Annotated[values.Degrees, Field(gt=0)] | None, "°"),
        (dict[values.Bus, list[values.Megavars]] | None, "Mvar"),
        (Annotated[values.Megawatts, Unit("MVA")], "MVA"),
        (values.Number, ""),
        (bool, ""),
    ],
)
def test_a_type_and_its_field_know_their_unit(annotation, unit):
    assert unit_of(annotation) == unit
    assert unit_of(FieldInfo.from_annotation(annotation)) == unit


@pytest.mark.parametrize(
    ("kind", "written"),
    [(values.Hertz, "0.5"), (values.Hertz, "0.5 Hz"), (values.Degrees, "0.5°")],
)
def test_a_number_may_be_written_with_its_unit(kind, written):
    assert TypeAdapter(kind).validate_python(written) == 0.5
