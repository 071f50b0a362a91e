"""Array types, and the few helpers that the numerical packages share."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Sparse: TypeAlias = Any


def sum_at(places: Ints, values: Complexes | Floats, size: int) -> Complexes:
    """Add up the complex values that fall on each of ``size`` places."""
    total = np.empty(size, complex)
    total.real = np.bincount(places, values.real, size)
    total.imag = np.bincount(places, values.imag, size)
    return total


def largest_part(values: Complexes) -> float:
    """Return the largest size of any real or imaginary part."""
    return np.abs(values.view(float)).max()  # type: ignore[no-any-return]


def spans(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Gather some rows of a compressed matrix, whose rows begin at ``starts``.

    Returns the indices of their entries, and for each entry the place of its row in ``chosen``.
    """
    first = starts[chosen]
    lengths = starts[chosen + 1] - first
    owner = np.arange(len(chosen)).repeat(lengths)
    first_in_result = lengths.cumsum() - lengths
    return np.arange(len(owner)) + (first - first_in_result)[owner], owner


def adjacency(ends: Ints, size: int) -> Sparse:
    """Return the graph of some edges, given as rows of two nodes. Each is entered one way only."""
    return sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (size, size))


def components(ends: Ints, size: int) -> Ints:
    """Label the nodes that the edges, given as rows of two nodes, join together."""
    labels: Ints = connected_components(adjacency(ends, size), directed=False)[1]
    return labels
