"""Solves a program of weakly coupled blocks, such as zones with their own actuators.

Each sweep solves every block with the others' inputs and multipliers held. A fixed point meets
the whole program's optimality conditions, at a cost that grows about linearly with the blocks.
"""

import numpy as np
from scipy import sparse

from building.arrays import Floats, Ints
from controller.planning.qp import ActiveSetSolver, InfeasibleError, Limits, Optimum, Qp, SolveError

MAX_SWEEPS = 60
_SETTLED = 1e-7


def _square_part(matrix: sparse.csr_array, chosen: Ints) -> Floats:
    """These rows and columns, dense. SciPy's own indexing takes longer than the solve."""
    place = np.full(matrix.shape[0], -1)
    place[chosen] = np.arange(len(chosen))
    rows, columns = np.repeat(place, np.diff(matrix.indptr)), place[matrix.indices]
    inside, part = (rows >= 0) & (columns >= 0), np.zeros((len(chosen), len(chosen)))
    part[rows[inside], columns[inside]] = matrix.data[inside]
    return part


class _Block:
    def __init__(self, qp: Qp, variables: Ints, rows: Ints, guess: Optimum | None) -> None:
        self.variables, self.rows = variables, rows
        self.hessian = _square_part(qp.hessian, variables)
        self.matrix = qp.rows[np.ix_(rows, variables)]
        guess = guess and Optimum(
            guess.x[variables], guess.row_multipliers[rows], guess.bound_multipliers[variables]
        )
        self.solver = ActiveSetSolver(self.hessian, self.matrix, guess)


class BlockSolver:
    def __init__(self, qp: Qp, variables: Ints, rows: Ints, guess: Optimum | None) -> None:
        """`variables` and `rows` give the group of each."""
        self._qp = qp
        self._blocks = [
            _Block(qp, np.flatnonzero(variables == group), np.flatnonzero(rows == group), guess)
            for group in np.unique(rows)
        ]
        self._x = guess.x if guess else np.zeros(len(qp.linear))
        self._multipliers = guess.row_multipliers if guess else np.zeros(len(qp.rows))

    def solve(self, limits: Limits) -> Optimum:
        """Raises InfeasibleError if a block cannot meet its rows once the others have settled."""
        qp, x, multipliers = self._qp, self._x.copy(), self._multipliers.copy()
        bound_multipliers = np.zeros_like(x)
        values, gradient = qp.rows @ x, qp.hessian @ x + qp.linear + multipliers @ qp.rows
        stuck: list[_Block] = []
        for _ in range(MAX_SWEEPS):
            # To find a block infeasible is slow, so it waits until the rest have settled.
            waiting, stuck = stuck, []
            for block in (each for each in self._blocks if each not in waiting):
                own_x, own_multipliers = x[block.variables], multipliers[block.rows]
                from_others = values[block.rows] - block.matrix @ own_x
                try:
                    answer = block.solver.solve(
                        gradient[block.variables]
                        - block.hessian @ own_x
                        - own_multipliers @ block.matrix,
                        Limits(
                            limits.lower[block.rows] - from_others,
                            limits.upper[block.rows] - from_others,
                            limits.x_min[block.variables],
                            limits.x_max[block.variables],
                        ),
                    )
                except InfeasibleError:
                    stuck.append(block)
                    continue
                x[block.variables], multipliers[block.rows] = answer.x, answer.row_multipliers
                bound_multipliers[block.variables] = answer.bound_multipliers
            before = values, gradient
            values, gradient = qp.rows @ x, qp.hessian @ x + qp.linear + multipliers @ qp.rows
            if _settled(before[0], values) and _settled(before[1], gradient):
                if stuck:
                    raise InfeasibleError
                if not waiting:
                    self._x, self._multipliers = x, multipliers
                    return Optimum(x, multipliers, bound_multipliers)
            else:
                stuck += waiting
        raise SolveError(f"the blocks did not settle in {MAX_SWEEPS} sweeps")


def _settled(before: Floats, after: Floats) -> bool:
    return bool(np.abs(after - before).max() <= _SETTLED * max(1.0, np.abs(after).max()))
