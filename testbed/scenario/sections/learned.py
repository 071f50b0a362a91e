"""The keys of a method that rests on a trained model."""

from __future__ import annotations

from typing import Any

from pydantic import model_validator

from testbed.declarations.section import Section, normal_key
from testbed.declarations.values import Refusal, Text
from testbed.scenario.sections.dynamics import switched
from testbed.scenario.sections.training import Training


class Learned(Section):
    model: Text | None = None
    """A file that 'testbed train' wrote."""
    train: Training | None = None
    """How to train one on first use, if there is no file."""

    @model_validator(mode="before")
    @classmethod
    def _train_unless_given(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = {normal_key(key): key for key in given}
        has_model, key = given.get(keys.get("model")) is not None, keys.get("train", "train")
        training = None if has_model and key not in given else switched(given.get(key))
        if has_model == (training is not None):
            raise Refusal("it takes either a model or a training", "Give 'model' or 'train'.")
        return given | {key: training}
