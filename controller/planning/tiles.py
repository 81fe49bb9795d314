"""Symmetric systems of a few dense tiles, on which a general sparse solver is much slower."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from building.arrays import Floats, Ints


class _Eliminated(NamedTuple):
    # Of its diagonal tile. An inverse loses the accuracy that a search's last steps need.
    lu_and_pivots: tuple[Floats, Ints]
    later: Ints  # the nodes that it is tied to
    through: Floats  # those ties, solved for by the diagonal tile


class TiledFactors(NamedTuple):
    nodes: list[_Eliminated]

    def solve(self, right: Floats) -> Floats:
        """Both sides are [node, row]."""
        answer = right.copy()
        for own, node in zip(answer, self.nodes, strict=True):
            answer[node.later] -= own.dot(node.through).reshape(-1, len(own))
        for own, node in zip(answer[::-1], self.nodes[::-1], strict=True):
            alone = lapack.dgetrs(*node.lu_and_pivots, own)[0]
            own[:] = alone - node.through.dot(answer[node.later].ravel())
        return answer


class TiledSystem:
    """Each node has a row and a column of tiles, and the nodes are eliminated in their order.

    So the matrix must be definite, or two definite parts of opposite signs with any ties between.
    """

    def __init__(self, diagonal: Floats) -> None:
        """Begins with these tiles [node, row, column]."""
        self._size = diagonal.shape[1]
        self._upper = [{node: tile} for node, tile in enumerate(diagonal)]

    def add(self, nodes: Sequence[int], part: Floats) -> None:
        """A symmetric matrix in these nodes' rows and columns. A node may come twice."""
        tiles = part.reshape(len(nodes), self._size, len(nodes), self._size)
        for down, first in enumerate(nodes):
            row = self._upper[first]
            for across, second in enumerate(nodes):
                if first <= second:
                    row[second] = row.get(second, 0.0) + tiles[down, :, across]

    def factorise(self) -> TiledFactors:
        """Uses the system up."""
        eliminated = []
        for node, row in enumerate(self._upper):
            lu, pivots, _ = lapack.dgetrf(row.pop(node))
            through = np.empty((self._size, 0))
            if later := list(row):
                ties = np.hstack(list(row.values()))
                through = lapack.dgetrs(lu, pivots, ties)[0]
                self.add(later, -ties.T @ through)
            eliminated.append(_Eliminated((lu, pivots), np.array(later, dtype=int), through))
        return TiledFactors(eliminated)
