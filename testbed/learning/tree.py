"""A security tree as a model stores it: one array for each property of its nodes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from testbed.grid.arrays import Floats
from testbed.learning.attributes import KINDS, attribute_names
from testbed.learning.model import Model


class Tree:
    """A binary decision tree, whose root is node 0.

    A case goes to the left child if its attribute is at most the node's split. A leaf has a
    negative child. A node's value is the share of its cases that are insecure, or in a regression
    tree their mean margin.
    """

    def __init__(self, model: Model) -> None:
        self.attributes = str(model.data.get("attributes"))
        if self.attributes not in KINDS:
            raise model.damage("attributes")
        self.buses: list[int] = model.array("pmus", None, whole=True).tolist()
        self.names = attribute_names(self.attributes, self.buses)
        size = len(model.array("value", None))
        self.value, self.split = (model.array(key, size).tolist() for key in ("value", "split"))
        self.cases = model.array("cases", size).tolist()
        left, right = (model.array(key, size, whole=True) for key in ("left", "right"))
        attribute = model.array("attribute", size, whole=True)
        inner = np.flatnonzero(left >= 0)
        # Children come after their parent, so no walk can go round in a circle.
        if not all(((inner < side[inner]) & (side[inner] < size)).all() for side in (left, right)):
            raise model.damage("left")
        if not np.isin(attribute[inner], np.arange(len(self.names))).all():
            raise model.damage("attribute")
        self.left, self.right, self.attribute = left.tolist(), right.tolist(), attribute.tolist()

    @staticmethod
    def as_data(fitted: Any) -> dict[str, Any]:
        """Return the arrays of a scikit-learn tree."""
        nodes = fitted.tree_
        return {
            "left": nodes.children_left.tolist(),
            "right": nodes.children_right.tolist(),
            "attribute": nodes.feature.tolist(),
            "split": nodes.threshold.tolist(),
            "value": nodes.value[:, 0, -1].tolist(),
            "cases": nodes.n_node_samples.tolist(),
        }

    def leaf_value(self, attributes: Floats) -> float:
        """Return the value of a case's leaf, or NaN if an attribute on the way to it is NaN."""
        node = 0
        while self.left[node] >= 0:
            if math.isnan(value := attributes[self.attribute[node]]):
                return math.nan
            node = self.left[node] if value <= self.split[node] else self.right[node]
        return float(self.value[node])
