"""The linear system of an interior-point step on a large site, in work linear in its zones.

It is solved for the rows' multipliers by conjugate gradients. The preconditioner is the exact
inverse of the system without the heat that passes between zones: a block for each zone, bordered
by the plant that zones share and by the peak's rows.
"""

import numpy as np
from scipy.linalg import lapack

from building.arrays import Floats, Ints
from controller.planning.tiles import TiledSystem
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


class Border:
    """What ties the zones together: a node for each shared actuator, and a last for the peak."""

    def __init__(self, rows: ZoneRows) -> None:
        serving = rows.plant.serving
        zones_served = np.bincount(serving[serving >= 0])
        # Those that serve the most come last, where they cause the least fill.
        self.shared = np.argsort(zones_served, kind="stable")[(zones_served == 1).sum() :]
        self.peak = len(self.shared)
        node_of = np.full(len(zones_served) + 1, self.peak)
        node_of[self.shared] = np.arange(self.peak)
        is_shared = node_of[serving] < self.peak
        self.own_kinds = np.flatnonzero((~is_shared & (serving >= 0)).any(axis=0))
        kinds = is_shared.any(axis=0)
        # A zone has a slot for each kind that any zone shares, and a last for the peak.
        self.nodes = np.column_stack([node_of[serving][:, kinds], np.full(len(serving), self.peak)])
        to_shared = rows.own[:, kinds] * is_shared[:, kinds, None, None]
        self.to_shared = to_shared.transpose(0, 2, 1, 3).reshape(len(serving), rows.steps, -1)
        alike, which = np.unique(self.nodes, axis=0, return_inverse=True)
        self.zones_of = [
            (nodes, np.flatnonzero(which == each)) for each, nodes in enumerate(alike.tolist())
        ]


class NewtonSystem:
    """(A Φ⁻¹ Aᵀ + diag(give)) η = right."""

    def __init__(self, rows: ZoneRows, border: Border, curvature: Curvature, give: Floats) -> None:
        self._rows, self._curvature, self._give, self._border = rows, curvature, give, border
        steps, serving, air_rows = rows.steps, rows.plant.serving, rows.sun_w.size
        inverses, identity = curvature.inverses(), np.eye(steps)
        across = rows.from_neighbours(inverses.diagonal(axis1=1, axis2=2))
        inverses[border.shared] = 0
        bought_kw = np.zeros(inverses.shape[:2]) if rows.bought_kw is None else rows.bought_kw.T

        air_give = give[:air_rows] + _ACROSS_SHARE * across.ravel()
        if rows.soft:
            air_give += curvature.others_inverse[-2 * air_rows :].reshape(2, -1).sum(axis=0)
        blocks = air_give.reshape(steps, -1).T[..., None] * identity
        to_peak = np.zeros_like(blocks)
        for kind in border.own_kinds:
            own, actuators = rows.own[:, kind], serving[:, kind]
            spread = own @ inverses[actuators]
            blocks += spread @ own.mT
            to_peak += spread * bought_kw[actuators, None]
        self._zone_inverses = _inverted(blocks)
        edges = np.concatenate([border.to_shared, to_peak], axis=2)  # [zone, row, (slot, step)]
        self._through = self._zone_inverses @ edges

        corner = identity
        if rows.bought_kw is not None:
            corner = np.einsum("ai,aij,aj->ij", bought_kw, inverses, bought_kw)
            corner += np.diag(give[air_rows:]) + curvature.others_inverse[: rows.raises_peak].sum()
        system = TiledSystem(np.concatenate([-curvature.blocks(border.shared), corner[None]]))
        for node, each_kw in enumerate(bought_kw[border.shared]):
            system.add([node, border.peak], np.diag(each_kw, steps) + np.diag(each_kw, -steps))
        for nodes, zones in border.zones_of:
            system.add(nodes, -np.tensordot(edges[zones], self._through[zones], ([0, 1], [0, 1])))
        self._factors = system.factorise()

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
        on_border, nodes = np.zeros((self._border.peak + 1, steps)), self._border.nodes
        on_border[-1, : len(on_power)] = on_power
        from_air = on_air[:, None] @ self._through
        np.subtract.at(on_border, nodes, from_air.reshape(*nodes.shape, steps))
        border = self._factors.solve(on_border)
        air = self._zone_inverses @ on_air[..., None]
        air -= self._through @ border[nodes].reshape(len(nodes), -1, 1)
        return np.append(air[..., 0].T, border[-1, : len(on_power)])


def _inverted(blocks: Floats) -> Floats:
    """Their diagonals span many orders of magnitude, so they are scaled first."""
    root = np.sqrt(blocks.diagonal(axis1=1, axis2=2))
    scale = root[:, :, None] * root[:, None, :]
    return np.asarray(np.linalg.inv(blocks / scale) / scale)
