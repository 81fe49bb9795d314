"""Tries the solvers from fastest to slowest until one passes the check."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from controller.planning.block import Block
from controller.planning.blocks import BlockSolver
from controller.planning.interior import solve_from_inside
from controller.planning.qp import (
    Accuracy,
    ActiveSetSolver,
    InfeasibleError,
    Limits,
    Optimum,
    Qp,
    SolveError,
    is_feasible,
    is_optimal,
    solve_with_osqp,
)
from controller.planning.zone_rows import ZoneRows

# Above this, asking whether its neighbours could rescue a block takes longer than it is worth.
MAX_VARIABLES_TO_CONFIRM = 1000
MAX_VARIABLES_TO_WRITE_OUT = 4000
SLIT = 1e-5  # of an input's range, so that rounding cannot make its two bounds cross

_Attempt = tuple[Callable[[Limits, Accuracy], Optimum], bool]  # and whether it can stop short


class CheckedSolver:
    """Solves one program for a series of limits. `guess` is the optimum of a similar one."""

    def __init__(
        self,
        qp: Qp,
        guess: Optimum | None = None,
        *,
        thorough: bool = True,
        kept: dict[int, Block] | None = None,
    ) -> None:
        """Unless `thorough`, a block that is infeasible by itself is not left to its neighbours.

        `kept` hands factorisations on from one program to the next.
        """
        self._qp, self._kept = qp, kept
        thorough = thorough and len(qp.linear) <= MAX_VARIABLES_TO_CONFIRM
        self._last: tuple[Optimum, Limits] | None = None
        # A solver that fails is dropped, so that it cannot be slow to fail again.
        self._makers = _solvers(qp, guess, kept, thorough=thorough)
        self._current: _Attempt | None = None

    def solve(self, limits: Limits, accuracy: Accuracy = Accuracy.EXACT) -> Optimum:
        if np.isnan(np.concatenate(limits)).any() or not np.isfinite(self._qp.linear).all():
            raise SolveError("the problem holds a NaN")
        if (limits.lower > limits.upper).any() or (limits.x_min > limits.x_max).any():
            raise InfeasibleError
        limits = _pinned(limits)
        if self._last and _still_optimal(self._qp, *self._last, limits):
            return self._last[0]
        failures = []
        while attempt := self._current or next(self._makers, None):
            solve, can_stop_short = self._current = attempt
            try:
                answer = solve(limits, accuracy)
                reached = accuracy if can_stop_short else Accuracy.EXACT
                if self._passes(limits, answer, reached):
                    self._last = (answer, limits) if reached is Accuracy.EXACT else None
                    return answer
                failures.append("an answer failed its check")
            except SolveError as error:
                failures.append(str(error))
            self._current = None
            if self._kept:
                self._kept.clear()
        raise SolveError("; ".join(dict.fromkeys(failures)) or "every solver has failed")

    def _passes(self, limits: Limits, answer: Optimum, accuracy: Accuracy) -> bool:
        if accuracy is Accuracy.EXACT:
            return is_optimal(self._qp, limits, answer)
        return is_feasible(self._qp, limits, answer, accuracy)


def _solvers(
    qp: Qp, guess: Optimum | None, kept: dict[int, Block] | None, *, thorough: bool
) -> Iterator[_Attempt]:
    """As a method it would close a cycle, and the matrices would wait for the collector."""
    if isinstance(qp.rows, ZoneRows):
        if qp.groups:
            blocks = BlockSolver(qp, *qp.groups, guess)
            yield partial(_solve_by_blocks, blocks, thorough), True
        yield partial(solve_from_inside, qp, qp.rows), True
        if len(qp.linear) > MAX_VARIABLES_TO_WRITE_OUT:
            return
        qp = _written_out(qp, qp.rows)
    for start in (guess, None) if guess else (None,):
        if qp.groups:
            blocks = BlockSolver(qp, *qp.groups, start, kept=kept)
            yield partial(_solve_by_blocks, blocks, thorough), True
        if not qp.groups or start is None:
            multipliers = start.multipliers if start else None
            whole = ActiveSetSolver(qp.hessian.toarray(), np.asarray(qp.rows), multipliers)
            yield _always_exact(partial(whole.solve, qp.linear))
    yield _always_exact(partial(solve_with_osqp, qp))


def _always_exact(solve: Callable[[Limits], Optimum]) -> _Attempt:
    return lambda limits, _: solve(limits), False


def _written_out(qp: Qp, rows: ZoneRows) -> Qp:
    matrix, hessian = rows.written_out(), qp.hessian
    if qp.air_curvature:
        air = matrix[: rows.sun_w.size]
        hessian = sparse.csr_array(hessian + qp.air_curvature * air.T @ air)
    return Qp(hessian, qp.linear, matrix, qp.x_max)


def _pinned(limits: Limits) -> Limits:
    """An input with next to no range is held at its top, or off if that is next to nothing."""
    x_min, x_max = limits[2:]
    x_max = np.where(x_max > SLIT, x_max, 0.0)
    return limits._replace(x_min=np.where(x_max - x_min <= 2 * SLIT, x_max, x_min), x_max=x_max)


def _solve_by_blocks(
    blocks: BlockSolver, thorough: bool, limits: Limits, accuracy: Accuracy
) -> Optimum:
    try:
        return blocks.solve(limits, accuracy)
    except InfeasibleError:
        if not thorough:
            raise
        raise SolveError("a block is infeasible by itself") from None


def _still_optimal(qp: Qp, answer: Optimum, was: Limits, now: Limits) -> bool:
    """True if no limit has moved into the answer, and none that binds has moved at all."""
    for multipliers, reached, (was_low, was_high), (low, high) in (
        (answer.row_multipliers, qp.rows @ answer.x, was[:2], now[:2]),
        (answer.bound_multipliers, answer.x, was[2:], now[2:]),
    ):
        low_matters, high_matters = (
            (multipliers < 0) | (reached < low),
            (multipliers > 0) | (reached > high),
        )
        if ((low_matters & (low != was_low)) | (high_matters & (high != was_high))).any():
            return False
    return True
