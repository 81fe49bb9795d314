"""The linear system of an interior-point step on a large site, in work linear in its zones.

It is solved for the rows' multipliers by conjugate gradients. The preconditioner is the exact
inverse of the system without the heat that passes between zones: a block for each zone, bordered
by the plant that zones share and by the peak's rows.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from building.arrays import Floats, Ints
from controller.planning.zone_rows import ZoneRows

_MOST_ITERATIONS = 200
_ACROSS_SHARE = 0.3  # keeps a zone with no free input of its own from looking immovable


class Curvature:
    """Φ: a diagonal, and for each actuator a tie between one step and the next."""

    def __init__(self, rows: ZoneRows, diagonal: Floats, ties: Floats) -> None:
        self._steps, self._inputs = rows.steps, rows.inputs
        self._own = diagonal[: rows.inputs].reshape(rows.steps, -1).T  # [actuator, step]
        self._ties = np.zeros_like(self._own)
        self._ties[:, :-1] = ties.reshape(rows.steps - 1, -1).T
        *self._factors, _ = lapack.dpttrf(self._own.ravel(), self._ties.ravel()[:-1])
        self.others_inverse = 1 / diagonal[rows.inputs :]

    def solve(self, right: Floats) -> Floats:
        by_actuator = right[: self._inputs].reshape(self._steps, -1).T.ravel()
        inputs = lapack.dpttrs(*self._factors, by_actuator)[0].reshape(-1, self._steps).T
        return np.append(inputs, self.others_inverse * right[self._inputs :])

    def inverses(self) -> Floats:
        """[actuator, step, step]."""
        identities = np.tile(np.eye(self._steps), len(self._own)).T
        found = lapack.dpttrs(*self._factors, identities, overwrite_b=True)[0]
        return np.ascontiguousarray(found).reshape(-1, self._steps, self._steps)

    def blocks(self, actuators: Ints) -> Floats:
        above = self._ties[actuators, :, None] * np.eye(self._steps, k=1)
        return self._own[actuators, :, None] * np.eye(self._steps) + above + above.mT


class NewtonSystem:
    """(A Φ⁻¹ Aᵀ + diag(give)) η = right."""

    def __init__(self, rows: ZoneRows, curvature: Curvature, give: Floats) -> None:
        self._rows, self._curvature, self._give = rows, curvature, give
        steps, serving, air_rows = rows.steps, rows.plant.serving, rows.sun_w.size
        zones_served = np.bincount(serving[serving >= 0])
        # Those that serve the most come last, where they cause the least fill.
        shared = np.argsort(zones_served, kind="stable")[(zones_served == 1).sum() :]
        inverses, identity = curvature.inverses(), np.eye(steps)
        across = rows.from_neighbours(inverses.diagonal(axis1=1, axis2=2))
        inverses[shared] = 0

        spread = rows.own @ inverses[serving]
        air_give = give[:air_rows] + _ACROSS_SHARE * across.ravel()
        if rows.soft:
            air_give += curvature.others_inverse[-2 * air_rows :].reshape(2, -1).sum(axis=0)
        blocks = (spread @ rows.own.mT).sum(axis=1)
        blocks += air_give.reshape(steps, -1).T[..., None] * identity
        self._zone_inverses = _inverted(blocks)

        # The border has a node for each shared actuator, and a last one for the peak's rows.
        peak = len(shared)
        node_of = np.full(len(zones_served) + 1, peak)
        node_of[shared] = np.arange(peak)
        kinds = (node_of[serving] < peak).any(axis=0)
        self._nodes = np.column_stack([node_of[serving][:, kinds], np.full(len(serving), peak)])
        bought_kw: Floats = np.zeros((len(zones_served), steps))
        corner = identity.copy()
        if rows.bought_kw is not None:
            bought_kw = rows.bought_kw.T
            corner = np.einsum("ai,aij,aj->ij", bought_kw, inverses, bought_kw)
            corner += np.diag(give[air_rows:]) + curvature.others_inverse[: rows.raises_peak].sum()
        to_shared = rows.own[:, kinds] * (self._nodes[:, :-1] < peak)[..., None, None]
        to_peak = (spread * bought_kw[serving][:, :, None]).sum(axis=1, keepdims=True)
        edges = np.concatenate([to_shared, to_peak], axis=1)  # [zone, slot, row, border step]
        self._through = self._zone_inverses[:, None] @ edges

        first, last = np.arange(peak), np.full(peak, peak)
        bought_tiles = bought_kw[shared, :, None] * identity
        left, right = np.broadcast_arrays(self._nodes[:, :, None], self._nodes[:, None, :])
        eliminated = -(edges.mT[:, :, None] @ self._through[:, None]).reshape(-1, steps, steps)
        border = _summed_tiles(
            np.concatenate([left.ravel(), first, first, last, [peak]]),
            np.concatenate([right.ravel(), first, last, first, [peak]]),
            np.concatenate(
                [eliminated, -curvature.blocks(shared), bought_tiles, bought_tiles, corner[None]]
            ),
        )
        self._border = splu(border, permc_spec="NATURAL", diag_pivot_thresh=0.0)

    def solve(self, right: Floats, start: Floats, tolerance: float) -> Floats:
        """As near as it gets, if that is not within the tolerance in every row."""
        answer = start.copy()
        residual = right - self._times(answer) if start.any() else right.copy()
        direction, before = np.zeros_like(answer), 1.0
        for _ in range(_MOST_ITERATIONS):
            if abs(residual).max() <= tolerance:
                break
            guess = self._without_neighbours(residual)
            if (progress := float(residual @ guess)) <= 0:  # rounding has taken over
                break
            direction, before = guess + progress / before * direction, progress
            moved = self._times(direction)
            length = progress / (direction @ moved)
            answer += length * direction
            residual -= length * moved
        return answer

    def _times(self, weights: Floats) -> Floats:
        return self._rows @ self._curvature.solve(weights @ self._rows) + self._give * weights

    def _without_neighbours(self, right: Floats) -> Floats:
        steps, air_rows = self._rows.steps, self._rows.sun_w.size
        on_air, on_power = right[:air_rows].reshape(steps, -1).T, right[air_rows:]
        on_border = np.zeros((self._border.shape[0] // steps, steps))
        on_border[-1, : len(on_power)] = on_power
        np.subtract.at(on_border, self._nodes, (on_air[:, None, None] @ self._through)[:, :, 0])
        border = self._border.solve(on_border.ravel()).reshape(-1, steps)
        air = self._zone_inverses @ on_air[..., None]
        air -= (self._through @ border[self._nodes][..., None]).sum(axis=1)
        return np.append(air[..., 0].T, border[-1, : len(on_power)])


def _inverted(blocks: Floats) -> Floats:
    """Their diagonals span many orders of magnitude, so they are scaled first."""
    root = np.sqrt(blocks.diagonal(axis1=1, axis2=2))
    scale = root[:, :, None] * root[:, None, :]
    return np.asarray(np.linalg.inv(blocks / scale) / scale)


def _summed_tiles(down: Ints, across: Ints, tiles: Floats) -> sparse.csc_array:
    """The square matrix that has each tile added in at its place."""
    count, size = int(down.max()) + 1, tiles.shape[1]
    places, place_of = np.unique(down * count + across, return_inverse=True)
    adding = sparse.csr_array((np.ones(len(tiles)), (place_of, np.arange(len(tiles)))))
    sums = (adding @ tiles.reshape(len(tiles), -1)).reshape(-1, size, size)
    starts = np.searchsorted(places, count * np.arange(count + 1))
    return sparse.bsr_array((sums, places % count, starts)).tocsc()
