"""Where to draw each bus."""

from __future__ import annotations

import json

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from testbed.grid.arrays import Complexes, Floats, Ints, components
from testbed.grid.loading import GridSource, load_grid
from testbed.grid.model import Grid

PIVOTS, ROUNDS = 120, 80
SCREEN, ROOM = 2.3, 0.8
"""A diagram's width over its height; the gap between nodes over that of an even spread."""


def coordinates(grid: GridSource) -> Floats:
    """Return x and y in the order of ``grid.buses``: the grid's own, or else a layout."""
    grid = load_grid(grid)
    try:
        own = np.array(
            [json.loads(geo)["coordinates"][:2] for geo in grid.source.net.bus.geo], float
        )
        if (
            own.shape == (len(grid.buses), 2)
            and np.isfinite(own).all()
            and np.ptp(own, axis=0).any()
        ):
            return own
    except (TypeError, ValueError, LookupError, AttributeError, RecursionError):
        pass
    return layout(grid.branches.nodes, grid.size)[grid.node_of_bus]


def schematic(grid: Grid) -> Floats:
    """Return a layout by node for a screen: wider than high, with no two nodes on each other."""
    point = layout(grid.branches.nodes, grid.size)
    point -= point.mean(axis=0)
    point = point @ np.linalg.eigh(point.T @ point)[1][:, ::-1]
    width, height = np.maximum(np.ptp(point, axis=0), 1)
    point[:, 0] *= np.clip(SCREEN * height / width, 1, 1.9)
    gap = ROOM * np.sqrt(np.prod(np.maximum(np.ptp(point, axis=0), 1)) / grid.size)
    for _ in range(ROUNDS):
        near, far = KDTree(point).query_pairs(gap, output_type="ndarray").T
        offset = (point[near] - point[far]) @ [1, 1j]
        push = (0.3 * (gap - np.abs(offset)) * _heading(offset)).view(float).reshape(-1, 2)
        np.add.at(point, near, push)
        np.add.at(point, far, -push)
    return np.asarray(point / gap)


def layout(ends: Ints, size: int) -> Floats:
    """Place nodes so that distances on the page follow those in branches. Islands go in a row."""
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (size, size))
    island, places, left = components(ends, size), np.zeros((size, 2)), 0.0
    for label in np.argsort(-np.bincount(island), kind="stable"):
        nodes = np.flatnonzero(island == label)
        spread = _spread(graph[nodes][:, nodes]) if len(nodes) > 1 else np.zeros((1, 2))
        places[nodes] = spread - [spread[:, 0].min() - left, spread[:, 1].mean()]
        left = places[nodes, 0].max() + 1
    return places


def _spread(graph: sparse.csr_array) -> Floats:
    """Start from the distances to far-apart pivots, then fit those and the neighbours."""
    size, pivots, rows = graph.shape[0], [0], []
    nearest = np.full(size, np.inf)
    for _ in range(min(size, PIVOTS)):
        rows.append(dijkstra(graph, False, pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    distance = np.array(rows).T
    squares = distance**2 - (distance**2).mean(axis=0)
    axes, weights, _ = np.linalg.svd(
        squares - squares.mean(axis=1, keepdims=True), full_matrices=False
    )
    point = axes[:, :2] @ (np.sqrt(weights[:2]) * [1, 1j])
    point *= distance.max() / np.ptp(point.real)
    point += np.random.default_rng(0).normal(0, 0.1, (size, 2)) @ [1, 1j]

    near, far = (graph + graph.T).nonzero()
    weight = np.divide(size / len(rows), distance**2, np.zeros(distance.shape), where=distance > 0)
    weight = np.minimum(weight, 1)
    total = weight.sum(axis=1) + np.bincount(near, minlength=size)
    for _ in range(ROUNDS):
        anchors = point[pivots[:-1]]
        wished = (weight * (anchors + distance * _heading(point[:, None] - anchors))).sum(axis=1)
        np.add.at(wished, near, point[far] + _heading(point[near] - point[far]))
        point = (point + wished / total) / 2
    return np.column_stack([point.real, point.imag])


def _heading(offset: Complexes) -> Complexes:
    return np.asarray(offset / (np.abs(offset) + 1e-12))
