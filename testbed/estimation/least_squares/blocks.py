"""Assembling Hᵀ W H from the 2 × 2 blocks that H is made of.

A block is the slopes of a site's two values by a node's two unknowns. Each of its rows is handled
as one complex number, so that a sparse product works on two values at once.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from testbed.grid.arrays import Complexes, Floats, Ints, spans


class Blocks:
    """The upper half of G. Each of its blocks is a sum over *pairs*: two blocks of one site."""

    def __init__(self, starts: Ints, nodes: Ints, size: int) -> None:
        self._entry_starts, self._entries = starts, len(nodes)
        self._site = np.arange(len(starts) - 1).repeat(np.diff(starts))
        second, first = spans(starts, self._site)
        upper = nodes[first] <= nodes[second]
        first, second = first[upper], second[upper]
        self._pair_starts = np.searchsorted(first, starts)
        # Each node gets a block on the diagonal, even if nothing is measured there.
        keys = np.r_[
            nodes[second].astype(np.int64) * size + nodes[first], np.arange(size) * (size + 1)
        ]
        order = np.argsort(keys)
        is_new = np.diff(keys[order], prepend=-1) > 0
        self.column, self.row = np.divmod(keys[order[is_new]], size)
        self._block_of_pair = np.empty(len(keys), int)
        self._block_of_pair[order] = np.cumsum(is_new) - 1
        order = order[order < len(first)]
        self._first, self._second = first[order], second[order]
        self._starts = np.r_[
            0, np.bincount(self._block_of_pair[order], None, len(self.row)).cumsum()
        ]
        self._layout = (
            (2 * self._second[:, None].astype(np.int32) + np.arange(2, dtype=np.int32)).ravel(),
            2 * self._starts.astype(np.int32),
        )

    def assemble(self, entries: Floats, weight: Floats) -> Complexes:
        """Return the left and the right column of every block."""
        rows = entries.view(complex)[..., 0]
        weighted = (rows * weight.reshape(-1, 2).take(self._site, 0)).ravel()
        shape = len(self.row), 2 * self._entries
        pairs = sparse.csr_array((rows.take(self._first, 0).ravel(), *self._layout), shape)
        return np.stack([pairs @ part.astype(complex) for part in (weighted.real, weighted.imag)])

    def amend(self, blocks: Complexes, entries: Floats, weight: Floats, sites: Ints) -> None:
        """Assemble anew the blocks that some sites have a part in."""
        is_touched = np.zeros(len(self.row), bool)
        is_touched[self._block_of_pair[spans(self._pair_starts, sites)[0]]] = True
        pairs, owner = spans(self._starts, touched := np.flatnonzero(is_touched))
        rows, first = entries.view(complex)[..., 0], self._first[pairs]
        weighted = rows.take(first, 0) * weight.reshape(-1, 2).take(self._site[first], 0)
        second = rows.take(self._second[pairs], 0)
        starts = 2 * owner.searchsorted(np.arange(len(touched)))
        for column, part in zip(blocks, (second.real, second.imag), strict=True):
            column[touched] = np.add.reduceat((weighted * part).ravel(), starts)

    def quadratic(self, entries: Floats, blocks: Complexes) -> Floats:
        """Return the diagonal of H Z Hᵀ, for a symmetric Z with the same blocks."""
        block = np.arange(len(self.row)).repeat(np.diff(self._starts))
        left, right = (blocks * np.where(self.row == self.column, 1, 2)).take(block, 1)
        site, sums = self._site[self._first], []
        for part in np.ascontiguousarray(entries.view(complex)[..., 0].T):
            first, second = part.take(self._first), part.take(self._second)
            terms = (first.conj() * (left * second.real + right * second.imag)).real
            sums.append(np.bincount(site, terms, len(self._entry_starts) - 1))
        return np.column_stack(sums).astype(float).ravel()
